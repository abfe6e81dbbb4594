"""The network of `tensor-cspnet`."""

from numpy.random import Generator

from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import Tensor
from kit.models.neural.layers.centring import Centring
from kit.models.neural.layers.spd import RECTIFY, BiMap, Spectrum, upper_triangle
from kit.models.neural.networks.base import Batch
from kit.models.neural.networks.classifier import Classifier, Head


class TensorCSPNet(Classifier):
    """Tensor-CSPNet, on covariances (batch, bands x segments, channels, channels)."""

    compile_with_xla = False

    def __init__(self, rng: Generator, maps: int, channels: int, head: Head, size: int, hidden: int) -> None:
        super().__init__(rng, hidden, head)
        self.bimap = BiMap(rng, maps, channels, size)
        self.norm = Centring(1, maps, size, scale=False, rotate=False, bias=True)
        inputs = maps * size * (size + 1) // 2
        self.temporal = self.glorot(rng, (inputs, hidden), inputs + hidden)  # a convolution that spans the trial

    def embed(self, batch: Batch) -> Tensor:
        one_slot_for_all = tf.zeros_like(batch.subjects)
        centred = self.norm.call(self.bimap.call(batch.features), one_slot_for_all, batch.training)
        return upper_triangle(Spectrum(centred).log(RECTIFY)) @ self.temporal
