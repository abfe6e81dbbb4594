"""`lowrank-lda`: LDA with a few components."""

from collections.abc import Sequence

import numpy as np

from kit.geometry import powm
from kit.geometry.covariance import regularise
from kit.models.base import Labelled
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import Linear, flat
from kit.models.solvers.scatter import class_counts, class_totals
from kit.models.waveform.base import Waveform
from kit.types import Array, Band


class LowRankLda(Waveform, Linear):
    """The waveform, LDA with a few components, each a scalp pattern times a time course.

    The covariance is the Kronecker product of a spatial and a temporal one. In the space that they whiten,
    each class mean is cut down to its `rank` strongest components: an evoked response has few, noise many.
    """

    band: Band | None = (0.0, 12.0)
    ridge: Positive = 0.3
    window: Positive = 0.04
    rank: Count = 3
    shrinkage: Positive = 2.0

    fit_only = ("rank", "shrinkage")

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.choose(subjects, self._solve)

    def _solve(self, subjects: Sequence[Labelled]) -> Array:
        """One candidate: (1, channels x windows, classes)."""
        counts = class_counts(subjects, self.n_classes)
        means = class_totals(subjects, self.n_classes) / np.maximum(counts, 1)[:, None]
        means = means.reshape(-1, *subjects[0].features.shape[1:])
        over_space, over_time = zip(*[subject.summary(_scatters, self.n_classes) for subject in subjects])
        space = self._whitener(np.sum(over_space, axis=0), means, counts)
        time = self._whitener(np.sum(over_time, axis=0), means.mT, counts)
        evoked = space @ (means - means.mean(axis=0)) @ time
        patterns, strengths, courses = np.linalg.svd(evoked, full_matrices=False)
        strengths[:, self.rank :] = 0
        weights = space @ (patterns * strengths[:, None]) @ courses @ time
        return flat(weights).T[None]

    def _whitener(self, scatter: Array, means: Array, counts: Array) -> Array:
        """The inverse root of the shrunk covariance between rows, around the class `means` (classes, rows, columns)."""
        covariance = (scatter - np.einsum("k,kit,kjt->ij", counts, means, means)) / counts.sum()
        return powm(regularise(covariance, self.shrinkage), -0.5)


def _scatters(features: Array, labels: Array, n_classes: int) -> tuple[Array, Array]:
    """X X' (channels, channels) and X'X (windows, windows), summed over one subject's trials."""
    trials = features.astype(float)
    return (trials @ trials.mT).sum(axis=0), (trials.mT @ trials).sum(axis=0)
