"""The input of the compact `fb-spddgnet`, and the part of its subject module that needs no labels.

A subject's mean and spread do not depend on the network's weights. So they are worked out once, exactly and from all
the subject's trials, and every fold and every epoch shares the matrix logarithms.
"""

import numpy as np

from kit.geometry import logm, powm
from kit.geometry.covariance import regularise
from kit.types import Array

_LOUDNESS_WEIGHT = 0.5
_LEAST_VARIANCE = 1e-4  # the rounding errors of a flat recording must not be blown up


def segment_covariances(signals: Array, segments: int) -> Array:
    """(trials, channels, times) of one band to (trials, segments, channels, channels)."""
    parts = np.array_split(signals.astype(float), segments, axis=-1)
    return np.stack([part @ part.mT / part.shape[-1] for part in parts], axis=1)


def _damped_logs(covariances: Array) -> Array:
    """The logarithms of (..., n, n), with their trace scaled down.

    The trace is the overall loudness. It varies far more than any other direction, and would outweigh them.
    """
    logs = logm(covariances)
    diagonals = np.einsum("...ii->...i", logs)
    diagonals -= (1 - _LOUDNESS_WEIGHT) * diagonals.mean(axis=-1, keepdims=True)
    return logs


def centred_logs(covariances: Array, ridge: float, shrinkage: float) -> Array:
    """The logarithms of one subject's (trials, segments, n, n), with a mean of 0 and a variance of 1.

    The covariances are whitened by their mean, to which `ridge` is added, and then shrunk towards the identity:
    a segment of a narrow band has fewer independent samples than channels.
    """
    whitener = powm(regularise(covariances.mean(axis=(0, 1)), ridge), -0.5)
    logs = _damped_logs(regularise(whitener @ covariances @ whitener, shrinkage))
    logs -= logs.mean(axis=0)
    variance = np.mean(np.sum(logs**2, axis=(-2, -1)))
    return logs / np.sqrt(variance + _LEAST_VARIANCE)


def plain_logs(covariances: Array, shrinkage: float) -> Array:
    """The logarithms of (trials, segments, n, n), with each trial shrunk by itself."""
    n = covariances.shape[-1]
    levels = np.trace(covariances, axis1=-2, axis2=-1).mean(axis=1) / n
    levels[levels == 0] = levels.mean() or 1.0
    return _damped_logs(covariances + np.multiply.outer(shrinkage * levels, np.eye(n))[:, None])


def shared_centring(subjects: list[Array]) -> tuple[Array, Array]:
    """What stands in for `centred_logs` where everyone shares one module.

    From each subject's logarithms (trials, bands, segments, n, n): their mean (bands, segments, n, n), and the
    factors (bands, 1, 1, 1) that give each band a variance of 1.
    """
    centre = np.mean([logs.mean(axis=0) for logs in subjects], axis=0)
    squares = np.mean([np.square(logs - centre).mean(axis=0) for logs in subjects], axis=0)
    variances = squares.sum(axis=(-2, -1), keepdims=True).mean(axis=1, keepdims=True)
    return centre, 1 / np.sqrt(variances + _LEAST_VARIANCE)
