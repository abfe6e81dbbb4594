"""The network of `convnet`."""

from numpy.random import Generator

from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import BatchNorm, Tensor, dropout
from kit.models.neural.layers.convolution import HALVING_TAPS, convolve_and_halve
from kit.models.neural.networks.base import Batch
from kit.models.neural.networks.classifier import Classifier, Head


class StridedNet(Classifier):
    """Blocks of a convolution with a stride of 2, batch normalisation and ReLU."""

    def __init__(self, rng: Generator, channels: int, head: Head, filters: int, depth: int, rate: float) -> None:
        super().__init__(rng, filters, head)
        self.rate = rate
        widths = [channels] + [filters] * (depth - 1)
        self.kernels = [self.normal(rng, (HALVING_TAPS, width, filters), HALVING_TAPS * width) for width in widths]
        self.norms = [BatchNorm(filters) for _ in widths]

    def embed(self, batch: Batch) -> Tensor:
        values = tf.asinh(tf.transpose(batch.features, (0, 2, 1)))
        for kernel, norm in zip(self.kernels, self.norms):
            values = tf.nn.relu(norm.call(convolve_and_halve(values, kernel), batch.training))
        return dropout(tf.reduce_mean(values, axis=1), self.rate, batch.keys[0])
