"""The network and loss of `fb-spddgnet` in its compact form.

It works on the logarithms of the covariances, that is, under the log-Euclidean metric. There a rotation is still a
rotation, an SPD bias is a sum, and BiMap maps one tangent space to another. So no step needs
an eigendecomposition.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import Layer, Tensor, flatten, sum_of_squares
from kit.models.neural.layers.centring import average_slots
from kit.models.neural.layers.spd import Orthonormal, cayley, symmetric
from kit.models.neural.networks.base import Batch, Network, cross_entropy
from kit.models.neural.networks.prototypes import prototype_loss

# What is a subject's own is multiplied by these, and by the spread between subjects.
# A larger factor lets a weight learn faster and be penalised less.
_ROTATION_SCALE = 5.0
_BIAS_SCALE = 1.0
_STEADY_SCALE = 20.0


@dataclass(frozen=True, kw_only=True)
class Design:
    """The sizes and switches of the network. The model's parameters of the same names explain them."""

    n_classes: int
    slots: int
    size: int
    rotation: bool
    bias: bool
    pull: float
    push: float


class _SubjectModule(Layer):
    """For each subject and band, a rotation of the channels' space and a bias in the reduced one."""

    def __init__(self, bands: int, channels: int, design: Design) -> None:
        super().__init__()
        self.slots = design.slots
        self.spread = self.variable(np.ones(bands), trainable=False)
        self.rotation = self.variable(np.zeros((self.slots, bands, channels, channels))) if design.rotation else None
        self.bias = self.variable(np.zeros((self.slots, bands, design.size, design.size))) if design.bias else None

    def call(self, logs: Tensor, kernel: Tensor, slots: Tensor) -> Tensor:
        """Rotate, reduce by the BiMap `kernel` (bands, channels, size), and add the bias.

        (batch, bands, segments, channels, channels) becomes (batch, bands, segments, size, size). The rotation is
        applied to the kernel, once a subject, which is the same as applying it to every trial.
        """
        owners = tf.one_hot(slots % self.slots, self.slots)  # a single slot is everyone's
        spread = self.spread[:, None, None]
        if self.rotation is None:
            half_reduced = tf.einsum("bfsij,fjq->bfsiq", logs, kernel)
            reduced = tf.einsum("bfsiq,fip->bfspq", half_reduced, kernel)
        else:
            rotations = cayley(_ROTATION_SCALE * spread * self.rotation)
            kernels = tf.tensordot(owners, rotations @ kernel, 1)
            half_reduced = tf.einsum("bfsij,bfjq->bfsiq", logs, kernels)
            reduced = tf.einsum("bfsiq,bfip->bfspq", half_reduced, kernels)
        if self.bias is None:
            return reduced
        return reduced + tf.tensordot(owners, _BIAS_SCALE * spread * symmetric(self.bias.value), 1)[:, :, None]


class CompactSPDDGNet(Network):
    """From logarithms (batch, bands, segments, channels, channels) to one verdict a trial."""

    compile_with_xla = False  # TensorFlow's own product of many small matrices is faster

    def __init__(self, rng: Generator, shape: tuple[int, ...], design: Design) -> None:
        super().__init__()
        bands, segments, channels, _ = shape
        size, n_classes = design.size, design.n_classes
        self.pull, self.push = design.pull, design.push
        self.module = _SubjectModule(bands, channels, design)
        self.bimap = self.variable(np.linalg.qr(rng.normal(size=(bands, channels, size)))[0], constraint=Orthonormal())
        self.start = self.variable(np.zeros((bands * segments * size * size, n_classes)), trainable=False)
        self.correction = self.variable(np.zeros((bands, segments, size * size, n_classes)))
        self.steady = self.variable(np.zeros((bands, 1, size * size, n_classes)))
        self.bias = self.variable(np.zeros(n_classes))
        self.mixing = self.variable(np.zeros(bands * segments))
        self.prototypes = self.variable(rng.normal(0, 0.01, (n_classes, size, size)))  # their logarithms

    def _reduced(self, batch: Batch) -> Tensor:
        return self.module.call(batch.features, self.bimap.value, batch.subjects)

    def _corrections(self) -> Tensor:
        """What is added to the last layer's start: a part for each segment, and one that all segments share."""
        steady = _STEADY_SCALE * self.module.spread[:, None, None, None] * self.steady
        return tf.reshape(self.correction + steady, self.start.shape)

    def _logits(self, reduced: Tensor) -> Tensor:
        return flatten(reduced) @ (self.start + self._corrections()) + self.bias

    def predict(self, batch: Batch) -> Tensor:
        return tf.nn.softmax(self._logits(self._reduced(batch)))

    def objective(self, batch: Batch, targets: Tensor, tuning: bool) -> Tensor:
        reduced = self._reduced(batch)
        maps = tf.reshape(reduced, (reduced.shape[0], self.mixing.shape[0], -1))
        centres = tf.reduce_sum(maps * tf.nn.softmax(self.mixing)[:, None], axis=1)
        prototypes = flatten(symmetric(self.prototypes.value))
        push = 0.0 if tuning else self.push
        loss = cross_entropy(targets, self._logits(reduced))
        return loss + prototype_loss(centres, prototypes, targets, self.pull, push)

    def penalty(self) -> Tensor:
        return sum_of_squares([self._corrections(), *self.module.trainable_weights])

    def tunable(self) -> list[Any]:
        return [*self.module.trainable_weights, self.steady, self.bias]

    def add_subject(self, n_subjects: int) -> None:
        if self.module.slots > 1:
            average_slots(self.module.trainable_weights, n_subjects)
