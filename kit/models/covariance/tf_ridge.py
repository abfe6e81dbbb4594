"""`tf-ridge`: a person's own bands and time windows."""

from collections.abc import Sequence

import numpy as np

from kit.dsp.filters import usable_bands
from kit.dsp.windows import Windows
from kit.models.base import Align, Labelled, stack
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import TunedRidge, flat
from kit.models.solvers.scatter import label_matrix
from kit.models.stepwise import Stepwise
from kit.steps.chain import Join, Step
from kit.steps.spatial import ShrunkTangent
from kit.steps.traces import Filter
from kit.types import Array, Band

_TRIALS_FOR_SPREAD = 64
_LEAST_WEIGHT = 0.15  # of the best block's; a block with less is left out
_MOST_FEATURES = 3000


class TfRidge(Stepwise, TunedRidge):
    """Tangent space in narrow bands and stretches of time, each weighted by the evidence for it; then ridge.

    Motor imagery changes a rhythm whose frequency and timing differ from person to person. Where tf-ts asks which
    blocks people agree on, this asks which ones the trials do, so it also serves one person.
    """

    bands: tuple[Band, ...] = ((1, 4), (4, 8), (7, 10), (9, 13), (12, 17), (16, 24), (22, 32), (30, 45))
    segments: Count = 3
    shrinkage: Positive = 0.1
    ridge: Positive = 0.003
    align: Align = "none"
    artefact_limit: Positive | None = 4.0
    penalties: tuple[Positive, ...] = (300.0, 60.0, 10.0, 2.0)

    selects_features = True
    uses_covariances = True
    normalises = True
    uncentred = None

    def steps(self) -> list[Step]:
        """(trials, blocks, tangent coordinates)."""
        layout = self.layout_
        length = max(2, layout.n_times // self.segments)
        in_windows = ShrunkTangent(Windows(layout.n_times, length, length // 2), self.shrinkage, self.ridge)
        bands = usable_bands(self.bands, layout.sfreq)
        by_band: list[list[Step]] = [[Filter(layout.sfreq, band), in_windows] for band in bands]
        return [*super().steps(), Join(by_band)]

    def _solve(self, subjects: Sequence[Labelled]) -> Array:
        """(penalties, blocks x coordinates, classes)."""
        features, labels = stack(subjects)
        _, n_blocks, size = features.shape
        features -= features.mean(axis=0)
        evidence, sizes = _evidence(features, label_matrix(subjects, self.n_classes))
        shares = np.maximum(evidence, 0) / max(evidence.max(), 1e-9) + 1e-6
        best_first = np.argsort(-evidence)[: max(2, _MOST_FEATURES // size)]
        kept = best_first[shares[best_first] >= _LEAST_WEIGHT * shares.max()]
        gains = (np.sqrt(shares[kept]) / sizes[kept]).astype(np.float32)[:, None]
        solutions = super()._solve([Labelled(flat(features[:, kept] * gains), labels)])
        weights = np.zeros((len(solutions), n_blocks, size, self.n_classes), np.float32)
        weights[:, kept] = solutions.reshape(len(solutions), len(kept), size, -1) * gains[..., None]
        return weights.reshape(len(solutions), -1, self.n_classes)


def _evidence(features: Array, targets: Array) -> tuple[Array, Array]:
    """For each block of centred (trials, blocks, coordinates): are trials of one class more alike than chance?

    It is a z-score, from the products of different trials. The second result is each block's root mean square.
    """
    targets = ((targets - targets.mean(axis=0)) / (targets.std() or 1)).astype(np.float32)
    by_block = features.swapaxes(0, 1)
    energies = np.einsum("bnf,bnf->bn", by_block, by_block)
    between_trials = np.sum((targets.T @ by_block) ** 2, axis=(1, 2)) - energies @ np.sum(targets**2, axis=1)
    some = by_block[:, :: 1 + len(features) // _TRIALS_FOR_SPREAD]
    products = (some @ some.mT)[:, ~np.eye(some.shape[1], dtype=bool)]
    spread = np.sqrt(2 * np.sum((targets.T @ targets) ** 2) * np.mean(products**2, axis=1) + 1e-30)
    return between_trials / spread, np.sqrt(energies.mean(axis=1) + 1e-12)
