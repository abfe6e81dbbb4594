"""`lowrank-lda`: LDA with a few components."""

from collections.abc import Sequence

import numpy as np

from kit.geometry import powm
from kit.geometry.covariance import regularise
from kit.models.base import Labelled, class_means, stack
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import Linear, flat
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
        features, labels = stack(subjects)
        means = class_means(features, labels, self.n_classes)
        noise = (features - means[labels]).astype(float)
        space = self._whitener(noise)
        time = self._whitener(noise.mT)
        evoked = space @ (means - means.mean(axis=0)) @ time
        patterns, strengths, courses = np.linalg.svd(evoked, full_matrices=False)
        strengths[:, self.rank :] = 0
        weights = space @ (patterns * strengths[:, None]) @ courses @ time
        return flat(weights).T[None]

    def _whitener(self, noise: Array) -> Array:
        """The inverse root (rows, rows) of the shrunk covariance between the rows of (trials, rows, columns)."""
        covariance = np.tensordot(noise, noise, ((0, 2), (0, 2))) / len(noise)
        return powm(regularise(covariance, self.shrinkage), -0.5)
