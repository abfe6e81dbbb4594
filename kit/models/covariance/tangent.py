"""Tangent vectors of whole trials, the features of several models."""

from typing import Literal

import numpy as np

from kit.data.dataset import Trials
from kit.dsp.filters import BANDS, bandpass, usable_bands
from kit.dsp.windows import Windows
from kit.geometry import covariances, mean, tangent_space
from kit.geometry.alignment import robust_mean
from kit.geometry.covariance import regularise
from kit.models.base import Align
from kit.models.centred import Centred
from kit.models.parameters import Positive
from kit.threads import chunks
from kit.types import Array, Band

Estimator = Literal["oas", "lwf", "scm", "schaefer"]
_WHITENING_RIDGE = 0.1


def tangent_vectors(signals: Array, estimator: str, centred: bool) -> Array:
    """One subject's (trials, channels, times) as float32 vectors: at their own mean, or else at the identity."""
    matrices = np.concatenate([covariances(signals[part], estimator) for part in chunks(len(signals), 64)])
    regularise(matrices, 1e-6)
    centre = mean(matrices) if centred else np.eye(matrices.shape[-1])
    return tangent_space(matrices, centre).astype(np.float32)


class FilterBankTangentSpace(Centred):
    """Features (trials, bands x tangent coordinates)."""

    bands: tuple[Band, ...] = BANDS
    estimator: Estimator = "oas"
    align: Align = "none"
    artefact_limit: Positive | None = 4.0

    def features(self, trials: Trials) -> Array:
        sfreq = trials.layout.sfreq
        signals = super().features(trials)
        by_band = []
        for band in usable_bands(self.bands, sfreq):
            by_band.append(self.in_one_band(bandpass(signals, sfreq, band)))
        return np.hstack(by_band)

    def in_one_band(self, signals: Array) -> Array:
        """(trials, channels, times) to (trials, tangent coordinates)."""
        return tangent_vectors(signals, self.estimator, self.normalises)


def shrunk_tangent_vectors(signals: Array, windows: Windows, shrinkage: float) -> Array:
    """One subject's (trials, channels, times) in one band, as centred float32 (trials, windows, coordinates).

    Mild whitening and shrinkage leave the strong sources in charge. People share those more than the weak ones.
    """
    whole_trials = _rough_covariances(signals)
    centre = regularise(robust_mean(whole_trials), _WHITENING_RIDGE)
    if windows.length == windows.n_times:
        matrices = whole_trials[:, None]
    else:
        matrices = _rough_covariances(windows.view(signals).swapaxes(1, 2))
    # Adding a multiple of the centre is adding the same multiple of the identity after whitening.
    mean_eigenvalue = np.linalg.solve(centre, matrices.mean(axis=(0, 1))).diagonal().mean()
    matrices += shrinkage * (mean_eigenvalue or 1.0) * centre
    vectors = tangent_space(matrices, centre).astype(np.float32)
    return vectors - vectors.mean(axis=0)


def _rough_covariances(signals: Array) -> Array:
    """(..., channels, times) to (..., channels, channels). The shrinkage makes float32 sums precise enough."""
    n_times = signals.shape[-1]
    totals = signals @ np.ones((n_times, 1), signals.dtype)
    scatter = signals @ signals.mT - totals * totals.mT / n_times
    return scatter.astype(float) / n_times
