"""`tf-ts`: tangent space by band and time."""

from collections.abc import Sequence

import numpy as np

from kit.dsp.filters import BANDS, usable_bands
from kit.dsp.windows import Windows
from kit.models.base import Align, Labelled
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import Linear
from kit.models.stepwise import Stepwise
from kit.steps.chain import Join, Step
from kit.steps.spatial import ShrunkTangent
from kit.steps.traces import Filter
from kit.types import Array, Band

_SHARPNESSES = (0, 1, 2, 4, 8)


class TfTs(Stepwise, Linear):
    """Tangent space in each band and stretch of time, weighted by how well the subjects agree there.

    A brief effect in one band drowns among thousands of features. So each band and window is one block, and
    a block counts as far as different subjects' class differences point the same way in it. How sharply to
    favour the best blocks is chosen inside the fold.
    """

    bands: tuple[Band, ...] = BANDS
    segments: Count = 4
    shrinkage: Positive = 1.0
    align: Align = "none"
    artefact_limit: Positive | None = 4.0

    selects_features = True
    uses_covariances = True
    normalises = True
    uncentred = None

    def steps(self) -> list[Step]:
        """(trials, blocks, tangent coordinates)."""
        layout = self.layout_
        length = max(2, layout.n_times // self.segments)
        in_windows = ShrunkTangent(Windows(layout.n_times, length, length // 2), self.shrinkage)
        by_band: list[list[Step]] = [
            [Filter(layout.sfreq, band), in_windows] for band in usable_bands(self.bands, layout.sfreq)
        ]
        return [*super().steps(), Join(by_band)]

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.choose(subjects, self._solve)

    def _solve(self, subjects: Sequence[Labelled]) -> Array:
        """(candidates, blocks x features, classes), which favour the best blocks ever more sharply."""
        contrasts = np.array([subject.summary(_contrast, self.n_classes) for subject in subjects], float)
        agreement = np.maximum(_agreement(contrasts), 0)
        share = agreement / (agreement.max() or 1) + 1e-3
        total = contrasts.sum(axis=0)
        candidates = []
        for sharpness in _SHARPNESSES:
            weights = share[:, None, None] ** sharpness * total
            weights /= np.linalg.norm(weights) or 1
            candidates.append(weights.reshape(-1, self.n_classes))
        return np.array(candidates, np.float32)


def _contrast(features: Array, labels: Array, n_classes: int) -> Array:
    """How each class departs from the subject's mean, summed over trials: (blocks, features, classes)."""
    targets = np.eye(n_classes, dtype=features.dtype)[labels]
    return np.tensordot(features, targets - targets.mean(axis=0), (0, 0))


def _agreement(contrasts: Array) -> Array:
    """From (subjects, blocks, features, classes), a z-score for each block: do the subjects point the same way?"""
    n_subjects, n_blocks = contrasts.shape[:2]
    by_block = contrasts.swapaxes(0, 1).reshape(n_blocks, n_subjects, -1)
    between_subjects = (by_block @ by_block.mT) * (1 - np.eye(n_subjects))
    spread = np.sqrt(2 * np.sum(between_subjects**2, axis=(1, 2)) + 1e-30)
    return between_subjects.sum(axis=(1, 2)) / spread
