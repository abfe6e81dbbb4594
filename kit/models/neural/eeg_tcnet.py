"""The model `eeg-tcnet`."""

from typing import TYPE_CHECKING

from numpy.random import Generator

from kit.models.neural.base import TRAINING, NeuralModel
from kit.models.parameters import Count, Positive, Share
from kit.types import Band

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network


class EegTcnet(NeuralModel):
    """Dilated separable convolutions with a gate, and a probability at each timepoint."""

    band: Band | None = (0.5, 40.0)
    ridge: Positive = 0.1
    filters: Count = 32
    kernel: Count = 5
    dilations: tuple[Count, ...] = (1, 2, 4, 8)
    dropout: Share = 0.3

    fit_only = (*TRAINING, "filters", "kernel", "dilations", "dropout")

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.dense_tcnet import DenseTCNet

        return DenseTCNet(rng, shape[0], self.n_classes, self.filters, self.kernel, self.dilations, self.dropout)
