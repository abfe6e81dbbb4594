"""Covariance estimates of trials and of their sliding windows."""

import numpy as np

from kit.dsp.windows import Windows
from kit.errors import unknown
from kit.geometry.functions import use_kernel
from kit.threads import chunks, thread_map
from kit.types import Array

_COMPILED = ("scm", "lwf", "oas")  # the estimators of the sliding kernel
_OWN = (*_COMPILED, "schaefer")
_PYRIEMANN = ("corr", "cov", "hub", "mcd", "stu", "tyl")
_TINY = 1e-300  # keeps flat signals from dividing by zero
_TRIALS_AT_ONCE = 64


def covariances(signals: Array, estimator: str = "lwf") -> Array:
    """Estimate covariance matrices.

    Parameters
    ----------
    signals : ndarray of shape (..., channels, times)
        Each channel's mean is removed.
    estimator : str
        "scm", "lwf" (Ledoit and Wolf 2004), "oas" (Chen et al. 2010), "schaefer" (Schäfer and Strimmer 2005), or the
        name of another of pyRiemann's estimators.

    Returns
    -------
    ndarray of shape (..., channels, channels)
        In float64.

    Examples
    --------
    >>> kit.geometry.covariances(np.random.default_rng(0).normal(size=(10, 4, 100))).shape
    (10, 4, 4)
    """
    if estimator in _PYRIEMANN:
        return _by_pyriemann(signals, estimator)
    if estimator not in _OWN:
        raise unknown("covariance estimator", estimator, _OWN + _PYRIEMANN)
    return _own_estimate(signals, estimator)


def _own_estimate(signals: Array, estimator: str) -> Array:
    centred = signals - signals.mean(axis=-1, keepdims=True, dtype=np.float64)
    sample = centred @ centred.mT / signals.shape[-1]
    if estimator == "scm":
        return sample
    if estimator == "schaefer":
        return _shrink_to_diagonal(centred, sample)
    return _shrink_to_identity(centred, sample, estimator)


def _by_pyriemann(signals: Array, estimator: str) -> Array:
    from pyriemann.estimation import Covariances

    trials = signals.reshape(-1, *signals.shape[-2:]).astype(float)
    return Covariances(estimator).transform(trials).reshape(*signals.shape[:-1], -1)


def _shrink_to_identity(centred: Array, sample: Array, estimator: str) -> Array:
    """The lwf or oas estimate, from `centred` (..., channels, times) and its covariance `sample`."""
    n_channels, n_times = centred.shape[-2:]
    trace = np.einsum("...ii", sample)
    squared_norm = np.einsum("...ij,...ij", sample, sample)
    distance_to_target = np.maximum(squared_norm - trace**2 / n_channels, _TINY)
    if estimator == "oas":
        sampling_error = (squared_norm + trace**2) / (n_times + 1)
    else:
        power = np.einsum("...it,...it->...t", centred, centred)
        sampling_error = (np.mean(power**2, axis=-1) - squared_norm) / n_times
    shrinkage = _shrinkage(sampling_error, distance_to_target)
    mean_eigenvalue = np.asarray(trace / n_channels)[..., np.newaxis, np.newaxis]
    return (1 - shrinkage) * sample + shrinkage * mean_eigenvalue * np.eye(n_channels)


def _shrink_to_diagonal(centred: Array, sample: Array) -> Array:
    """The schaefer estimate, from `centred` (..., channels, times) and its covariance `sample`."""
    n_channels, n_times = centred.shape[-2:]
    variances = np.einsum("...ii->...i", sample)
    z_scores = centred / np.sqrt(np.maximum(variances, _TINY))[..., np.newaxis]
    correlation = z_scores @ z_scores.mT / n_times
    correlation_variance = (z_scores**2 @ (z_scores**2).mT / n_times - correlation**2) / (n_times - 1)
    off_diagonal = 1 - np.eye(n_channels)
    sampling_error = np.sum(off_diagonal * correlation_variance, axis=(-2, -1))
    distance_to_target = np.maximum(np.sum(off_diagonal * correlation**2, axis=(-2, -1)), _TINY)
    shrinkage = _shrinkage(sampling_error, distance_to_target)
    return sample * (1 - shrinkage * off_diagonal) * n_times / (n_times - 1)


def _shrinkage(sampling_error: Array, distance_to_target: Array) -> Array:
    """The target's weight in [0, 1], as (..., 1, 1), from two squared distances (...)."""
    weight = np.clip(sampling_error, 0, distance_to_target) / distance_to_target
    return np.asarray(weight)[..., np.newaxis, np.newaxis]


def sliding_covariances(
    signals: Array, length: int, step: int, estimator: str = "lwf", *, tuned: bool | None = None
) -> Array:
    """Estimate covariance matrices in sliding windows.

    Parameters
    ----------
    signals : ndarray of shape (trials, channels, times)
        The trials.
    length : int
        The samples in a window.
    step : int
        The samples between the windows' starts.
    estimator : str
        As in `covariances`.
    tuned : bool, optional
        True for the compiled kernels, False for plain NumPy. By default, the faster.

    Returns
    -------
    ndarray of shape (trials, windows, channels, channels)

    Examples
    --------
    >>> kit.geometry.sliding_covariances(np.random.default_rng(0).normal(size=(10, 4, 100)), 50, 25).shape
    (10, 3, 4, 4)
    """
    n_trials, n_channels, n_times = signals.shape
    windows = Windows(n_times, length, step)
    n_windows = len(windows.starts)
    out = np.empty((n_trials, n_windows, n_channels, n_channels))
    # With one window a trial, the kernel gains nothing over a matrix product.
    compiled = estimator in _COMPILED and use_kernel(tuned, n_trials * (n_windows - 1), n_channels)

    def by_kernel(batch: slice) -> None:
        from kit.geometry import sliding

        trials = np.require(signals[batch], np.float64, ["C", "W"])
        sliding.fill(trials, length, step, sliding.ESTIMATORS[estimator], out[batch])

    def by_numpy(batch: slice) -> None:
        windowed = windows.view(signals[batch]).transpose(0, 2, 1, 3)  # (trials, windows, channels, length)
        out[batch] = covariances(windowed, estimator)

    thread_map(by_kernel if compiled else by_numpy, chunks(n_trials, _TRIALS_AT_ONCE))
    return out


def regularise(matrices: Array, amount: float) -> Array:
    """Add `amount` times the batch's mean eigenvalue to each diagonal of (..., n, n), in place.

    This restores full rank after an average reference, a flat channel or a flat trial, in any unit.
    """
    diagonals = np.einsum("...ii->...i", matrices)
    diagonals += amount * (diagonals.mean() or 1.0)
    return matrices
