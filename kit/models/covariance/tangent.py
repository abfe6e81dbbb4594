"""Tangent vectors at a subject's own mean, the features of several models."""

from typing import Literal

import numpy as np

from kit.dsp.filters import bandpass, usable_bands
from kit.geometry import covariances, mean, tangent_space
from kit.geometry.covariance import regularise
from kit.threads import chunks
from kit.types import Array, Band

Estimator = Literal["oas", "lwf", "scm", "schaefer"]


def own_tangent_space(signals: Array, estimator: str) -> Array:
    """One subject's (trials, channels, times) as centred float32 vectors."""
    matrices = np.concatenate([covariances(signals[part], estimator) for part in chunks(len(signals), 64)])
    regularise(matrices, 1e-6)
    return tangent_space(matrices, mean(matrices)).astype(np.float32)


def filter_bank_tangent_space(signals: Array, sfreq: float, bands: tuple[Band, ...], estimator: str) -> Array:
    filtered = (bandpass(signals, sfreq, band) for band in usable_bands(bands, sfreq))
    return np.hstack([own_tangent_space(part, estimator) for part in filtered])
