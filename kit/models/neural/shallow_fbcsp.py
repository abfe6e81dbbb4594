from typing import TYPE_CHECKING

from numpy.random import Generator

from kit.dsp.windows import Windows
from kit.models.neural.network import Baseline
from kit.models.parameters import Count, Positive, Share
from kit.types import Band

if TYPE_CHECKING:
    from kit.models.neural.net import Net


class ShallowFbcsp(Baseline):
    """Learned filters, then log power: FBCSP as a network (Schirrmeister et al. 2017)."""

    band: Band | None = (4.0, 38.0)
    filters: Count = 40
    kernel: Positive = 0.1
    window: Positive = 0.3
    step: Positive = 0.06
    dropout: Share = 0.5

    fit_only = (*Baseline.fit_only, "filters", "kernel", "window", "step", "dropout")

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Net":
        from kit.models.neural.nets.baselines import ShallowNet

        taps = min(self.layout_.samples(self.kernel), shape[1])
        pools = Windows.of(shape[1] - taps + 1, self.layout_.sfreq, self.window, self.step)
        return ShallowNet(rng, shape[0], self.n_classes, self.ccsa, self.filters, taps, pools, self.dropout)
