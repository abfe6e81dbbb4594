"""The model `eegnet`."""

from typing import TYPE_CHECKING

from numpy.random import Generator

from kit.models.neural.base import Baseline
from kit.models.parameters import Count, Positive, Share
from kit.types import Band

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network


class EegNet(Baseline):
    """A compact network of temporal, spatial and separable convolutions (Lawhern et al. 2018)."""

    band: Band | None = (0.5, 40.0)
    filters: Count = 8
    depth: Count = 2
    kernel: Positive = 0.5
    pool: Positive = 0.03
    dropout: Share = 0.25

    fit_only = (*Baseline.fit_only, "filters", "depth", "kernel", "pool", "dropout")

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.eegnet import EEGNet

        taps, pool = self.layout_.samples(self.kernel), self.layout_.samples(self.pool)
        return EEGNet(rng, shape, self.n_classes, self.ccsa, self.filters, self.depth, taps, pool, self.dropout)
