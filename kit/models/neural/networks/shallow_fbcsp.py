"""The network of `shallow-fbcsp`."""

from numpy.random import Generator

from kit.dsp.windows import Windows
from kit.models.neural.backend import tf
from kit.models.neural.forward.layers import LOG_POWER_FLOOR
from kit.models.neural.layers.basic import BatchNorm, Tensor, average_pool, dropout, flatten
from kit.models.neural.layers.convolution import convolve
from kit.models.neural.networks.base import Batch
from kit.models.neural.networks.classifier import Classifier, Head


class ShallowFBCSPNet(Classifier):
    """ShallowFBCSPNet. Its temporal and spatial convolutions are linear, so they are applied as one kernel."""

    def __init__(
        self,
        rng: Generator,
        channels: int,
        head: Head,
        filters: int,
        taps: int,
        pools: Windows,
        rate: float,
    ) -> None:
        super().__init__(rng, filters * len(pools.starts), head)
        self.rate, self._pools = rate, pools
        self.temporal = self.glorot(rng, (taps, filters), taps * (1 + filters))
        self.spatial = self.glorot(rng, (filters, channels, filters), 2 * channels * filters)
        self.norm = BatchNorm(filters)

    def embed(self, batch: Batch) -> Tensor:
        kernel = tf.tensordot(self.temporal, self.spatial, 1)
        filtered = convolve(tf.transpose(batch.features, (0, 2, 1)), kernel)
        powers = average_pool(self.norm.call(filtered, batch.training) ** 2, self._pools)
        log_powers = tf.math.log(tf.maximum(powers, LOG_POWER_FLOOR))
        return dropout(flatten(log_powers), self.rate, batch.keys[0])
