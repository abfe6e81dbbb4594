"""The network of `eegnet`."""

from numpy.random import Generator

from kit.dsp.windows import Windows
from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import BatchNorm, Tensor, average_pool, dropout, flatten, max_norm
from kit.models.neural.layers.convolution import long_depthwise
from kit.models.neural.networks.base import Batch
from kit.models.neural.networks.classifier import Classifier, Head

_SEPARABLE_TAPS = 16  # in steps of the first pooling


class EEGNet(Classifier):
    """EEGNet. Its temporal and spatial convolutions commute, so the cheap spatial one comes first.

    The batch normalisation between them is left out: the next one undoes it.
    """

    def __init__(
        self,
        rng: Generator,
        channels: int,
        head: Head,
        filters: int,
        depth: int,
        taps: int,
        pools: tuple[Windows, Windows],
        rate: float,
    ) -> None:
        maps = filters * depth
        limit = max_norm(1 if head.regresses else 0.25, 0)  # the paper's 0.25 would not let a number reach its range
        super().__init__(rng, maps * len(pools[1].starts), head, limit)
        self.depth, self.rate, self._pools = depth, rate, pools
        self.temporal = self.glorot(rng, (taps, filters), taps * (1 + filters))
        self.spatial = self.glorot(rng, (channels, maps), channels * (filters + depth), constraint=max_norm(1, 0))
        self.depthwise = self.glorot(rng, (_SEPARABLE_TAPS, maps), _SEPARABLE_TAPS * (maps + 1))
        self.pointwise = self.glorot(rng, (maps, maps), 2 * maps)
        self.norms = [BatchNorm(maps), BatchNorm(maps)]

    def embed(self, batch: Batch) -> Tensor:
        sources = tf.einsum("bct,cm->btm", batch.features, self.spatial)
        filtered = long_depthwise(sources, tf.repeat(self.temporal, self.depth, axis=1))
        pooled = self._end_of_block(0, filtered, batch)
        mixed = tf.tensordot(long_depthwise(pooled, self.depthwise), self.pointwise, 1)
        return flatten(self._end_of_block(1, mixed, batch))

    def _end_of_block(self, block: int, values: Tensor, batch: Batch) -> Tensor:
        """Batch normalisation, ELU, pooling and dropout, on (batch, times, maps)."""
        active = tf.nn.elu(self.norms[block].call(values, batch.training))
        return dropout(average_pool(active, self._pools[block]), self.rate, batch.keys[block])
