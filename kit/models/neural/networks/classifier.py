"""What the baseline networks share: one verdict a trial, and the CCSA loss (Motiian et al. 2017)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import Dense, Tensor
from kit.models.neural.networks.base import Batch, Network, cross_entropy, half_squared_errors


class Head(NamedTuple):
    """What a baseline's last layer and loss depend on."""

    n_classes: int
    """1 for a number."""
    ccsa: float
    tune_all: bool

    @property
    def regresses(self) -> bool:
        return self.n_classes == 1


class Classifier(Network):
    """An embedding and a linear layer, with cross-entropy and optionally the CCSA loss; for numbers, squared error.

    CCSA pulls trials of one class from different subjects together, and pushes those of different classes a
    margin apart. In fine-tuning, the other subjects are stood in for by their running class means.
    """

    def __init__(self, rng: Generator, size: int, head: Head, limit: Any = None) -> None:
        super().__init__()
        self.ccsa, self.tune_all, self.regresses = head.ccsa, head.tune_all, head.regresses
        self.head = Dense(rng, size, head.n_classes, limit)
        if head.regresses:  # it starts at the mean, since squared error would spend its steps on undoing random weights
            self.head.kernel.assign(np.zeros((size, 1), np.float32))
        self.anchors = self.variable(np.zeros((head.n_classes, size)), trainable=False)

    def embed(self, batch: Batch) -> Tensor:
        """(batch, size)."""
        raise NotImplementedError

    def tunable(self) -> list[Any]:
        return self.trainable_weights if self.tune_all else self.head.trainable_weights

    def predict(self, batch: Batch) -> Tensor:
        outputs = self.head.call(self.embed(batch))
        return outputs if self.regresses else tf.nn.softmax(outputs)

    def objective(self, batch: Batch, targets: Tensor, tuning: bool) -> Tensor:
        embedded = self.embed(batch)
        if self.regresses:
            return tf.reduce_mean(half_squared_errors(targets, self.head.call(embedded)))
        loss = cross_entropy(targets, self.head.call(embedded))
        if not self.ccsa:
            return loss
        unit = tf.math.l2_normalize(embedded, axis=1)
        if batch.training:
            means = tf.math.l2_normalize(tf.matmul(targets, unit, transpose_a=True), axis=1)
            self.anchors.assign(0.9 * self.anchors + 0.1 * means)
        if tuning:
            anchors = tf.math.l2_normalize(self.anchors.value, axis=1)
            contrast = ccsa_loss(unit, anchors, same=targets, counted=tf.ones_like(targets))
        else:
            other_subjects = tf.cast(batch.subjects[:, None] != batch.subjects, tf.float32)
            contrast = ccsa_loss(unit, unit, tf.matmul(targets, targets, transpose_b=True), other_subjects)
        return (1 - self.ccsa) * loss + self.ccsa * contrast


def ccsa_loss(left: Tensor, right: Tensor, same: Tensor, counted: Tensor, margin: float = 1.0) -> Tensor:
    """The mean over the `counted` pairs of unit vectors; `same` marks those of one class."""
    squared = tf.maximum(2 - 2 * tf.matmul(left, right, transpose_b=True), 1e-8)
    pairs = same * squared + (1 - same) * tf.square(tf.nn.relu(margin - tf.sqrt(squared)))
    return tf.reduce_sum(counted * pairs) / tf.maximum(tf.reduce_sum(counted), 1) / 2
