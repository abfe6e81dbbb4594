"""The nets of `eegnet`, `shallow-fbcsp` and `tensor-cspnet`."""

import numpy as np
from numpy.random import Generator

from kit.dsp.windows import Windows
from kit.models.neural.backend import tf
from kit.models.neural.centring import Centring
from kit.models.neural.layers import BatchNorm, Tensor, convolve, dropout, long_depthwise, max_norm
from kit.models.neural.net import Batch, Classifier
from kit.models.neural.spd import RECTIFY, BiMap, Spectrum, upper_triangle


def _pool(values: Tensor, windows: Windows) -> Tensor:
    """Average (batch, times, maps) over windows."""
    return tf.einsum("btm,tw->bwm", values, windows.means(np.eye(windows.n_times, dtype=np.float32)))


def _flatten(values: Tensor) -> Tensor:
    return tf.reshape(values, (values.shape[0], -1))


class CompactNet(Classifier):
    """EEGNet. Its temporal and spatial convolutions commute, so the cheap spatial one comes first.

    The batch normalisation between them is left out: the next one undoes it.
    """

    def __init__(
        self,
        rng: Generator,
        shape: tuple[int, ...],
        n_classes: int,
        ccsa: float,
        filters: int,
        depth: int,
        taps: int,
        pool: int,
        rate: float,
    ) -> None:
        (channels, n_times), maps = shape, filters * depth
        first = Windows(n_times, min(pool, n_times), pool)
        second = Windows(len(first.starts), min(8, len(first.starts)), 8)
        super().__init__(rng, maps * len(second.starts), n_classes, ccsa, max_norm(0.25, 0))
        self.depth, self.rate, self._pools = depth, rate, (first, second)
        self.temporal = self.glorot(rng, (taps, filters), taps * (1 + filters))
        self.spatial = self.glorot(rng, (channels, maps), channels * (filters + depth), constraint=max_norm(1, 0))
        self.depthwise = self.glorot(rng, (16, maps), 16 * (maps + 1))
        self.pointwise = self.glorot(rng, (maps, maps), 2 * maps)
        self.norms = [BatchNorm(maps), BatchNorm(maps)]

    def embed(self, batch: Batch) -> Tensor:
        def finish(values: Tensor, block: int) -> Tensor:
            active = tf.nn.elu(self.norms[block].call(values, batch.training))
            return dropout(_pool(active, self._pools[block]), self.rate, batch.keys[block])

        values = tf.einsum("bct,cm->btm", batch.features, self.spatial)
        values = finish(long_depthwise(values, tf.repeat(self.temporal, self.depth, axis=1)), 0)
        return _flatten(finish(tf.tensordot(long_depthwise(values, self.depthwise), self.pointwise, 1), 1))


class ShallowNet(Classifier):
    """ShallowFBCSPNet. Its temporal and spatial convolutions are linear, so they are applied as one kernel."""

    def __init__(
        self,
        rng: Generator,
        channels: int,
        n_classes: int,
        ccsa: float,
        filters: int,
        taps: int,
        pools: Windows,
        rate: float,
    ) -> None:
        super().__init__(rng, filters * len(pools.starts), n_classes, ccsa)
        self.rate, self._pools = rate, pools
        self.temporal = self.glorot(rng, (taps, filters), taps * (1 + filters))
        self.spatial = self.glorot(rng, (filters, channels, filters), 2 * channels * filters)
        self.norm = BatchNorm(filters)

    def embed(self, batch: Batch) -> Tensor:
        kernel = tf.tensordot(self.temporal, self.spatial, 1)
        values = self.norm.call(convolve(tf.transpose(batch.features, (0, 2, 1)), kernel), batch.training)
        return dropout(_flatten(tf.math.log(tf.maximum(_pool(values**2, self._pools), 1e-6))), self.rate, batch.keys[0])


class TensorNet(Classifier):
    """Tensor-CSPNet, on covariances (batch, bands x segments, channels, channels)."""

    compile_with_xla = False

    def __init__(
        self, rng: Generator, maps: int, channels: int, n_classes: int, ccsa: float, size: int, hidden: int
    ) -> None:
        super().__init__(rng, hidden, n_classes, ccsa)
        self.bimap = BiMap(rng, maps, channels, size)
        self.norm = Centring(1, maps, size, scale=False, rotate=False, bias=True)
        inputs = maps * size * (size + 1) // 2
        self.temporal = self.glorot(rng, (inputs, hidden), inputs + hidden)  # a convolution that spans the trial

    def embed(self, batch: Batch) -> Tensor:
        centred = self.norm.call(self.bimap.call(batch.features), tf.zeros_like(batch.subjects), batch.training)
        return upper_triangle(Spectrum(centred).log(RECTIFY)) @ self.temporal
