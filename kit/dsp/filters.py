"""Zero-phase filters and Hilbert power.

For trials of one length, filtering with its padding is one fixed linear map. Short trials are therefore
multiplied by that map's matrix, which is several times as fast as running the recursion on each trace.
"""

from functools import lru_cache

import numpy as np

from kit.dsp.butterworth import zero_phase_matrix
from kit.errors import KitError
from kit.types import Array, Band

BANDS: tuple[Band, ...] = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 45))
_LONGEST_MATRIX = 512
_OPEN = (0, 1)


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
    poles = 2 * order if low and high < 1 else order
    return min(3 * (poles + 1), length - 1)  # as in scipy.signal.filtfilt


@lru_cache(maxsize=64)
def _sections(low: float, high: float, order: int) -> Array:
    from scipy.signal import butter

    edges, kind = (high, "lowpass") if not low else ((low, high), "bandpass") if high < 1 else (low, "highpass")
    return butter(order, edges, kind, output="sos")


def _recursive(signals: Array, low: float, high: float, order: int) -> Array:
    from scipy.signal import sosfiltfilt

    padding = _padding(signals.shape[-1], low, high, order)
    return sosfiltfilt(_sections(low, high, order), signals - signals[..., :1] * (low > 0), padlen=padding)


def hilbert(signals: Array) -> Array:
    """The analytic signal of (..., times)."""
    length, spectrum = signals.shape[-1], np.fft.rfft(signals)
    spectrum[..., 1 : (length + 1) // 2] *= 2
    return np.fft.ifft(spectrum, length)


@lru_cache(maxsize=64)
def _matrix(length: int, low: float, high: float, order: int, analytic: bool) -> Array:
    response = zero_phase_matrix(length, low, high, order, _padding(length, low, high, order))
    if analytic:  # real and imaginary parts alternate along a row
        return np.ascontiguousarray(hilbert(response), np.complex64).view(np.float32)
    return np.ascontiguousarray(response, np.float32)


def _multiply(signals: Array, low: float, high: float, order: int, analytic: bool) -> Array:
    traces = np.asarray(signals, np.float32).reshape(-1, signals.shape[-1])
    if low:  # the filter removes an offset anyway; doing so first keeps float32 accurate
        traces = traces - traces[:, :1]
    return (traces @ _matrix(signals.shape[-1], low, high, order, analytic)).reshape(*signals.shape[:-1], -1)


def bandpass(signals: Array, sfreq: float, band: Band | None, order: int = 4) -> Array:
    """Butterworth filter (..., times) forwards and backwards, as float32.

    An edge at 0 or beyond the Nyquist frequency is left open, and no band means no filter.
    """
    if band is None or (edges := _edges(sfreq, band)) == _OPEN:
        return np.asarray(signals, np.float32)
    if signals.shape[-1] > _LONGEST_MATRIX:
        return np.ascontiguousarray(_recursive(signals, *edges, order), np.float32)
    return _multiply(signals, *edges, order, False)


def filter_bank(signals: Array, sfreq: float, bands: tuple[Band, ...]) -> Array:
    """(trials, channels, times) to (trials, bands, channels, times), for the usable bands."""
    return np.stack([bandpass(signals, sfreq, band) for band in usable_bands(bands, sfreq)], axis=1)


def analytic(signals: Array, sfreq: float, band: Band, order: int = 4) -> Array:
    """The analytic signal of the band-passed (..., times), as complex64."""
    if (edges := _edges(sfreq, band)) == _OPEN or signals.shape[-1] > _LONGEST_MATRIX:
        return hilbert(bandpass(signals, sfreq, band, order))
    return _multiply(signals, *edges, order, True).view(np.complex64)


def power(analytic_signals: Array) -> Array:
    """The squared magnitude of an analytic signal."""
    return np.square(analytic_signals.real) + np.square(analytic_signals.imag)
