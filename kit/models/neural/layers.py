"""Layers with the mathematics of Keras's own, written for speed on a CPU. Signals are (batch, times, maps)."""

from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.fft import next_fast_len

from kit.models.neural.backend import keras, tf
from kit.types import Array

Tensor: TypeAlias = Any


class Layer(keras.layers.Layer):
    """A layer whose weights exist from the start, drawn from a NumPy generator rather than a global seed."""

    def variable(self, values: Array, **options: Any) -> Any:
        initial = np.asarray(values, np.float32)
        return self.add_weight(shape=initial.shape, initializer=lambda *_, **__: initial, **options)

    def glorot(self, rng: Generator, shape: tuple[int, ...], fans: int, **options: Any) -> Any:
        """`fans` is the number of inputs plus the number of outputs."""
        return self.variable(rng.uniform(-1, 1, shape) * np.sqrt(6 / fans), **options)


def max_norm(limit: float, axis: int | list[int]) -> Any:
    return keras.constraints.MaxNorm(limit, axis=axis)


def column_sums(values: Tensor) -> Tensor:
    """Sum over all axes but the last."""
    return tf.reduce_sum(tf.reshape(values, (-1, values.shape[-1])), axis=0)


class Dense(Layer):
    def __init__(self, rng: Generator, inputs: int, outputs: int, constraint: Any = None) -> None:
        super().__init__()
        self.kernel = self.glorot(rng, (inputs, outputs), inputs + outputs, constraint=constraint)
        self.bias = self.variable(np.zeros(outputs))

    def call(self, values: Tensor) -> Tensor:
        return tf.tensordot(values, self.kernel, 1) + self.bias


class BatchNorm(Layer):
    """Over the last axis. The momentum of 0.9 lets the running values settle within a small data set's epoch."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.gamma, self.beta = self.variable(np.ones(size)), self.variable(np.zeros(size))
        self.mean = self.variable(np.zeros(size), trainable=False)
        self.variance = self.variable(np.ones(size), trainable=False)

    def call(self, values: Tensor, training: bool = False) -> Tensor:
        if not training:
            return (values - self.mean) * (self.gamma * tf.math.rsqrt(self.variance + 1e-3)) + self.beta
        result, mean, variance = _normalise(values, *map(tf.convert_to_tensor, (self.gamma, self.beta)))
        self.mean.assign(0.9 * self.mean + 0.1 * mean)
        self.variance.assign(0.9 * self.variance + 0.1 * variance)
        return result


@tf.custom_gradient
def _normalise(values: Tensor, gamma: Tensor, beta: Tensor) -> Any:
    """The gradient in closed form takes two sums over the batch, where automatic differentiation takes five."""
    count = float(np.prod(values.shape[:-1]))
    mean = column_sums(values) / count
    variance = column_sums(tf.square(values - mean)) / count
    inverse = tf.math.rsqrt(variance + 1e-3)
    unit = (values - mean) * inverse

    def gradient(upstream: Tensor, *_: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        for_beta, for_gamma = column_sums(upstream), column_sums(upstream * unit)
        return gamma * inverse * (upstream - (for_beta + unit * for_gamma) / count), for_gamma, for_beta

    return (unit * gamma + beta, mean, variance), gradient


def dropout(values: Tensor, rate: float, key: Tensor | None) -> Tensor:
    """Dropout whose mask is an integer hash (MurmurHash3's finaliser) of each position and the step's key.

    That is several times as cheap as TensorFlow's generator, and needs no state. No key means no dropout.
    """
    if key is None or not rate:
        return values
    bits = tf.reshape(tf.cast(tf.range(int(np.prod(values.shape))), tf.uint32), values.shape) + key
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = tf.bitwise.bitwise_xor(bits, tf.bitwise.right_shift(bits, shift)) * factor
    return tf.where(bits >= tf.constant(int(rate * 2**32), tf.uint32), values / (1 - rate), 0.0)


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
            return for_signals, tf.stack([column_sums(copy * upstream) for copy in copies])

        return sum(copy * weights[tap] for tap, copy in enumerate(copies)), gradient

    return apply(values, tf.convert_to_tensor(kernel))


def long_depthwise(values: Tensor, kernel: Tensor) -> Tensor:
    """`depthwise` for many taps, through the Fourier transform."""
    taps, n_times = kernel.shape[0], values.shape[1]
    length = [2 * next_fast_len((n_times + taps) // 2, real=True)]
    spectrum = tf.signal.rfft(tf.transpose(values, (0, 2, 1)), length) * tf.signal.rfft(
        tf.transpose(kernel[::-1]), length
    )
    return tf.transpose(tf.signal.irfft(spectrum, length)[..., taps // 2 : taps // 2 + n_times], (0, 2, 1))


def convolve(signals: Tensor, kernel: Tensor, stride: int = 1) -> Tensor:
    """(..., batch, times, channels) with (..., taps, channels, maps), without padding.

    It is one matrix product, as TensorFlow's convolution can have a very slow gradient on a CPU.
    """
    *leading, count, n_times, _ = signals.shape
    taps, channels, maps = kernel.shape[-3:]
    places = np.arange(0, n_times - taps + 1, stride)[:, None] + np.arange(taps)
    patches = tf.reshape(tf.gather(signals, places, axis=len(leading) + 1), (*leading, -1, taps * channels))
    return tf.reshape(patches @ tf.reshape(kernel, (*leading, -1, maps)), (*leading, count, len(places), maps))
