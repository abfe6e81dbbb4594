"""The model `eegnet`."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.random import Generator

from kit.dsp.windows import Windows
from kit.models.neural.base import Baseline
from kit.models.neural.decimation import kept_samples, stride_for
from kit.models.neural.forward.layers import Activate, AveragePool, Convolve, Depthwise, Weights, batch_norm
from kit.models.neural.stepwise import ConvolutionalBaseline
from kit.models.parameters import Count, Positive, Share
from kit.steps.chain import Step
from kit.steps.traces import Crop
from kit.types import Band, Json

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network

_SECOND_POOL = 8  # in steps of the first pooling


class EegNet(ConvolutionalBaseline):
    """A small network of temporal, spatial and separable convolutions (Lawhern et al. 2018).

    The compact form keeps only the samples that `band` needs, and trains briefly with a cosine schedule.
    `form=published` takes every sample, and stops early.
    """

    band: Band | None = (0.5, 40.0)
    ridge: Positive = 0.1
    filters: Count = 8
    depth: Count = 2
    kernel: Positive = 0.5
    pool: Positive = 0.03
    dropout: Share = 0.25
    effort: Positive = 20.0
    rate: Positive = 3e-3

    forms: ClassVar[dict[str, Json]] = {"published": Baseline.forms["published"] | {"ridge": 1e-4}}
    fit_only = (*ConvolutionalBaseline.fit_only, "filters", "depth", "kernel", "pool", "dropout")
    durations = ("kernel", "pool")

    def _stride(self) -> int:
        if self.form == "published" or self.band is None:
            return 1
        return stride_for(self.layout_.sfreq, (self.band,))

    def _pools(self) -> tuple[Windows, Windows]:
        n_times, pool = kept_samples(self.layout_.n_times, self._stride()), self._samples(self.pool)
        first = Windows(n_times, min(pool, n_times), pool)
        return first, Windows(len(first.starts), min(_SECOND_POOL, len(first.starts)), _SECOND_POOL)

    def _samples(self, seconds: float) -> int:
        return self.layout_.samples(seconds / self._stride())

    def steps(self) -> list[Step]:
        """(trials, channels, times)."""
        return [*super().steps(), Crop(step=self._stride())]

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.eegnet import EEGNet

        taps = self._samples(self.kernel)
        return EEGNet(rng, shape[0], self.last_layer(), self.filters, self.depth, taps, self._pools(), self.dropout)

    def embedding(self, weights: Weights) -> list[Step]:
        (scale, shift), (first_pool, second_pool) = batch_norm(weights, "norms.0"), self._pools()
        return [
            Convolve(weights["spatial"][None]),
            Depthwise(np.repeat(weights["temporal"], self.depth, axis=1) * scale, shift),
            Activate("elu"),
            AveragePool(first_pool),
            Depthwise(weights["depthwise"]),
            Convolve(weights["pointwise"][None]).normalised(weights, "norms.1"),
            Activate("elu"),
            AveragePool(second_pool),
        ]
