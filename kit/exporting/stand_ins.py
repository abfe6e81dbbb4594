"""What takes the place, in `submission.py`, of the definitions that need SciPy, numba, pyRiemann or threads."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kit.dsp.butterworth import zero_phase
from kit.dsp.filters import _padding
from kit.dsp.windows import _NARROWEST_SIGMA, Windows
from kit.geometry.covariance import _own_estimate
from kit.geometry.functions import Function, _by_eigh, pack
from kit.types import Array

REPLACED = {
    "_filter_by_recursion": "kit.dsp.filters",
    "smooth": "kit.dsp.windows",
    "covariances": "kit.geometry.covariance",
    "sliding_covariances": "kit.geometry.covariance",
    "spectral": "kit.geometry.functions",
    "_average": "kit.geometry.means",
    "_banded": "kit.data.cutting",
    "thread_map": "kit.threads",
    "Metric": "kit.scoring.metrics",
}
"""Each stand-in, and the module whose definition of that name it replaces."""


def _filter_by_recursion(signals: Array, low: float, high: float, order: int) -> Array:
    """What the recursion gives, through its impulse response."""
    return zero_phase(signals, low, high, order, _padding(signals.shape[-1], low, high, order))


def smooth(values: Array, sigma: float) -> Array:
    """A Gaussian filter of `sigma` samples along the time axis of (trials, times, classes), mirrored at the ends."""
    n_times = values.shape[1]
    if sigma < _NARROWEST_SIGMA or n_times == 1:
        return values
    sigma = min(sigma, 4 * n_times)  # already flat
    radius = int(4 * sigma + 0.5)
    lags = np.arange(-radius, radius + 1)
    kernel = np.bincount(lags % (2 * n_times), np.exp(-0.5 * (lags / sigma) ** 2), 2 * n_times)
    period = np.concatenate([values, values[:, ::-1]], axis=1, dtype=float)
    spectrum = np.fft.rfft(period, axis=1) * np.fft.rfft(kernel / kernel.sum())[:, None]
    return np.fft.irfft(spectrum, axis=1)[:, :n_times].astype(values.dtype)


def covariances(signals: Array, estimator: str) -> Array:
    """(..., channels, times) to (..., channels, channels), in float64."""
    return _own_estimate(signals, estimator)


def sliding_covariances(signals: Array, length: int, step: int, estimator: str) -> Array:
    """(trials, channels, times) to (trials, windows, channels, channels)."""
    return _own_estimate(Windows(signals.shape[-1], length, step).view(signals).swapaxes(1, 2), estimator)


def spectral(
    matrices: Array,
    function: Function,
    exponent: float = 0.0,
    *,
    picks: Array | None = None,
    whiteners: Array | None = None,
    owners: Array | None = None,
    tuned: bool | None = None,
) -> Array:
    """The packed f(W C W') for each C in `matrices[picks]` and W in `whiteners[owners]`. `tuned` has no effect."""
    matrices = np.asarray(matrices if picks is None else matrices[picks], float)
    if whiteners is not None:
        whitener = whiteners[0 if owners is None else owners]
        matrices = whitener @ matrices @ whitener.mT
    return pack(_by_eigh(matrices, function, exponent))


def _average(values: Array, sizes: Array) -> Array:
    """(members, ...) to (groups, ...): the means of consecutive groups of these sizes."""
    return (np.add.reduceat(values, np.cumsum(sizes) - sizes, dtype=float).T / sizes).T


def _banded(values: Array, columns: Array) -> Array:
    """A matrix with the `values` (rows, taps) in these `columns` (rows, taps)."""
    matrix = np.zeros((len(values), columns.max() + 1))
    np.put_along_axis(matrix, columns, values, axis=1)
    return matrix


def thread_map(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """On one thread: for a single trial, starting others would take longer than the work."""
    return [function(item) for item in items]


@dataclass(frozen=True)
class Metric:
    """What a readout needs to know of the challenge's metric."""

    reads: str
    pooled: bool
