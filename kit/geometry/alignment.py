"""Alignment: each trial becomes R^(-1/2) X, for a mean covariance R that uses no labels (He and Wu 2020)."""

import numpy as np

from kit.geometry.covariance import covariances, regularise
from kit.geometry.functions import powm
from kit.geometry.means import mean
from kit.threads import chunks
from kit.types import Array


def trial_covariances(signals: Array) -> Array:
    """Sample covariances, a few trials at a time to keep the float64 copies small."""
    return np.concatenate([covariances(signals[part], "scm") for part in chunks(len(signals), 64)])


def reference(signals: Array, method: str) -> Array:
    """R for one subject's (trials, channels, times): subject, robust, riemann or logeuclid."""
    matrices = trial_covariances(signals)
    if method == "subject":
        return matrices.mean(axis=0)
    if method == "robust":
        return matrices[_ordinary(matrices)].mean(axis=0)
    return mean(regularise(matrices, 1e-6), method)


def _ordinary(matrices: Array) -> Array:
    """Trials whose loudest channel, relative to that channel's median, is no outlier on a log scale."""
    powers = np.einsum("nii->ni", matrices)
    powers = powers + (1e-9 * powers.mean() or 1.0)
    loudness = np.log(powers / np.median(powers, axis=0)).max(axis=1)
    centre = np.median(loudness)
    return loudness <= centre + 3 * 1.4826 * np.median(np.abs(loudness - centre))


def whiten(signals: Array, covariance: Array, ridge: float) -> Array:
    """Apply R^(-1/2). `ridge` is relative to R's mean eigenvalue, so the unit of the data does not matter."""
    return powm(regularise(covariance.copy(), ridge), -0.5).astype(np.float32) @ signals
