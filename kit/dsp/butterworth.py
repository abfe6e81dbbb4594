"""A zero-phase Butterworth filter as a matrix.

It equals `scipy.signal.filtfilt`, whose module takes longer to import than a quick model takes to validate.
"""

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


def _impulse_response(length: int, low: float, high: float, order: int) -> Array:
    """(length,): the response of one pass, built up from one zero and one pole at a time."""
    zeros, poles, gain = _design(low, high, order)
    steps = np.arange(length)
    response = gain * (steps == 0)
    for zero, pole in zip(zeros, poles):
        section = np.concatenate([[1], (pole - zero) * pole**steps])
        response = np.convolve(response, section)[:length]
    return response.real


def zero_phase_matrix(length: int, low: float, high: float, order: int, padding: int) -> Array:
    """M (length, length) such that `traces @ M` pads each trace and filters it forwards and backwards.

    The edges `low` and `high` are shares of the Nyquist frequency. The padding is the trace's odd reflection.
    """
    traces = np.pad(np.eye(length), ((0, 0), (padding, padding)), "reflect", reflect_type="odd")
    padded_length = traces.shape[1]
    # Unlike a matrix product, the FFT rounds alike on any number of threads.
    n_fft = 2 ** (2 * padded_length).bit_length()
    transfer = np.fft.rfft(_impulse_response(padded_length, low, high, order), n_fft)
    for _direction in ("forwards", "backwards"):
        offset = traces[:, :1]  # the filter starts as if settled on the first sample
        filtered = np.fft.irfft(np.fft.rfft(traces - offset, n_fft) * transfer, n_fft)[:, :padded_length]
        if low == 0:  # only a low-pass lets the offset through
            filtered = filtered + offset
        traces = filtered[:, ::-1]
    return traces[:, padding : padding + length]
