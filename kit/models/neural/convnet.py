"""The model `convnet`."""

from typing import TYPE_CHECKING, ClassVar

from numpy.random import Generator

from kit.models.neural.base import Augmentations
from kit.models.neural.decimation import kept_samples, stride_for
from kit.models.neural.forward.layers import Activate, Convolve, Mean, Weights
from kit.models.neural.stepwise import ConvolutionalBaseline
from kit.models.parameters import Count, Positive, Share
from kit.steps.chain import Step
from kit.steps.traces import Crop
from kit.types import Band, Json

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network


class ConvNet(ConvolutionalBaseline):
    """A plain stack of convolutions, each of which halves the sampling rate. It needs thousands of trials.

    The last maps are averaged over the trial, so it learns shapes that may occur at any time.
    """

    band: Band | None = (0.0, 80.0)
    ridge: Positive = 0.1
    filters: Count = 32
    layers: Count = 4
    dropout: Share = 0.2
    augment: Augmentations = ("recombine",)
    effort: Positive = 24.0
    batch_size: Count = 64
    rate: Positive = 1e-2

    forms: ClassVar[dict[str, Json]] = {}
    released_defaults: ClassVar[Json] = {}
    fit_only = (*ConvolutionalBaseline.fit_only, "filters", "layers", "dropout")

    def _stride(self) -> int:
        return 1 if self.band is None else stride_for(self.layout_.sfreq, (self.band,))

    def steps(self) -> list[Step]:
        """(trials, channels, times)."""
        return [*super().steps(), Crop(step=self._stride())]

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.convnet import StridedNet

        return StridedNet(rng, shape[0], self.last_layer(), self.filters, self.layers, self.dropout)

    def embedding(self, weights: Weights) -> list[Step]:
        layers: list[Step] = [Activate("asinh")]  # or one loud trial would decide its batch's statistics
        for number in range(self.layers):
            n_times = kept_samples(self.layout_.n_times, self._stride() * 2**number)
            convolution = Convolve(weights[f"kernels.{number}"], stride=2, padding=(2, 2 + n_times % 2))
            layers += [convolution.normalised(weights, f"norms.{number}"), Activate("relu")]
        return [*layers, Mean()]
