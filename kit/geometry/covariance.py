"""Covariance estimates of trials and of their sliding windows."""

import numpy as np

from kit.dsp.windows import Windows
from kit.errors import unknown
from kit.geometry.functions import use_kernel
from kit.threads import chunks, thread_map
from kit.types import Array

_OWN = ("scm", "lwf", "oas", "schaefer")
_PYRIEMANN = ("corr", "cov", "hub", "mcd", "stu", "tyl")


def covariances(signals: Array, estimator: str = "lwf") -> Array:
    """(..., channels, times) to (..., channels, channels), in float64.

    `estimator` is scm, lwf (Ledoit and Wolf 2004), oas (Chen et al. 2010), schaefer (Schäfer and Strimmer
    2005), or the name of one of pyRiemann's other estimators.
    """
    if estimator in _PYRIEMANN:
        from pyriemann.estimation import Covariances

        flat = signals.reshape(-1, *signals.shape[-2:]).astype(float)
        return Covariances(estimator).transform(flat).reshape(*signals.shape[:-1], -1)
    if estimator not in _OWN:
        raise unknown("covariance estimator", estimator, _OWN + _PYRIEMANN)
    n, length = signals.shape[-2:]
    centred = signals - signals.mean(axis=-1, keepdims=True, dtype=np.float64)
    sample = centred @ centred.mT / length
    if estimator == "scm":
        return sample
    if estimator == "schaefer":
        return _towards_diagonal(centred, sample)
    trace, squares = np.einsum("...ii", sample), np.einsum("...ij,...ij", sample, sample)
    spread = np.maximum(squares - trace**2 / n, 1e-300)
    if estimator == "oas":
        excess = (squares + trace**2) / (length + 1)
    else:
        excess = (np.mean(np.einsum("...it,...it->...t", centred, centred) ** 2, axis=-1) - squares) / length
    amount = np.asarray(np.clip(excess, 0, spread) / spread)[..., None, None]
    return (1 - amount) * sample + amount * np.asarray(trace / n)[..., None, None] * np.eye(n)


def _towards_diagonal(centred: Array, sample: Array) -> Array:
    n, length = centred.shape[-2:]
    variances = np.einsum("...ii->...i", sample)
    scores = centred / np.sqrt(np.maximum(variances, 1e-300))[..., None]
    correlation, off = scores @ scores.mT / length, 1 - np.eye(n)
    wobble = (scores**2 @ (scores**2).mT / length - correlation**2) / (length - 1)
    size = np.maximum(np.sum(off * correlation**2, axis=(-2, -1)), 1e-300)
    amount = np.asarray(np.clip(np.sum(off * wobble, axis=(-2, -1)), 0, size) / size)[..., None, None]
    return sample * (1 - amount * off) * length / (length - 1)


def sliding_covariances(
    signals: Array, length: int, step: int, estimator: str = "lwf", *, tuned: bool | None = None
) -> Array:
    """(trials, channels, times) to (trials, windows, channels, channels); `length` and `step` in samples."""
    n_trials, n, n_times = signals.shape
    windows = Windows(n_times, length, step)
    out = np.empty((n_trials, len(windows.starts), n, n))
    compiled = estimator in _OWN[:3] and use_kernel(tuned, n_trials * (out.shape[1] - 1), n)

    def work(part: slice) -> None:
        if compiled:
            from kit.geometry import sliding

            block = np.require(signals[part], np.float64, ["C", "W"])
            sliding.fill(block, length, step, sliding.ESTIMATORS.index(estimator), out[part])
        else:
            out[part] = covariances(windows.view(signals[part]).transpose(0, 2, 1, 3), estimator)

    thread_map(work, chunks(n_trials, 64))
    return out


def regularise(matrices: Array, amount: float) -> Array:
    """Add `amount` times the batch's mean eigenvalue to each diagonal, in place.

    This restores full rank after an average reference, a flat channel or a flat trial, in any unit.
    """
    diagonals = np.einsum("...ii->...i", matrices)
    diagonals += amount * (diagonals.mean() or 1.0)
    return matrices
