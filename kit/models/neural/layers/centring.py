"""The per-subject module: centre, scale, rotate and bias SPD matrices (batch, maps, n, n)."""

from typing import Any

import numpy as np

from kit.geometry import mean, tangent_space
from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import Layer, Tensor
from kit.models.neural.layers.spd import Spectrum, cayley, congruence
from kit.types import Array

_MOMENTUM = 0.1
_WORTH_COMPILING = 256  # trials
_LEAST_VARIANCE = 0.1  # a flat subject must not be blown up without bound


class Centring(Layer):
    """One slot a subject. Its Karcher mean and variance are running values; its rotation and bias are learned.

    The rotation is the Cayley transform of a skew matrix, and the bias the exponential of a symmetric one. So
    both keep their form under any gradient step, and the subjects' average is that of the raw weights.
    """

    def __init__(self, slots: int, maps: int, size: int, *, scale: bool, rotate: bool, bias: bool) -> None:
        super().__init__()
        self.scale, shape = scale, (slots, maps, size, size)
        self.means = self.variable(np.broadcast_to(np.eye(size), shape), trainable=False)
        self.variances = self.variable(np.ones((slots, maps)), trainable=False)
        self.rotation = self.variable(np.zeros(shape)) if rotate else None
        self.bias = self.variable(np.zeros(shape)) if bias else None

    def call(self, matrices: Tensor, slots: Tensor, training: bool = False) -> Tensor:
        members = tf.one_hot(slots, self.means.shape[0], dtype=matrices.dtype)

        def own(per_slot: Tensor) -> Tensor:
            return tf.tensordot(members, per_slot, 1)

        means = Spectrum(tf.cast(self.means, matrices.dtype))
        matrices = congruence(own(means.power(-0.5)), matrices)
        spectrum = Spectrum(matrices) if self.scale or training else None
        if spectrum and self.scale:
            variances = tf.maximum(own(tf.cast(self.variances, matrices.dtype)), _LEAST_VARIANCE)
            matrices = spectrum.power(tf.math.rsqrt(variances)[..., None])
        if spectrum and training:
            self._update_running_statistics(means, spectrum.log(), members)
        maps = self._maps(matrices.dtype)
        return matrices if maps is None else congruence(own(maps), matrices)

    def _maps(self, dtype: Any) -> Tensor | None:
        """(slots, maps, n, n): the rotation followed by the root of the bias, or None without either."""
        maps = None
        if self.rotation is not None:
            maps = cayley(tf.cast(self.rotation, dtype))
        if self.bias is not None:
            root = Spectrum(tf.cast(self.bias, dtype) / 2).exp()
            maps = root if maps is None else root @ maps
        return maps

    def _update_running_statistics(self, means: Spectrum, logs: Tensor, members: Tensor) -> None:
        """Move each subject's mean along the geodesic towards its trials in this batch."""
        counts = tf.reduce_sum(members, axis=0)
        shares = _MOMENTUM * members / tf.maximum(counts, 1)
        moved = congruence(means.power(0.5), Spectrum(tf.tensordot(shares, logs, (0, 0))).exp())
        spread = tf.matmul(shares, tf.reduce_sum(logs**2, axis=(-2, -1)), transpose_a=True)
        self.means.assign(moved)
        self.variances.assign((1 - _MOMENTUM * tf.minimum(counts, 1))[:, None] * self.variances + spread)

    def measure(self, matrices: Array, slot: int) -> None:
        """Set a slot's mean and variance from a subject's unlabelled (trials, maps, n, n)."""
        means, variances = self.means.numpy(), self.variances.numpy()
        for number, own in enumerate(matrices.astype(float).swapaxes(0, 1)):
            centre = mean(own, tuned=False if len(own) < _WORTH_COMPILING else None)
            means[slot, number] = centre
            variances[slot, number] = np.mean(np.sum(tangent_space(own, centre, tuned=False) ** 2, axis=1))
        self.means.assign(means)
        self.variances.assign(variances)


def average_slots(weights: list[Any], n_subjects: int) -> None:
    """In each weight (slots, ...), give slot 0, the new subject's, the average of the training subjects."""
    for weight in weights:
        values = weight.numpy()
        values[0] = values[1 : n_subjects + 1].mean(axis=0)
        weight.assign(values)
