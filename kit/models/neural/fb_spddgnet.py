"""The model `fb-spddgnet`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.random import Generator

from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.dsp.filters import BANDS, bandpass, filter_bank, usable_bands
from kit.errors import KitError
from kit.models.base import Align, Labelled
from kit.models.neural.base import TRAINING, Form, NeuralModel
from kit.models.neural.class_means import starting_weights
from kit.models.neural.decimation import stride_for
from kit.models.neural.log_covariances import centred_logs, plain_logs, segment_covariances, shared_centring
from kit.models.neural.training.schedule import Rates
from kit.models.parameters import Count, NonNegative, Positive, Whole
from kit.types import Array, Band, Json

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network

_SLOT_BLOCK = 16  # folds with nearly as many subjects share one compiled network
_FEWEST_SAMPLES = 3  # in a segment


class FbSpddgNet(NeuralModel):
    """A filter-bank SPD network with one normalising module a subject, and prototype losses (Tang).

    It adapts to a new subject without labels, and fine-tunes that subject's module and the last layer on
    calibration trials. `pull` draws trials to their class's prototype, and `push` drives the prototypes apart.
    Without `subject_module`, everyone shares one module. The compact form starts from the bands' covariances and
    works on their logarithms; `form=published` learns convolutions before them, and decomposes matrices in every step.
    """

    form: Form = "compact"
    align: Align = "none"
    ridge: Positive = 0.03
    artefact_limit: Positive | None = 4.0
    bands: tuple[Band, ...] = BANDS[1:]
    shrinkage: Positive = 1.0
    spatial: Count = 48
    temporal: Count = 32
    kernel: Count = 16
    segments: Count = 3
    maps: Count = 6
    sizes: tuple[Count, Count] = (16, 6)
    subject_module: bool = True
    rotation: bool = True
    bias: bool = True
    pull: NonNegative = 0.1
    push: NonNegative = 0.1
    schedule: Rates = "cosine"
    epochs: Count | None = None
    effort: Positive = 1.0
    batch_size: Count = 64
    rate: Positive = 0.003
    decay: NonNegative = 1e-4
    penalty: NonNegative = 10.0
    warmup: Whole = 0
    halve_after: Whole = 0
    tune_steps: Whole = 40
    tune_rate: Positive = 0.02
    tune_penalty: NonNegative = 0.3

    forms: ClassVar[dict[str, Json]] = {
        "published": {
            **{"align": "subject", "ridge": 1.0, "artefact_limit": None, "bands": BANDS},
            **{"segments": 4, "sizes": (16, 8)},
            **{"schedule": "plateau", "epochs": 100, "batch_size": 700, "rate": 0.01, "penalty": 0.0},
            **{"patience": 100, "watch": 0.2, "watch_by": "trials"},
            **{"tune_steps": 100, "tune_rate": 1e-3, "tune_penalty": 0.0},
        }
    }
    released_defaults: ClassVar[Json] = NeuralModel.released_defaults | {"form": "published"}
    targets = ("classes", "votes")
    uncentred: ClassVar[Json | None] = {"subject_module": False}
    fit_only = (*TRAINING, "spatial", "temporal", "kernel", "maps", "sizes", "rotation", "bias", "pull", "push")

    @property
    def normalises(self) -> bool:  # type: ignore[override]
        return self.subject_module

    @property
    def uses_eigh(self) -> bool:
        return self.form == "published"

    def check(self, layout: Layout) -> None:
        super().check(layout)
        needed = _FEWEST_SAMPLES * self.segments
        if self.form == "published":
            needed = self.kernel + needed * stride_for(layout.sfreq, self.bands)
        if layout.n_times < needed:
            raise KitError(f"fb-spddgnet: {layout.n_times} samples are too few for {self.segments} segments.")

    def features(self, trials: Trials) -> Array:
        """(trials, bands, segments, channels, channels); in the published form, (trials, bands, channels, times)."""
        sfreq = trials.layout.sfreq
        if self.form == "published":
            return filter_bank(super().features(trials), sfreq, self.bands)
        signals = self.cleaned(trials)
        return np.stack(
            [self._logs(bandpass(signals, sfreq, band)) for band in usable_bands(self.bands, sfreq)], axis=1
        )

    def _logs(self, signals: Array) -> Array:
        covariances = segment_covariances(self.aligned(signals), self.segments)
        if self.subject_module:
            return centred_logs(covariances, self.ridge, self.shrinkage).astype(np.float32)
        return plain_logs(covariances, self.shrinkage).astype(np.float32)

    def architecture(self) -> tuple[object, ...]:
        return *super().architecture(), int(self.slots_)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.slots_ = np.array((len(subjects) // _SLOT_BLOCK + 1) * _SLOT_BLOCK)
        if self._shares_centring:
            self.centre_, self.scale_ = shared_centring([subject.features for subject in subjects])
            subjects = [Labelled(self._centred(subject.features), subject.labels) for subject in subjects]
        super().learn(subjects)

    def infer(self, features: Array) -> Array:
        return super().infer(self._centred(features))

    def tune(self, features: Array, chosen: Array, labels: Array) -> Self:
        return super().tune(self._centred(features), chosen, labels)

    @property
    def _shares_centring(self) -> bool:
        return self.form == "compact" and not self.subject_module

    def _centred(self, features: Array) -> Array:
        return (features - self.centre_) * self.scale_ if self._shares_centring else features

    def gain(self, subjects: Sequence[Labelled]) -> Array:
        return super().gain(subjects) if self.form == "published" else np.array(1, np.float32)

    def start(self, subjects: Sequence[Labelled]) -> dict[str, Array]:
        if self.form == "published":
            return {}
        return starting_weights(subjects, self.n_classes, min(self.sizes[-1], self.layout_.n_channels))

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        return self._published(shape, rng) if self.form == "published" else self._compact(shape, rng)

    def _compact(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.compact_spddgnet import CompactSPDDGNet, Design

        design = Design(
            n_classes=self.n_classes,
            slots=int(self.slots_) if self.subject_module else 1,
            size=min(self.sizes[-1], shape[-1]),
            rotation=self.rotation,
            bias=self.bias,
            pull=self.pull,
            push=self.push,
        )
        return CompactSPDDGNet(rng, shape, design)

    def _published(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.spddgnet import Design, SPDDGNet

        bands, channels, _ = shape
        design = Design(
            n_classes=self.n_classes,
            slots=int(self.slots_),
            spatial=min(self.spatial, max(4, 3 * channels // 2)),  # more maps would make the covariances singular
            temporal=min(self.temporal, max(4, channels)),
            kernel=self.kernel,
            stride=stride_for(self.layout_.sfreq, self.bands),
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
