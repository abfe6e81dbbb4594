"""The model `shallow-fbcsp`."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from kit.dsp.windows import Windows
from kit.models.neural.forward.layers import Activate, AveragePool, Convolve, Weights
from kit.models.neural.stepwise import ConvolutionalBaseline
from kit.models.parameters import Count, Positive, Share
from kit.steps.chain import Step
from kit.types import Band

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network


class ShallowFbcsp(ConvolutionalBaseline):
    """Learned filters, then log power: FBCSP as a network (Schirrmeister et al. 2017)."""

    band: Band | None = (4.0, 38.0)
    filters: Count = 40
    kernel: Positive = 0.1
    window: Positive = 0.3
    step: Positive = 0.06
    dropout: Share = 0.5

    fit_only = (*ConvolutionalBaseline.fit_only, "filters", "kernel", "window", "step", "dropout")
    durations = ("kernel", "window", "step")

    def _taps(self) -> int:
        return min(self.layout_.samples(self.kernel), self.layout_.n_times)

    def _pools(self) -> Windows:
        return Windows.of(self.layout_.n_times - self._taps() + 1, self.layout_.sfreq, self.window, self.step)

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.shallow_fbcsp import ShallowFBCSPNet

        return ShallowFBCSPNet(
            rng, shape[0], self.last_layer(), self.filters, self._taps(), self._pools(), self.dropout
        )

    def embedding(self, weights: Weights) -> list[Step]:
        filtering = Convolve(np.tensordot(weights["temporal"], weights["spatial"], 1)).normalised(weights, "norm")
        return [filtering, Activate("square"), AveragePool(self._pools()), Activate("log")]
