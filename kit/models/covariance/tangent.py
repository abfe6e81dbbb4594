"""Tangent vectors of whole trials, the features of several models."""

from typing import Literal

import numpy as np

from kit.data.dataset import Trials
from kit.dsp.filters import BANDS, bandpass, usable_bands
from kit.dsp.windows import Windows
from kit.geometry import covariances, mean, sliding_covariances, tangent_space
from kit.geometry.alignment import reference, whiten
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
    white = whiten(signals, reference(signals, "robust"), _WHITENING_RIDGE)
    matrices = regularise(sliding_covariances(white, windows.length, windows.step, "scm"), shrinkage)
    vectors = tangent_space(matrices, np.eye(signals.shape[1])).astype(np.float32)
    return vectors - vectors.mean(axis=0)
