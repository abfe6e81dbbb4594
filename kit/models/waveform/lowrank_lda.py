"""`lowrank-lda`: LDA with a few components."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from kit.geometry import powm
from kit.geometry.covariance import regularise
from kit.models.base import Labelled
from kit.models.parameters import Count, NonNegative, Positive
from kit.models.solvers.linear import Linear, flat
from kit.models.solvers.scatter import class_counts, class_totals, has_spread
from kit.models.waveform.base import Waveform
from kit.models.waveform.denoising import Axis, denoise
from kit.steps.adapting import SelfTaught
from kit.steps.chain import Step
from kit.steps.deciding import Shift, Softmax, Take
from kit.steps.normalising import SplitOffCentre
from kit.types import Array, Band, Json


class LowRankLda(Waveform, Linear):
    """The waveform, LDA with a few components, each a scalp pattern times a time course.

    The covariance is the Kronecker product of a spatial and a temporal one. In the space that they whiten,
    each class mean is cut down to its `rank` strongest components: an evoked response has few, noise many.
    `denoise` first shrinks the class means, as far as the evidence for them is weak. `adapt` is the most weight
    for a second verdict, which is learned from the first one on the new subject's other trials.
    """

    band: Band | None = (0.0, 12.0)
    ridge: Positive = 0.3
    window: Positive = 0.04
    rank: Count = 3
    shrinkage: Positive = 0.5
    denoise: bool = True
    adapt: NonNegative = 1.0

    fit_only = ("rank", "shrinkage", "denoise", "adapt")
    targets = ("classes", "votes")
    released_defaults: ClassVar[Json] = Waveform.released_defaults | {"denoise": False, "adapt": 0.0}

    def steps(self) -> list[Step]:
        """(trials, 2, channels, windows): each trial less the subject's evoked response, and that response."""
        return [*self._window_means(), SplitOffCentre(self.normalises)]

    def learn(self, subjects: Sequence[Labelled]) -> None:
        evoked = np.array([subject.features[:, 1].mean(axis=0) for subject in subjects])
        centred = [replace(subject, features=subject.features[:, 0]) for subject in subjects]
        self.choose(centred, partial(self._solve, evoked))
        _, over_space, over_time = self._statistics(centred)
        self.space_, self.time_ = self._whitener(over_space), self._whitener(over_time)

    def _solve(self, evoked: Array, subjects: Sequence[Labelled]) -> Array:
        """One candidate: (1, channels x windows, classes). `evoked` is (subjects, channels, windows)."""
        means, over_space, over_time = self._statistics(subjects)
        if self.denoise:
            counts = np.maximum(class_counts(subjects, self.n_classes), 1)
            differences = means - np.average(means, axis=0, weights=counts)
            variance = over_space.diagonal().mean() / len(over_time) or 1.0
            axes = map(Axis, (over_space, over_time), _scatters(evoked))
            means = denoise(differences, variance * (1 / counts - 1 / counts.sum()), *axes)
        space, time = self._whitener(over_space), self._whitener(over_time)
        whitened = space @ (means - means.mean(axis=0)) @ time
        patterns, strengths, courses = np.linalg.svd(whitened, full_matrices=False)
        strengths[:, self.rank :] = 0
        weights = space @ (patterns * strengths[:, None]) @ courses @ time
        return flat(weights).T[None]

    def _statistics(self, subjects: Sequence[Labelled]) -> tuple[Array, Array, Array]:
        """The class means (classes, channels, windows), and the spatial and temporal covariances around them."""
        counts = class_counts(subjects, self.n_classes)
        means = class_totals(subjects, self.n_classes) / np.maximum(counts, 1)[:, None]
        means = means.reshape(-1, *subjects[0].features.shape[1:])
        totals = zip(*[subject.summary(_subjects_scatters, self.n_classes) for subject in subjects])
        around = means if has_spread(counts) else np.broadcast_to(np.average(means, 0, counts), means.shape)
        between = _scatters(np.sqrt(counts)[:, None, None] * around)
        over_space, over_time = ((np.sum(total, axis=0) - part) / counts.sum() for total, part in zip(totals, between))
        return means, over_space, over_time

    def _whitener(self, covariance: Array) -> Array:
        return powm(regularise(covariance.copy(), self.shrinkage), -0.5)

    def head(self) -> list[Step]:
        if not self.adapt or not self.normalises or self.causal:
            return [Take(0), *super().head()]
        return [
            Take(0),
            SelfTaught(self.weights_, self.space_, self.time_, self.adapt),
            Shift(self.bias_),
            Softmax(),
        ]


def _subjects_scatters(features: Array, labels: Array, n_classes: int) -> tuple[Array, Array]:
    return _scatters(features)


def _scatters(features: Array) -> tuple[Array, Array]:
    """X X' (channels, channels) and X'X (windows, windows), summed over (trials, channels, windows)."""
    trials = features.astype(float)
    return (trials @ trials.mT).sum(axis=0), (trials.mT @ trials).sum(axis=0)
