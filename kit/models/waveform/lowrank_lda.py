from collections.abc import Sequence

import numpy as np

from kit.geometry import powm
from kit.geometry.covariance import regularise
from kit.models.base import Align, Labelled, stack
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import Linear, flat
from kit.models.waveform.base import Waveform
from kit.types import Array, Band


class LowRankLda(Waveform, Linear):
    """The waveform, LDA with a few components, each a scalp pattern times a time course.

    The covariance is the Kronecker product of a spatial and a temporal one. In the space that they whiten,
    each class mean is cut down to its `rank` strongest components: an evoked response has few, noise many.
    """

    band: Band | None = (0.0, 20.0)
    align: Align = "riemann"
    ridge: Positive = 0.3
    window: Positive = 0.04
    rank: Count = 3
    shrinkage: Positive = 1.0

    fit_only = ("rank", "shrinkage")

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.choose(subjects, self._solve)

    def _solve(self, subjects: Sequence[Labelled]) -> Array:
        features, labels = stack(subjects)
        means = np.array([features[labels == k].mean(axis=0) for k in range(self.n_classes)])
        noise = (features - means[labels]).astype(float)
        space, time = (
            powm(regularise(np.tensordot(noise, noise, (others, others)) / len(noise), self.shrinkage), -0.5)
            for others in ((0, 2), (0, 1))
        )
        left, sizes, right = np.linalg.svd(space @ (means - means.mean(axis=0)) @ time, full_matrices=False)
        sizes[:, self.rank :] = 0
        return flat(space @ (left * sizes[:, None]) @ right @ time).T[None]
