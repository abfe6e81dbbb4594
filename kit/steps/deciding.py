"""Steps from features to predictions, with what a model has learned. Each trial is predicted by itself."""

from dataclasses import dataclass

import numpy as np

from kit.dsp.windows import Windows
from kit.steps.statistics import NormalisationStats
from kit.targets.calibration import softmax
from kit.types import Array


@dataclass(frozen=True, eq=False)
class Take:
    """Keep these `places` of the second axis. A single place drops the axis."""

    places: Array | int

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return values[:, self.places]


@dataclass(frozen=True, eq=False)
class LinearMap:
    """(trials, ...) to (trials, outputs): the flattened features times `weights` (features, outputs), plus `bias`."""

    weights: Array
    bias: Array | float = 0.0

    def __call__(self, features: Array, stats: NormalisationStats) -> Array:
        return features.reshape(len(features), -1) @ self.weights + self.bias


@dataclass(frozen=True, eq=False)
class WindowMap:
    """(trials, windows, features) to (trials, windows, outputs), with one linear map for all windows."""

    weights: Array
    bias: Array

    def __call__(self, features: Array, stats: NormalisationStats) -> Array:
        return features @ self.weights + self.bias


@dataclass(frozen=True, eq=False)
class SlidingMap:
    """(trials, times, features) to (trials, times, outputs), with one linear map a timepoint."""

    weights: Array
    """(times, features, outputs)"""
    bias: Array
    """(times, outputs)"""

    def __call__(self, features: Array, stats: NormalisationStats) -> Array:
        by_time = np.ascontiguousarray(features.transpose(1, 0, 2))  # one memory order rounds alike everywhere
        return (by_time @ self.weights + self.bias[:, None]).transpose(1, 0, 2)


@dataclass(frozen=True, eq=False)
class Shift:
    """Add `bias` (outputs,) to (..., outputs)."""

    bias: Array

    def __call__(self, scores: Array, stats: NormalisationStats) -> Array:
        return scores + self.bias


@dataclass(frozen=True)
class Softmax:
    """Scores (..., classes) to probabilities."""

    def __call__(self, scores: Array, stats: NormalisationStats) -> Array:
        return softmax(scores)


@dataclass(frozen=True)
class Spread:
    """(trials, windows, classes) to (trials, times, classes)."""

    windows: Windows

    def __call__(self, probabilities: Array, stats: NormalisationStats) -> Array:
        return self.windows.spread(probabilities)


@dataclass(frozen=True, eq=False)
class Trees:
    """(trials, features) to (trials, outputs): for each output, the sum of its trees' leaves.

    The nodes of all trees lie end to end. A leaf is a node that is both of its own children.
    """

    roots: Array
    """(rounds, outputs)"""
    columns: Array
    """(nodes,): the feature that each node looks at."""
    thresholds: Array
    """(nodes,)"""
    children: Array
    """(nodes, 2): the next node for a feature up to the threshold, and for one above it."""
    values: Array
    """(nodes,): what a leaf adds."""

    def __call__(self, features: Array, stats: NormalisationStats) -> Array:
        trials = np.arange(len(features))[:, None, None]
        nodes = np.broadcast_to(self.roots, (len(features), *self.roots.shape))
        while True:
            is_above = features[trials, self.columns[nodes]] > self.thresholds[nodes]
            following = self.children[nodes, is_above.astype(int)]
            if np.array_equal(following, nodes):
                return self.values[nodes].sum(axis=1)
            nodes = following
