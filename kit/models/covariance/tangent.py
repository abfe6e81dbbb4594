"""Tangent vectors of whole trials, the features of several models."""

from typing import Literal

import numpy as np

from kit.data.dataset import Trials
from kit.dsp.filters import BANDS, bandpass, usable_bands
from kit.geometry import covariances, mean, tangent_space
from kit.geometry.covariance import regularise
from kit.models.base import Align
from kit.models.centred import Centred
from kit.models.parameters import Positive
from kit.threads import chunks
from kit.types import Array, Band

Estimator = Literal["oas", "lwf", "scm", "schaefer"]


def tangent_vectors(signals: Array, estimator: str, centred: bool) -> Array:
    """One subject's (trials, channels, times) as float32 vectors: at their own mean, or else at the identity."""
    matrices = np.concatenate([covariances(signals[part], estimator) for part in chunks(len(signals), 64)])
    regularise(matrices, 1e-6)
    reference = mean(matrices) if centred else np.eye(matrices.shape[-1])
    return tangent_space(matrices, reference).astype(np.float32)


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
            by_band.append(tangent_vectors(bandpass(signals, sfreq, band), self.estimator, self.normalises))
        return np.hstack(by_band)
