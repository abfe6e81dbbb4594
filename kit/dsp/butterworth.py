"""A zero-phase Butterworth filter in NumPy alone.

It equals `scipy.signal.filtfilt`, whose module takes longer to import than a quick model takes to validate.
"""

from functools import lru_cache

import numpy as np

from kit.types import Array


def _design(low: float, high: float, order: int) -> tuple[Array, Array, float]:
    """The digital filter's zeros, poles and gain, by the bilinear transform of the analogue prototype."""
    prototype = -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))
    lower, upper = np.tan(np.pi / 2 * np.array([low, high]))  # the edges, pre-warped
    if low == 0:  # low-pass
        zeros, poles, gain = [-1], upper * prototype, upper**order
    elif high >= 1:  # high-pass
        zeros, poles, gain = [1], lower / prototype, 1.0
    else:
        centres = prototype * (upper - lower) / 2
        offsets = np.sqrt(centres**2 - lower * upper)
        poles = np.concatenate([centres + offsets, centres - offsets])
        zeros, gain = [1, -1], (upper - lower) ** order
    digital_poles = (1 + poles) / (1 - poles)
    digital_gain = gain / np.prod(1 - poles).real
    return np.tile(zeros, order), digital_poles, digital_gain


@lru_cache(maxsize=64)
def sections(low: float, high: float, order: int) -> Array:
    """The filter as second-order sections (sections, 6), in SciPy's layout."""
    zeros, poles, gain = _design(low, high, order)
    is_real = np.abs(poles.imag) < 1e-12
    pairs = [(pole, pole.conjugate()) for pole in poles[~is_real & (poles.imag > 0)]]
    pairs += [poles[is_real].real] if is_real.any() else []  # an odd order leaves one or two
    coefficients = np.zeros((len(pairs), 6))
    for row, pair in zip(coefficients, pairs):
        row[: len(pair) + 1] = np.poly(zeros[: len(pair)])
        row[3 : len(pair) + 4] = np.poly(pair).real
    coefficients[0, :3] *= gain
    return coefficients


@lru_cache(maxsize=64)
def _transfer(length: int, low: float, high: float, order: int) -> Array:
    """The spectrum of one pass's impulse response over `length` samples, built up a zero and a pole at a time."""
    zeros, poles, gain = _design(low, high, order)
    steps, n_fft = np.arange(length), 2 ** (2 * length).bit_length()
    response = gain * (steps == 0)
    for zero, pole in zip(zeros, poles):
        section = np.concatenate([[1], (pole - zero) * pole**steps])
        response = np.fft.ifft(np.fft.fft(response, n_fft) * np.fft.fft(section, n_fft))[:length]
    return np.fft.rfft(response.real, n_fft)


def zero_phase(signals: Array, low: float, high: float, order: int, padding: int) -> Array:
    """Pad (..., times) with its odd reflection, and filter it forwards and backwards, in float64.

    The edges `low` and `high` are shares of the Nyquist frequency.
    Unlike a matrix product, the FFT rounds alike on any number of threads.
    """
    length = signals.shape[-1]
    traces = signals.reshape(-1, length).astype(float)
    traces = np.pad(traces, ((0, 0), (padding, padding)), "reflect", reflect_type="odd")
    padded_length = traces.shape[1]
    transfer = _transfer(padded_length, low, high, order)
    n_fft = 2 * (len(transfer) - 1)
    for _direction in ("forwards", "backwards"):
        offset = traces[:, :1]  # the filter starts as if settled on the first sample
        filtered = np.fft.irfft(np.fft.rfft(traces - offset, n_fft) * transfer, n_fft)[:, :padded_length]
        if low == 0:  # only a low-pass lets the offset through
            filtered = filtered + offset
        traces = filtered[:, ::-1]
    return traces[:, padding : padding + length].reshape(signals.shape)
