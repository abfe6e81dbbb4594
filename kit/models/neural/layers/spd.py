"""Layers on symmetric positive-definite matrices (batch, maps, n, n), after Huang and Van Gool (2017)."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from kit.models.neural.backend import keras, tf
from kit.models.neural.layers.basic import Layer, Tensor

RECTIFY = 1e-4
_FLOOR = 1e-6
_CLOSE = 1e-3  # eigenvalues nearer than this share of their size count as equal


def symmetric(matrices: Tensor) -> Tensor:
    return (matrices + tf.linalg.matrix_transpose(matrices)) / 2


def congruence(maps: Tensor, matrices: Tensor) -> Tensor:
    """A C A'."""
    return tf.matmul(maps @ matrices, maps, transpose_b=True)


def cayley(matrices: Tensor) -> Tensor:
    """Rotations from any square matrices: the Cayley transform of half their skew part. Zero gives the identity."""
    skew = (matrices - symmetric(matrices)) / 2
    identity = tf.eye(matrices.shape[-1], dtype=matrices.dtype)
    return tf.linalg.solve(identity - skew, identity + skew)


class Spectrum:
    """Functions of symmetric matrices, all from one eigendecomposition.

    Gradients have the Daleckii-Krein form: divided differences of the function, which become its slope where
    two eigenvalues meet. Differentiating the decomposition itself would give NaN there.
    """

    def __init__(self, matrices: Tensor) -> None:
        self.matrices = symmetric(matrices)
        self.values, self.vectors = tf.linalg.eigh(tf.stop_gradient(self.matrices))

    def _map(self, function: Callable[[Tensor], Tensor], slope: Callable[[Tensor], Tensor]) -> Tensor:
        values, vectors, mapped = self.values, self.vectors, function(self.values)

        def gradient(upstream: Tensor) -> Tensor:
            left, right = values[..., None], values[..., None, :]
            close = tf.abs(left - right) <= _CLOSE * (tf.abs(left) + tf.abs(right)) + _FLOOR
            quotients = (mapped[..., None] - mapped[..., None, :]) / tf.where(close, tf.ones_like(left), left - right)
            slopes = slope(values)
            mean_slopes = (slopes[..., None] + slopes[..., None, :]) / 2
            in_eigenbasis = tf.matmul(vectors, symmetric(upstream) @ vectors, transpose_a=True)
            return congruence(vectors, tf.where(close, mean_slopes, quotients) * in_eigenbasis)

        result = tf.matmul(vectors * mapped[..., None, :], vectors, transpose_b=True)
        return tf.custom_gradient(lambda _: (result, gradient))(self.matrices)

    def _floored(self, floor: float, function: Callable[[Tensor], Tensor], slope: Callable[[Tensor], Tensor]) -> Tensor:
        return self._map(
            lambda values: function(tf.maximum(values, floor)),
            lambda values: tf.cast(values > floor, values.dtype) * slope(tf.maximum(values, floor)),
        )

    def rectified(self, floor: float = RECTIFY) -> Tensor:
        """ReEig."""
        return self._floored(floor, tf.identity, tf.ones_like)

    def log(self, floor: float = _FLOOR) -> Tensor:
        """LogEig, after ReEig at `floor`."""
        return self._floored(floor, tf.math.log, tf.math.reciprocal)

    def power(self, exponent: Tensor) -> Tensor:
        """No gradient flows to the exponent."""
        return self._floored(
            _FLOOR, lambda values: values**exponent, lambda values: exponent * values ** (exponent - 1)
        )

    def exp(self) -> Tensor:
        return self._map(tf.exp, tf.exp)


def covariance(signals: Tensor, ridge: float = 1e-3) -> Tensor:
    """(..., times, maps) to (..., maps, maps). `ridge` is relative to the trace, and keeps the rank full."""
    centred = signals - tf.reduce_mean(signals, axis=-2, keepdims=True)
    sample, size = tf.matmul(centred, centred, transpose_a=True) / signals.shape[-2], signals.shape[-1]
    level = ridge * tf.linalg.trace(sample)[..., None, None] / size + _FLOOR
    return sample + level * tf.eye(size, dtype=signals.dtype)


def upper_triangle(matrices: Tensor) -> Tensor:
    """(batch, maps, n, n) to one vector a trial, of the same norm."""
    n = matrices.shape[-1]
    rows, columns = np.triu_indices(n)
    picked = tf.gather(tf.reshape(matrices, (*matrices.shape[:2], n * n)), rows * n + columns, axis=2)
    return tf.reshape(picked * np.where(rows == columns, 1, np.sqrt(2)), (matrices.shape[0], -1))


class Orthonormal(keras.constraints.Constraint):
    """The orthonormal factor of (..., rows, columns) with a positive diagonal in R: a retraction after each step."""

    def __call__(self, weights: Tensor) -> Tensor:
        q, r = tf.linalg.qr(weights)
        return q * tf.where(tf.linalg.diag_part(r) < 0, -1.0, 1.0)[..., None, :]


class BiMap(Layer):
    """W' X W with orthonormal W. Each output sums over all input matrices; without `outputs`, each maps itself."""

    def __init__(self, rng: Generator, inputs: int, size: int, new_size: int, outputs: int | None = None) -> None:
        super().__init__()
        leading = (inputs,) if outputs is None else (inputs, outputs)
        self.kernel = self.variable(
            np.linalg.qr(rng.normal(size=(*leading, size, new_size)))[0], constraint=Orthonormal()
        )

    def call(self, matrices: Tensor) -> Tensor:
        kernel = tf.cast(self.kernel, matrices.dtype)
        if len(kernel.shape) == 3:
            return congruence(tf.linalg.matrix_transpose(kernel), matrices)
        return _summed_congruence(matrices, kernel)


@tf.function(jit_compile=True, autograph=False)
def _summed_congruence(matrices: Tensor, kernel: Tensor) -> Tensor:
    return tf.einsum("biomq,iomp->bopq", tf.einsum("bimn,ionq->biomq", matrices, kernel), kernel)
