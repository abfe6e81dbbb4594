from collections.abc import Sequence

import numpy as np

from kit.models.base import Labelled
from kit.models.parameters import Count
from kit.models.ssvep.base import Ssvep
from kit.types import Array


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
        diagonal = np.einsum("...ii->...i", gram)
        diagonal += 1e-9 * diagonal.mean(axis=-1, keepdims=True) + 1e-30  # rank loss
        root = np.linalg.cholesky(gram)
        whitened = (np.linalg.solve(root, signals @ basis) for basis in self.references(self.harmonics))
        return self.decide(np.stack([np.linalg.eigvalsh(part.mT @ part)[..., -1] for part in whitened], axis=-1))
