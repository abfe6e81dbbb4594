"""The network and loss of `eeg-tcnet` in its published form."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import BatchNorm, Dense, Layer, Tensor, dropout
from kit.models.neural.layers.convolution import depthwise
from kit.models.neural.networks.base import Batch, Network


class Blocks(NamedTuple):
    """The sizes of a stack of dilated convolutions."""

    filters: int
    taps: int
    dilations: tuple[int, ...]
    dropout: float

    def widths(self, inputs: int) -> list[int]:
        """How many maps go into each block."""
        return [inputs] + [self.filters] * (len(self.dilations) - 1)


class _Block(Layer):
    """A separable convolution, batch normalisation (which makes a bias pointless), ReLU and dropout."""

    def __init__(self, rng: Generator, inputs: int, sizes: Blocks, dilation: int) -> None:
        super().__init__()
        self.dilation, self.rate = dilation, sizes.dropout
        self.depthwise = self.glorot(rng, (sizes.taps, inputs), sizes.taps * (inputs + 1))
        self.pointwise = self.glorot(rng, (inputs, sizes.filters), inputs + sizes.filters)
        self.norm = BatchNorm(sizes.filters)

    def call(self, values: Tensor, key: Tensor | None, training: bool = False) -> Tensor:
        """(batch, times, inputs) to (batch, times, filters)."""
        mixed = tf.tensordot(depthwise(values, self.depthwise, self.dilation), self.pointwise, 1)
        return dropout(tf.nn.relu(self.norm.call(mixed, training)), self.rate, key)


class DenseTCNet(Network):
    """From (batch, channels, times) to a probability at each timepoint."""

    def __init__(self, rng: Generator, channels: int, n_classes: int, blocks: Blocks) -> None:
        super().__init__()
        self._identity = np.eye(channels, dtype=np.float32)
        widths = blocks.widths(channels)
        self.blocks = [_Block(rng, width, blocks, dilation) for width, dilation in zip(widths, blocks.dilations)]
        self.gate = Dense(rng, blocks.filters, 1)
        self.head = Dense(rng, blocks.filters, n_classes - 1)  # the first class's logit is 0: two give a sigmoid

    def logits(self, batch: Batch) -> Tensor:
        """(classes, batch, times): with so short an axis last, a CPU's vector registers would stay empty."""
        # XLA would redo a plain transpose inside each tap of the convolution. A matrix product is done once.
        values = tf.einsum("bct,cd->btd", batch.features, self._identity)
        for number, block in enumerate(self.blocks):
            values = block.call(values, batch.key(number), batch.training)
        # The gate is one number a timepoint, so it can scale the head's product instead of all the features.
        both = tf.tensordot(values, tf.concat([self.gate.kernel, self.head.kernel], axis=1), 1)
        both = tf.transpose(both, (2, 0, 1))
        logits = tf.sigmoid(both[0] + self.gate.bias) * both[1:] + self.head.bias[:, None, None]
        return tf.pad(logits, ((1, 0), (0, 0), (0, 0)))

    def predict(self, batch: Batch) -> Tensor:
        """(batch, times, classes)."""
        return tf.nn.softmax(tf.transpose(self.logits(batch), (1, 2, 0)))

    def objective(self, batch: Batch, targets: Tensor, tuning: bool) -> Tensor:
        return dense_loss(targets, self.logits(batch))

    def tunable(self) -> list[Any]:
        return self.gate.trainable_weights + self.head.trainable_weights


def dense_loss(targets: Tensor, logits: Tensor) -> Tensor:
    """0.5 cross-entropy + 0.25 Dice + 0.25 Jaccard, the last two over the whole batch.

    `targets` is (batch, classes) or (batch, times, classes), and `logits` (classes, batch, times).
    Of two classes, only the second is scored.
    """
    truth = tf.transpose(targets if len(targets.shape) == 3 else targets[:, None], (2, 0, 1))
    scored = slice(1 if logits.shape[0] == 2 else 0, None)
    log_probabilities = logits - tf.reduce_logsumexp(logits, axis=0)
    cross_entropy = -tf.reduce_mean(tf.reduce_sum(truth * log_probabilities, axis=0))
    predicted = tf.exp(log_probabilities)
    overlap = tf.reduce_sum(truth * predicted, axis=(1, 2))[scored]
    total = tf.reduce_sum(truth + predicted, axis=(1, 2))[scored]
    dice = (2 * overlap + 1) / (total + 1)
    jaccard = (overlap + 1) / (total - overlap + 1)
    return 0.5 * cross_entropy + 0.25 * tf.reduce_mean(2 - dice - jaccard)
