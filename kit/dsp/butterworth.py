"""A zero-phase Butterworth filter as a matrix.

It equals `scipy.signal.filtfilt`, whose module takes longer to import than a quick model takes to validate.
"""

import numpy as np

from kit.types import Array


def _design(low: float, high: float, order: int) -> tuple[Array, Array, float]:
    """Zeros, poles and gain, by the bilinear transform. The edges are shares of the Nyquist frequency."""
    prototype = -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))
    lower, upper = np.tan(np.pi / 2 * np.array([low, high]))
    if not low:
        zeros, poles, gain = [-1], upper * prototype, upper**order
    elif high >= 1:
        zeros, poles, gain = [1], lower / prototype, 1.0
    else:
        centres = prototype * (upper - lower) / 2
        offsets = np.sqrt(centres**2 - lower * upper)
        zeros, poles, gain = [1, -1], np.r_[centres + offsets, centres - offsets], (upper - lower) ** order
    return np.tile(zeros, order), (1 + poles) / (1 - poles), gain / np.prod(1 - poles).real


def zero_phase_matrix(length: int, low: float, high: float, order: int, padding: int) -> Array:
    """M such that `traces @ M` pads each trace with its odd reflection, and filters it forwards and backwards."""
    traces = np.pad(np.eye(length), ((0, 0), (padding, padding)), "reflect", reflect_type="odd")
    steps = np.arange(traces.shape[1])
    zeros, poles, gain = _design(low, high, order)
    impulse = gain * (steps == 0)
    for zero, pole in zip(zeros, poles):
        impulse = np.convolve(impulse, np.r_[1, (pole - zero) * pole**steps])[: len(steps)]
    size = 2 ** (2 * len(steps)).bit_length()
    response = np.fft.rfft(impulse.real, size)  # unlike a matrix product, the FFT rounds alike on any number of threads
    for _ in range(2):
        first = traces[:, :1]  # the filter starts as if settled on the first sample
        filtered = np.fft.irfft(np.fft.rfft(traces - first, size) * response, size)[:, : len(steps)]
        traces = (filtered + (0 if low else first))[:, ::-1]
    return traces[:, padding : padding + length]
