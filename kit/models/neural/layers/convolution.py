"""Convolutions along time, each in the form that is fastest on a CPU. Signals are (batch, times, maps)."""

import math
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import Tensor

HALVING_TAPS = 6
_PARTS = 8


def depthwise(values: Tensor, kernel: Tensor, dilation: int = 1) -> Tensor:
    """Convolve each map with its own (taps, maps) kernel, with same padding, as a sum of shifted copies."""
    taps, n_times = kernel.shape[0], values.shape[1]
    reach = dilation * (taps - 1)

    def shifted(signals: Tensor, before: int) -> list[Tensor]:
        padded = tf.pad(signals, ((0, 0), (before, reach - before), (0, 0)))
        return [padded[:, tap * dilation : tap * dilation + n_times] for tap in range(taps)]

    @tf.custom_gradient
    def apply(signals: Tensor, weights: Tensor) -> Any:
        copies = shifted(signals, reach // 2)

        def gradient(upstream: Tensor) -> tuple[Tensor, Tensor]:
            back = shifted(upstream, reach - reach // 2)[::-1]
            for_signals = sum(copy * weights[tap] for tap, copy in enumerate(back))
            partial_sums = tf.stack([_folded_product(copy, upstream) for copy in copies])
            return for_signals, tf.reduce_sum(partial_sums, axis=(1, 2))

        return sum(copy * weights[tap] for tap, copy in enumerate(copies)), gradient

    return apply(values, tf.convert_to_tensor(kernel))


def _folded_product(left: Tensor, right: Tensor) -> Tensor:
    """A first step to the sum of `left * right` over the batch: (batch, ...) to (batch / parts, ...).

    XLA fuses a shift into additions like these. Before a reduction, it would write each shifted copy to memory.
    """
    parts = math.gcd(_PARTS, left.shape[0])
    return tf.add_n([one * other for one, other in zip(tf.split(left, parts), tf.split(right, parts))])


def long_depthwise(values: Tensor, kernel: Tensor) -> Tensor:
    """`depthwise` for many taps, through the Fourier transform."""
    taps, n_times = kernel.shape[0], values.shape[1]
    length = [2 * next_fast_len((n_times + taps) // 2, real=True)]
    signal_spectra = tf.signal.rfft(tf.transpose(values, (0, 2, 1)), length)
    kernel_spectra = tf.signal.rfft(tf.transpose(kernel[::-1]), length)
    convolved = tf.signal.irfft(signal_spectra * kernel_spectra, length)
    return tf.transpose(convolved[..., taps // 2 : taps // 2 + n_times], (0, 2, 1))


def convolve(signals: Tensor, kernel: Tensor, stride: int = 1) -> Tensor:
    """(..., batch, times, channels) with (..., taps, channels, maps), without padding.

    It is one matrix product, as TensorFlow's convolution can have a very slow gradient on a CPU.
    """
    *leading, count, n_times, _ = signals.shape
    taps, channels, maps = kernel.shape[-3:]
    places = np.arange(0, n_times - taps + 1, stride)[:, None] + np.arange(taps)
    patches = tf.reshape(tf.gather(signals, places, axis=len(leading) + 1), (*leading, -1, taps * channels))
    return tf.reshape(patches @ tf.reshape(kernel, (*leading, -1, maps)), (*leading, count, len(places), maps))


def convolve_and_halve(values: Tensor, kernel: Tensor) -> Tensor:
    """A convolution with a stride of 2 and same padding, for a kernel (`HALVING_TAPS`, inputs, outputs).

    Each two timepoints are taken as one, so the stride is a reshape, and the rest one matrix product.
    """
    count, n_times, n_inputs = values.shape
    pairs = tf.reshape(tf.pad(values, ((0, 0), (2, 2 + n_times % 2), (0, 0))), (count, -1, 2 * n_inputs))
    patches = tf.concat([pairs[:, :-2], pairs[:, 1:-1], pairs[:, 2:]], axis=-1)
    return tf.tensordot(patches, tf.reshape(kernel, (-1, kernel.shape[-1])), 1)
