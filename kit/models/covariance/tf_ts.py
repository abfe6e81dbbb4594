from collections.abc import Sequence

import numpy as np

from kit.data.dataset import Trials
from kit.dsp.filters import BANDS, bandpass, usable_bands
from kit.dsp.windows import Windows
from kit.geometry import sliding_covariances, tangent_space
from kit.geometry.alignment import reference, whiten
from kit.geometry.covariance import regularise
from kit.models.base import Align, Labelled
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import Linear
from kit.types import Array, Band


class TfTs(Linear):
    """Tangent space in each band and stretch of time, weighted by how well the subjects agree there.

    A brief effect in one band drowns among thousands of features. So each band and window is one block, and
    a block counts as far as different subjects' class differences point the same way in it. How sharply to
    favour the best blocks is chosen inside the fold.
    """

    bands: tuple[Band, ...] = BANDS
    segments: Count = 4
    shrinkage: Positive = 1.0
    align: Align = "none"

    normalises = True

    def features(self, trials: Trials) -> Array:
        signals, layout = super().features(trials), trials.layout
        length = max(2, layout.n_times // self.segments)
        windows = Windows(layout.n_times, length, length // 2)
        blocks = []
        for band in usable_bands(self.bands, layout.sfreq):
            filtered = bandpass(signals, layout.sfreq, band)
            white = whiten(filtered, reference(filtered, "robust"), 0.1)
            matrices = regularise(sliding_covariances(white, windows.length, windows.step, "scm"), self.shrinkage)
            vectors = tangent_space(matrices, np.eye(layout.n_channels)).astype(np.float32)
            blocks.append(vectors - vectors.mean(axis=0))
        return np.concatenate(blocks, axis=1)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.choose(subjects, self._solve)

    def _solve(self, subjects: Sequence[Labelled]) -> Array:
        contrasts = np.array([subject.summary(_contrast, self.n_classes) for subject in subjects], float)
        total = contrasts.sum(axis=0)  # (blocks, features, classes)
        rows = contrasts.transpose(1, 0, 2, 3).reshape(len(total), len(subjects), -1)
        products = (rows @ rows.mT) * (1 - np.eye(len(subjects)))
        agreement = products.sum(axis=(1, 2)) / np.sqrt(2 * np.sum(products**2, axis=(1, 2)) + 1e-30)
        share = np.maximum(agreement, 0) / (agreement.max() if agreement.max() > 0 else 1) + 1e-3
        candidates = [share[:, None, None] ** sharpness * total for sharpness in (0, 1, 2, 4, 8)]
        return np.array([(c / (np.linalg.norm(c) or 1)).reshape(-1, self.n_classes) for c in candidates], np.float32)


def _contrast(features: Array, labels: Array, n_classes: int) -> Array:
    targets = np.eye(n_classes, dtype=features.dtype)[labels]
    return np.tensordot(features, targets - targets.mean(axis=0), (0, 0))
