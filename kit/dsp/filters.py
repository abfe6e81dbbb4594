"""Zero-phase filters and Hilbert power.

For trials of one length, filtering with its padding is one fixed linear map. Short trials are therefore
multiplied by that map's matrix, which is several times as fast as running the recursion on each trace.
"""

from functools import lru_cache

import numpy as np

from kit.dsp.butterworth import sections, zero_phase
from kit.errors import KitError
from kit.types import Array, Band

BANDS: tuple[Band, ...] = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 45))
_LONGEST_MATRIX = 512  # samples; longer trials are filtered by recursion
_MOST_STRETCH = 4  # a matrix that keeps every second sample may be twice as long, and so on up to this
_ALL_PASS: Band = (0.0, 1.0)


def usable_bands(bands: tuple[Band, ...], sfreq: float) -> list[Band]:
    """The bands that begin below the Nyquist frequency."""
    usable = [band for band in bands if band[0] < sfreq / 2]
    if not usable:
        raise KitError(f"None of the bands {bands} lies below {sfreq / 2:g} Hz, half the sampling rate.")
    return usable


def _edges(sfreq: float, band: Band) -> Band:
    """As shares of the Nyquist frequency, where 0 and 1 leave a side open."""
    low, high = band
    if not 0 <= low < min(high, sfreq / 2):
        raise KitError(f"The band {low:g}-{high:g} Hz must rise, and begin between 0 and {sfreq / 2:g} Hz.")
    return 2 * low / sfreq, min(2 * high / sfreq, 1)


def _padding(length: int, low: float, high: float, order: int) -> int:
    """The samples added at each end, as in `scipy.signal.filtfilt`."""
    is_bandpass = low > 0 and high < 1
    n_poles = 2 * order if is_bandpass else order
    return min(3 * (n_poles + 1), length - 1)


def _filter_by_recursion(signals: Array, low: float, high: float, order: int) -> Array:
    from kit.dsp.recursion import forwards_and_backwards

    length = signals.shape[-1]
    traces = np.ascontiguousarray(signals, np.result_type(signals, np.float32)).reshape(-1, length)
    filtered = np.empty(traces.shape, np.float32)
    forwards_and_backwards(traces, sections(low, high, order), _padding(length, low, high, order), low == 0, filtered)
    return filtered.reshape(signals.shape)


def hilbert(signals: Array) -> Array:
    """The analytic signal of (..., times).

    NumPy's FFT is several times faster in float32, which it keeps to only with a `norm`, and where it need not pad.
    """
    length = signals.shape[-1]
    spectrum = np.zeros(signals.shape, np.result_type(signals, np.complex64))
    np.fft.rfft(signals, norm="ortho", out=spectrum[..., : length // 2 + 1])
    spectrum[..., 1 : (length + 1) // 2] *= 2
    return np.fft.ifft(spectrum, norm="ortho", out=spectrum)


@lru_cache(maxsize=64)
def _matrix(length: int, low: float, high: float, order: int, analytic_step: int | None = None) -> Array:
    """The filter is linear, so of an analytic signal only the samples that are kept need to be computed."""
    response = zero_phase(np.eye(length), low, high, order, _padding(length, low, high, order))
    if analytic_step:  # real and imaginary parts alternate along a row
        return _every(analytic_step, hilbert(response)).view(np.float32)
    return np.ascontiguousarray(response, np.float32)


def _every(step: int, analytic_signals: Array) -> Array:
    """The middle one of every `step` samples, as complex64."""
    return np.ascontiguousarray(analytic_signals[..., step // 2 :: step], np.complex64)


def _filter_by_matrix(signals: Array, low: float, high: float, order: int, analytic_step: int | None = None) -> Array:
    length = signals.shape[-1]
    traces = np.asarray(signals, np.float32).reshape(-1, length)
    if low > 0:  # as in the recursion
        traces = traces - traces[:, :1]
    filtered = traces @ _matrix(length, low, high, order, analytic_step)
    return filtered.reshape(*signals.shape[:-1], -1)


def bandpass(signals: Array, sfreq: float, band: Band | None, order: int = 4) -> Array:
    """Butterworth filter (..., times) forwards and backwards, as float32.

    An edge at 0 or beyond the Nyquist frequency is left open, and no band means no filter.
    """
    edges = _ALL_PASS if band is None else _edges(sfreq, band)
    if edges == _ALL_PASS:
        return np.asarray(signals, np.float32)
    if signals.shape[-1] > _LONGEST_MATRIX:
        return np.ascontiguousarray(_filter_by_recursion(signals, *edges, order), np.float32)
    return _filter_by_matrix(signals, *edges, order)


def filter_bank(signals: Array, sfreq: float, bands: tuple[Band, ...]) -> Array:
    """(trials, channels, times) to (trials, bands, channels, times), for the usable bands."""
    return np.stack([bandpass(signals, sfreq, band) for band in usable_bands(bands, sfreq)], axis=1)


def analytic(signals: Array, sfreq: float, band: Band, order: int = 4, step: int = 1) -> Array:
    """Every `step`th sample of the analytic signal of the band-passed (..., times), as complex64."""
    edges = _edges(sfreq, band)
    if edges == _ALL_PASS or signals.shape[-1] > _LONGEST_MATRIX * min(step, _MOST_STRETCH):
        return _every(step, hilbert(bandpass(signals, sfreq, band, order)))
    return _filter_by_matrix(signals, *edges, order, step).view(np.complex64)


def power(analytic_signals: Array) -> Array:
    """The squared magnitude of an analytic signal (..., times)."""
    return np.square(analytic_signals.real) + np.square(analytic_signals.imag)
