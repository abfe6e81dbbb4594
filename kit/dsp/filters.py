"""Zero-phase filters and Hilbert power.

For trials of one length, filtering with its padding is one fixed linear map. Short trials are therefore
multiplied by that map's matrix, which is several times as fast as running the recursion on each trace.
"""

from functools import lru_cache

import numpy as np
from scipy import signal

from kit.errors import KitError
from kit.types import Array, Band

BANDS: tuple[Band, ...] = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 45))
_LONGEST_MATRIX = 512


def usable_bands(bands: tuple[Band, ...], sfreq: float) -> list[Band]:
    """The bands that begin below the Nyquist frequency."""
    usable = [band for band in bands if band[0] < sfreq / 2]
    if not usable:
        raise KitError(f"None of the bands {bands} lies below {sfreq / 2:g} Hz, half the sampling rate.")
    return usable


@lru_cache(maxsize=64)
def _design(sfreq: float, low: float, high: float, order: int) -> Array | None:
    if not 0 <= low < min(high, sfreq / 2):
        raise KitError(f"The band {low:g}-{high:g} Hz must rise, and begin between 0 and {sfreq / 2:g} Hz.")
    if high >= sfreq / 2:
        return signal.butter(order, low, "highpass", fs=sfreq, output="sos") if low else None
    edges, kind = ((low, high), "bandpass") if low else (high, "lowpass")
    return signal.butter(order, edges, kind, fs=sfreq, output="sos")


def _recursive(signals: Array, sfreq: float, low: float, high: float, order: int) -> Array:
    sections = _design(sfreq, low, high, order)
    if sections is None:
        return signals
    poles = 2 * order if low and high < sfreq / 2 else order
    padding = min(3 * (poles + 1), signals.shape[-1] - 1)  # as in scipy.signal.filtfilt
    return signal.sosfiltfilt(sections, signals, padlen=padding)


@lru_cache(maxsize=64)
def _matrix(length: int, sfreq: float, low: float, high: float, order: int, analytic: bool) -> Array:
    response = _recursive(np.eye(length), sfreq, low, high, order)
    if analytic:  # real and imaginary parts alternate along a row
        return np.ascontiguousarray(signal.hilbert(response), np.complex64).view(np.float32)
    return np.ascontiguousarray(response, np.float32)


def _multiply(signals: Array, sfreq: float, band: Band, order: int, analytic: bool) -> Array:
    traces = np.asarray(signals, np.float32).reshape(-1, signals.shape[-1])
    if band[0] > 0:  # the filter removes an offset anyway; doing so first keeps float32 accurate
        traces = traces - traces[:, :1]
    return (traces @ _matrix(signals.shape[-1], sfreq, *band, order, analytic)).reshape(*signals.shape[:-1], -1)


def bandpass(signals: Array, sfreq: float, band: Band | None, order: int = 4) -> Array:
    """Butterworth filter (..., times) forwards and backwards, as float32.

    An edge at 0 or beyond the Nyquist frequency is left open, and no band means no filter.
    """
    if band is None:
        return np.asarray(signals, np.float32)
    if signals.shape[-1] > _LONGEST_MATRIX:
        return np.ascontiguousarray(
            _recursive(signals - signals[..., :1] * (band[0] > 0), sfreq, *band, order), np.float32
        )
    return _multiply(signals, sfreq, band, order, False)


def filter_bank(signals: Array, sfreq: float, bands: tuple[Band, ...]) -> Array:
    """(trials, channels, times) to (trials, bands, channels, times), for the usable bands."""
    return np.stack([bandpass(signals, sfreq, band) for band in usable_bands(bands, sfreq)], axis=1)


def analytic(signals: Array, sfreq: float, band: Band, order: int = 4) -> Array:
    """The analytic signal of the band-passed (..., times), as complex64."""
    if signals.shape[-1] > _LONGEST_MATRIX:
        return signal.hilbert(bandpass(signals, sfreq, band, order))
    return _multiply(signals, sfreq, band, order, True).view(np.complex64)


def power(analytic_signals: Array) -> Array:
    """The squared magnitude of an analytic signal."""
    return np.square(analytic_signals.real) + np.square(analytic_signals.imag)
