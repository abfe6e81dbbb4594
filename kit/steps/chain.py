"""Steps, one after another or side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kit.steps.statistics import NormalisationStats
from kit.types import Array

Step = Callable[[Array, NormalisationStats], Array]
"""From (trials, ...) to (trials, ...). It leaves its input as it is."""


def run_steps(steps: Sequence[Step], values: Array, stats: NormalisationStats) -> Array:
    for step in steps:
        values = step(values, stats)
    return values


@dataclass(frozen=True)
class Join:
    """Run each branch on the same input, and put the results end to end along `axis`."""

    branches: Sequence[Sequence[Step]]
    axis: int = 1

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return np.concatenate([run_steps(branch, values, stats) for branch in self.branches], axis=self.axis)


@dataclass(frozen=True)
class Stack:
    """Run each branch on the same input: (trials, branches, ...)."""

    branches: Sequence[Sequence[Step]]

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return np.stack([run_steps(branch, values, stats) for branch in self.branches], axis=1)


@dataclass(frozen=True)
class Flatten:
    """(trials, ...) to float32 (trials, features)."""

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return values.reshape(len(values), -1).astype(np.float32, copy=False)


@dataclass(frozen=True)
class TimeFirst:
    """(trials, channels, times) to (trials, times, channels), with each timepoint's values together in memory."""

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return np.ascontiguousarray(values.transpose(2, 0, 1)).transpose(1, 0, 2)
