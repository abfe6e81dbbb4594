"""The network and loss of `fb-spddgnet` in its published form."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import Dense, Layer, Tensor, max_norm
from kit.models.neural.layers.centring import Centring, average_slots
from kit.models.neural.layers.convolution import convolve
from kit.models.neural.layers.spd import RECTIFY, BiMap, Spectrum, covariance, upper_triangle
from kit.models.neural.networks.base import Batch, Network, cross_entropy
from kit.models.neural.networks.prototypes import prototype_loss
from kit.types import Array


@dataclass(frozen=True, kw_only=True)
class Design:
    """The sizes and switches of the network. The model's parameters of the same names explain them."""

    n_classes: int
    slots: int
    spatial: int
    temporal: int
    kernel: int
    stride: int
    segments: int
    maps: int
    sizes: tuple[int, int]
    subject_module: bool
    rotation: bool
    bias: bool
    pull: float
    push: float


class _Scale(Layer):
    """Batch normalisation without its shift, which no covariance would notice."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.gamma, self.variance = self.variable(np.ones(shape)), self.variable(np.ones(shape), trainable=False)

    def call(self, variance: Tensor, training: bool = False) -> Tensor:
        if training:
            self.variance.assign(0.9 * self.variance + 0.1 * variance)
        return self.gamma * tf.math.rsqrt((variance if training else self.variance) + 1e-5)


class _FilterBank(Layer):
    """From (batch, bands, channels, times) to one covariance for each band and segment.

    The spatial convolution, its normalisation and the temporal one are all linear, so they are applied as one
    kernel. That is the same function for a fraction of the work.
    """

    def __init__(self, rng: Generator, bands: int, channels: int, design: Design) -> None:
        super().__init__()
        spatial, temporal = design.spatial, design.temporal
        self.segments, self.stride, taps = design.segments, design.stride, design.kernel
        self.spatial = self.glorot(rng, (bands, channels, spatial), channels + spatial, constraint=max_norm(2, 1))
        shape, fans = (bands, taps, spatial, temporal), taps * (spatial + temporal)
        self.temporal = self.glorot(rng, shape, fans, constraint=max_norm(2, [1, 2]))
        self.first, self.second = _Scale((bands, spatial)), _Scale((bands, temporal))

    def call(self, signals: Tensor, training: bool = False) -> Tensor:
        count, bands, _, n_times = signals.shape
        energy = tf.reduce_mean(tf.matmul(signals, signals, transpose_b=True), axis=0) / n_times
        variance = tf.reduce_sum((energy @ self.spatial) * self.spatial, axis=1)
        spatial = self.spatial * self.first.call(variance, training)[:, None]
        maps = convolve(tf.transpose(signals, (1, 0, 3, 2)), spatial[:, None] @ self.temporal, self.stride)
        maps = tf.transpose(maps, (1, 0, 2, 3))
        length = maps.shape[2] // self.segments
        segments = tf.reshape(maps[:, :, : length * self.segments], (count, bands, self.segments, length, -1))
        matrices = covariance(segments)
        scale = self.second.call(tf.reduce_mean(tf.linalg.diag_part(matrices), axis=(0, 2)), training)[:, None]
        size = matrices.shape[-1]
        return tf.reshape(matrices * (scale[..., None] * scale[..., None, :]), (count, -1, size, size))


class SPDDGNet(Network):
    """From band-passed signals (batch, bands, channels, times) to one verdict a trial."""

    compile_with_xla = False  # its eigendecomposition is far slower on a CPU

    def __init__(self, rng: Generator, bands: int, channels: int, design: Design) -> None:
        super().__init__()
        width, maps, n_classes = design.temporal, design.maps, design.n_classes
        first, second = (min(size, width) for size in design.sizes)
        self.pull, self.push, self.per_subject = design.pull, design.push, design.subject_module
        self.bank = _FilterBank(rng, bands, channels, design)
        self.first = BiMap(rng, bands * design.segments, width, first, maps)
        # A band's segments start out alike, so that training only tells them apart where time matters.
        self.first.kernel.assign(np.repeat(self.first.kernel.numpy()[:: design.segments], design.segments, axis=0))
        slots = design.slots if self.per_subject else 1
        self.centring = Centring(slots, maps, first, scale=True, rotate=design.rotation, bias=design.bias)
        self.second = BiMap(rng, maps, first, second, maps)
        self.head = Dense(rng, maps * second * (second + 1) // 2, n_classes)
        self.mixing = self.variable(np.zeros(maps))
        self.prototypes = self.variable(rng.normal(0, 0.01, (n_classes, first * (first + 1) // 2)))  # their logarithms
        self._inputs = tf.function(lambda features: self._before_centring(features, False), autograph=False)

    def _before_centring(self, features: Tensor, training: bool) -> Tensor:
        matrices = self.bank.call(features, training)
        return self.first.call(matrices) / matrices.shape[1]

    def _forward(self, batch: Batch) -> tuple[Tensor, Spectrum]:
        """The logits (batch, classes), and the matrices (batch, maps, n, n) that the subject module gave."""
        slots = batch.subjects if self.per_subject else tf.zeros_like(batch.subjects)
        matrices = self._before_centring(batch.features, batch.training)
        aligned = Spectrum(self.centring.call(matrices, slots, batch.training))
        reduced = self.second.call(aligned.rectified()) / self.mixing.shape[0]
        return self.head.call(upper_triangle(Spectrum(reduced).log(RECTIFY))), aligned

    def predict(self, batch: Batch) -> Tensor:
        return tf.nn.softmax(self._forward(batch)[0])

    def objective(self, batch: Batch, targets: Tensor, tuning: bool) -> Tensor:
        logits, aligned = self._forward(batch)
        centre = tf.einsum("bmij,m->bij", aligned.log(RECTIFY), tf.nn.softmax(self.mixing))
        push = 0.0 if tuning else self.push
        prototypes = prototype_loss(upper_triangle(centre[:, None]), self.prototypes, targets, self.pull, push)
        return cross_entropy(targets, logits) + prototypes

    def tunable(self) -> list[Any]:
        return self.centring.trainable_weights + self.head.trainable_weights

    def adapt(self, batches: Iterator[tuple[Array, int]], slot: int) -> None:
        if self.per_subject:
            with tf.device(self.mixing.value.device):
                matrices = [self._inputs(part).numpy()[:size] for part, size in batches]
            self.centring.measure(np.concatenate(matrices), slot)

    def add_subject(self, n_subjects: int) -> None:
        if self.per_subject:
            average_slots(self.centring.trainable_weights, n_subjects)
