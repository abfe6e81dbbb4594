"""`cca`: filter-bank canonical correlation analysis."""

from collections.abc import Sequence

import numpy as np

from kit.models.base import Labelled
from kit.models.parameters import Count
from kit.models.ssvep.base import Ssvep
from kit.types import Array

_RIDGE = 1e-9  # of the mean variance, for channels that depend on each other


class Cca(Ssvep):
    """SSVEP without training: filter-bank canonical correlation with each stimulus (Chen et al. 2015).

    It needs no phase locking. A sub-band's score is its squared canonical correlation.
    """

    harmonics: Count = 3

    fit_only = ("harmonics",)
    learns = False

    def learn(self, subjects: Sequence[Labelled]) -> None:
        pass

    def infer(self, features: Array) -> Array:
        signals = features.astype(float)
        gram = signals @ signals.mT
        diagonal = np.einsum("...ii->...i", gram)  # a view
        diagonal += _RIDGE * diagonal.mean(axis=-1, keepdims=True) + 1e-30
        root = np.linalg.cholesky(gram)
        squared_correlations = []
        for basis in self.references(self.harmonics):
            # The singular values of the whitened cross-covariance are the canonical correlations.
            cross = np.linalg.solve(root, signals @ basis)
            squared_correlations.append(np.linalg.eigvalsh(cross.mT @ cross)[..., -1])
        return self.decide(np.stack(squared_correlations, axis=-1))
