"""Layers with the mathematics of Keras's own, written for speed on a CPU. Signals are (batch, times, maps)."""

from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from kit.dsp.windows import Windows
from kit.models.neural.backend import keras, tf
from kit.models.neural.forward.layers import BATCH_NORM_EPSILON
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

    def normal(self, rng: Generator, shape: tuple[int, ...], inputs: int) -> Any:
        """Weights that keep the variance of a sum over `inputs` values."""
        return self.variable(rng.normal(0, 1 / np.sqrt(inputs), shape))


def max_norm(limit: float, axis: int | list[int]) -> Any:
    return keras.constraints.MaxNorm(limit, axis=axis)


def column_sums(values: Tensor) -> Tensor:
    """Sum over all axes but the last."""
    return tf.reduce_sum(tf.reshape(values, (-1, values.shape[-1])), axis=0)


def sum_of_squares(weights: list[Any]) -> Tensor:
    return tf.add_n([tf.reduce_sum(tf.square(weight)) for weight in weights])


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
            return (values - self.mean) * (self.gamma * tf.math.rsqrt(self.variance + BATCH_NORM_EPSILON)) + self.beta
        result, mean, variance = _normalise(values, *map(tf.convert_to_tensor, (self.gamma, self.beta)))
        self.mean.assign(0.9 * self.mean + 0.1 * mean)
        self.variance.assign(0.9 * self.variance + 0.1 * variance)
        return result


@tf.custom_gradient
def _normalise(values: Tensor, gamma: Tensor, beta: Tensor) -> Any:
    """The normalised values, their mean and their variance.

    The time goes into passes over the batch. So the sums are taken of the values as they are, and the gradient is in
    closed form: it takes two sums, where automatic differentiation takes five.
    """
    count = float(np.prod(values.shape[:-1]))
    mean = column_sums(values) / count
    variance = tf.nn.relu(column_sums(tf.square(values)) / count - tf.square(mean))
    inverse = tf.math.rsqrt(variance + BATCH_NORM_EPSILON)
    scale = gamma * inverse

    def gradient(upstream: Tensor, *_: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        for_beta = column_sums(upstream)
        for_gamma = inverse * (column_sums(upstream * values) - mean * for_beta)
        slope = inverse * for_gamma / count
        offset = for_beta / count - slope * mean
        return scale * (upstream - slope * values - offset), for_gamma, for_beta

    return (values * scale + (beta - mean * scale), mean, variance), gradient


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


def average_pool(values: Tensor, windows: Windows) -> Tensor:
    """(batch, times, maps) to (batch, windows, maps)."""
    weights = windows.means(np.eye(windows.n_times, dtype=np.float32))
    return tf.einsum("btm,tw->bwm", values, weights)


def flatten(values: Tensor) -> Tensor:
    """(batch, ...) to one vector a trial."""
    return tf.reshape(values, (values.shape[0], -1))
