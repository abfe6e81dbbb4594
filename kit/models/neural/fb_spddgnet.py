"""The model `fb-spddgnet`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.dsp.filters import BANDS, filter_bank
from kit.errors import KitError
from kit.models.base import Labelled
from kit.models.neural.base import TRAINING, NeuralModel
from kit.models.parameters import Count, NonNegative, Positive, Whole
from kit.types import Array, Band

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network

_SLOT_BLOCK = 16  # folds with nearly as many subjects share one compiled network


class FbSpddgNet(NeuralModel):
    """A filter-bank SPD network with one normalising module a subject, and prototype losses (Tang).

    It adapts to a new subject without labels, and fine-tunes that subject's module and the last layer on
    calibration trials. `pull` draws trials to their class's prototype, and `push` drives the prototypes apart.
    Without `subject_module`, everyone shares one module.
    """

    ridge: Positive = 1.0  # full whitening lifts the noisiest directions, and the module centres each subject anyway
    bands: tuple[Band, ...] = BANDS
    spatial: Count = 48
    temporal: Count = 32
    kernel: Count = 16
    segments: Count = 4
    maps: Count = 6
    sizes: tuple[Count, Count] = (16, 8)
    subject_module: bool = True
    rotation: bool = True
    bias: bool = True
    pull: NonNegative = 0.1
    push: NonNegative = 0.1
    epochs: Count = 100
    rate: Positive = 0.01
    decay: NonNegative = 1e-4
    warmup: Whole = 150
    halve_after: Whole = 0

    fit_only = (
        *(*TRAINING, "spatial", "temporal", "kernel", "segments", "maps", "sizes"),
        *("subject_module", "rotation", "bias", "pull", "push"),
    )

    @property
    def normalises(self) -> bool:  # type: ignore[override]
        return self.subject_module

    def check(self, layout: Layout) -> None:
        if layout.n_times < self.kernel + 3 * self.segments * self._stride(layout):
            raise KitError(f"fb-spddgnet: {layout.n_times} samples are too few for {self.segments} segments.")

    def widths(self, channels: int) -> tuple[int, int]:
        """The maps of the spatial and the temporal convolution, scaled down for few channels."""
        return min(self.spatial, max(4, 3 * channels // 2)), min(self.temporal, max(4, channels))

    def stride(self) -> int:
        return self._stride(self.layout_)

    def _stride(self, layout: Layout) -> int:
        """Samples beyond twice the highest band edge add nothing to a covariance."""
        return max(1, int(layout.sfreq / (2.2 * max(high for _, high in self.bands))))

    def features(self, trials: Trials) -> Array:
        return filter_bank(super().features(trials), trials.layout.sfreq, self.bands)

    def architecture(self) -> tuple[object, ...]:
        return *super().architecture(), int(self.slots_)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.slots_ = np.array((len(subjects) // _SLOT_BLOCK + 1) * _SLOT_BLOCK)
        super().learn(subjects)

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.spddgnet import Design, SPDDGNet

        bands, channels, _ = shape
        spatial, temporal = self.widths(channels)
        design = Design(
            n_classes=self.n_classes,
            slots=int(self.slots_),
            spatial=spatial,
            temporal=temporal,
            kernel=self.kernel,
            stride=self.stride(),
            segments=self.segments,
            maps=self.maps,
            sizes=self.sizes,
            subject_module=self.subject_module,
            rotation=self.rotation,
            bias=self.bias,
            pull=self.pull,
            push=self.push,
        )
        return SPDDGNet(rng, bands, channels, design)
