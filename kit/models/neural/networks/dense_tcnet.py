"""The network and loss of `eeg-tcnet`."""

from typing import Any

from numpy.random import Generator

from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import BatchNorm, Dense, Layer, Tensor, dropout
from kit.models.neural.layers.convolution import depthwise
from kit.models.neural.networks.base import N_KEYS, Batch, Network, cross_entropy


class _Block(Layer):
    """A separable convolution, batch normalisation (which makes a bias pointless) and ReLU."""

    def __init__(self, rng: Generator, inputs: int, filters: int, taps: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.depthwise = self.glorot(rng, (taps, inputs), taps * (inputs + 1))
        self.pointwise = self.glorot(rng, (inputs, filters), inputs + filters)
        self.norm = BatchNorm(filters)

    def call(self, values: Tensor, training: bool = False) -> Tensor:
        mixed = tf.tensordot(depthwise(values, self.depthwise, self.dilation), self.pointwise, 1)
        return tf.nn.relu(self.norm.call(mixed, training))


class DenseTCNet(Network):
    def __init__(
        self,
        rng: Generator,
        channels: int,
        n_classes: int,
        filters: int,
        taps: int,
        dilations: tuple[int, ...],
        rate: float,
    ) -> None:
        super().__init__()
        self.rate = rate
        self.blocks = [_Block(rng, filters if i else channels, filters, taps, d) for i, d in enumerate(dilations)]
        self.gate = Dense(rng, filters, 1)
        self.head = Dense(rng, filters, n_classes - 1)  # the first class's logit is 0, so two classes give a sigmoid

    def logits(self, batch: Batch) -> Tensor:
        values = tf.transpose(batch.features, (0, 2, 1))
        for number, block in enumerate(self.blocks):
            key = batch.keys[number % N_KEYS]
            values = dropout(
                block.call(values, batch.training), self.rate, None if key is None else key * (1 + 2 * number)
            )
        # The gate is one number a timepoint, so it can scale the head's product instead of all the features.
        both = tf.tensordot(values, tf.concat([self.gate.kernel, self.head.kernel], axis=1), 1)
        logits = tf.sigmoid(both[..., :1] + self.gate.bias) * both[..., 1:] + self.head.bias
        return tf.pad(logits, ((0, 0), (0, 0), (1, 0)))

    def probabilities(self, batch: Batch) -> Tensor:
        return tf.nn.softmax(self.logits(batch))

    def objective(self, batch: Batch, targets: Tensor, tuning: bool) -> Tensor:
        return dense_loss(targets, self.logits(batch))

    def tunable(self) -> list[Any]:
        return self.gate.trainable_weights + self.head.trainable_weights


def dense_loss(targets: Tensor, logits: Tensor) -> Tensor:
    """0.5 cross-entropy + 0.25 Dice + 0.25 Jaccard, the last two over the whole batch."""
    truth = tf.broadcast_to(targets[:, None], logits.shape)
    scored = slice(1 if logits.shape[-1] == 2 else 0, None)
    predicted = tf.nn.softmax(logits)
    overlap = tf.reduce_sum(truth * predicted, axis=(0, 1))[scored]
    total = tf.reduce_sum(truth + predicted, axis=(0, 1))[scored]
    dice, jaccard = (2 * overlap + 1) / (total + 1), (overlap + 1) / (total - overlap + 1)
    return 0.5 * cross_entropy(truth, logits) + 0.25 * tf.reduce_mean(2 - dice - jaccard)
