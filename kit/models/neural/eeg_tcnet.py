"""The model `eeg-tcnet`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.random import Generator

from kit.dsp.filters import usable_bands
from kit.models.base import EVERY_TARGET, Align, Labelled, have_one_class_each
from kit.models.neural.base import TRAINING, Augmentations, Form, NeuralModel
from kit.models.neural.decimation import stride_for
from kit.models.neural.forward import compact_tcnet as compact
from kit.models.neural.forward.layers import (
    Activate,
    ChannelsLast,
    Convolve,
    Depthwise,
    Forward,
    GatedLogits,
    Mean,
    Weights,
)
from kit.models.neural.stepwise import StepwiseNetwork
from kit.models.neural.training.schedule import Rates
from kit.models.neural.training.stacking import path_weights
from kit.models.parameters import Count, NonNegative, Positive, Share
from kit.models.solvers.splits import inner_splits
from kit.steps.chain import Stack, Step
from kit.steps.statistics import NormalisationStats
from kit.steps.traces import Crop, Filter
from kit.types import Array, Band, Json

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network

_BASELINE = 0.1  # seconds


class EegTcnet(StepwiseNetwork):
    """Dilated separable convolutions with a gate, beside direct paths for the waveform and for band power.

    Each path gives evidence at each moment, and the trial's verdict is its mean. `pool=false` gives the
    evidence as a curve over time instead. Each of the `members` is trained without some of the training subjects,
    on whom the paths' weights are then learned. `form=published` is the convolutions alone, with a
    probability at each timepoint; it learns classes only.
    """

    form: Form = "compact"
    align: Align = "logeuclid"
    ridge: Positive = 0.3
    artefact_limit: Positive | None = 4.0
    waveform: Band = (0.0, 20.0)
    rhythms: tuple[Band, ...] = ((4.0, 8.0), (8.0, 30.0))
    sources: Count = 4
    filters: Count = 8
    kernel: Count = 3
    dilations: tuple[Count, ...] = (1, 2)
    dropout: Share = 0.25
    members: Count = 4
    pool: bool = True
    augment: Augmentations = None
    schedule: Rates = "cosine"
    epochs: Count | None = None
    effort: Positive = 6.0
    batch_size: Count = 64
    balance: bool = True
    rate: Positive = 0.08
    penalty: NonNegative = 0.2

    forms: ClassVar[dict[str, Json]] = {
        "published": {
            **{"band": (0.5, 40.0), "align": "subject", "ridge": 0.1, "artefact_limit": None},
            **{"filters": 32, "kernel": 5, "dilations": (1, 2, 4, 8), "dropout": 0.3, "pool": False},
            **{"schedule": "plateau", "epochs": 50, "batch_size": 32, "balance": False, "rate": 1e-3, "penalty": 0.0},
        }
    }
    released_defaults: ClassVar[Json] = NeuralModel.released_defaults | {"form": "published", "pool": False}
    fit_only = (*TRAINING, "sources", "filters", "kernel", "dilations", "dropout", "members")
    outside_network = (*NeuralModel.outside_network, "pool")

    @property
    def targets(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("classes",) if self.form == "published" else EVERY_TARGET

    def steps(self) -> list[Step]:
        """(trials, streams, channels, times): the waveform, then the rhythms. The published form has no streams."""
        if self.form == "published":
            return super().steps()
        layout = self.layout_
        streams: list[list[Step]] = [
            [Filter(layout.sfreq, band), *self._aligning(), self._decimation()] for band in self._bands()
        ]
        if self.align not in ("none", "pooled"):
            streams[0].append(compact.RemoveMedianTrial())
            streams = [[*stream, compact.ToUnitSize()] for stream in streams]
        # A trial's mean is the steadier baseline, but it would spread a response over the whole of a curve.
        baseline = compact.RemoveOffsets(layout.n_times if self.pool else layout.samples(_BASELINE))
        return [*self._cleaning(layout), baseline, Stack(streams)]

    def _bands(self) -> tuple[Band, ...]:
        return self.waveform, *usable_bands(self.rhythms, self.layout_.sfreq)

    def _decimation(self) -> Crop:
        stride = stride_for(self.layout_.sfreq, self._bands())
        return Crop(start=min(stride, self.layout_.n_times) // 2, step=stride)

    def _frames(self) -> compact.Frames:
        layout, kept = self.layout_, self._decimation()
        return compact.Frames.of(len(range(kept.start, layout.n_times, kept.step)), layout.n_times / layout.sfreq)

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.compact_tcnet import CompactTCNet
        from kit.models.neural.networks.dense_tcnet import Blocks, DenseTCNet

        blocks = Blocks(self.filters, self.kernel, self.dilations, self.dropout)
        if self.form == "published":
            return DenseTCNet(rng, shape[0], self.n_classes, blocks)
        return CompactTCNet(rng, shape, self._frames(), self.n_classes, self.members, self.sources, blocks)

    def gain(self, subjects: Sequence[Labelled]) -> Array:
        if self.form == "published":
            return super().gain(subjects)
        sizes = [[compact.robust_size(stream) for stream in subject.features.swapaxes(0, 1)] for subject in subjects]
        return (1 / np.median(sizes, axis=0)).astype(np.float32).reshape(-1, 1, 1)  # one for each stream

    def learn(self, subjects: Sequence[Labelled]) -> None:
        if self.form == "published":
            super().learn(subjects)
            return
        fitting = self.train_network(self._for_members(subjects))
        logits, network = [], Forward(self.gain_, [self._evidence()])
        for number, subject in enumerate(fitting):
            member_without_it = number % self.members
            logits.append(network(subject.features, NormalisationStats())[:, member_without_it].mean(axis=1))
        labels = np.concatenate([subject.labels for subject in fitting])
        self.path_weights_, self.bias_ = path_weights(np.concatenate(logits), labels)

    def _for_members(self, subjects: Sequence[Labelled]) -> list[Labelled]:
        """Two or more parts for the members to leave out in turn. A lone subject is split by trial."""
        if len(subjects) == 1:
            parts = [checking[0] for _, checking in inner_splits(subjects, max(2, self.members))]
            return parts if len(parts) > 1 else 2 * parts
        if have_one_class_each(subjects):
            return sorted(subjects, key=lambda subject: subject.labels[0].tolist())  # every member keeps every class
        return list(subjects)

    def _evidence(self) -> Step:
        return compact.Evidence(self.weights_, self._frames(), self.dilations)

    def head(self) -> list[Step]:
        if self.form == "published":
            pooling: list[Step] = [Mean()] if self.pool else []
            return [Forward(self.gain_, [*dense_layers(self.weights_, self.dilations), self.output(), *pooling])]
        weighing = compact.WeighPaths(self.path_weights_, self.bias_, 1 if self.pool else self.layout_.n_times)
        return [Forward(self.gain_, [self._evidence(), weighing]), self.output()]


def dense_layers(weights: Weights, dilations: Sequence[int]) -> list[Step]:
    """The published network, from (trials, channels, times) to logits (trials, times, classes)."""
    layers: list[Step] = [ChannelsLast()]
    for number, dilation in enumerate(dilations):
        block = f"blocks.{number}"
        pointwise = Convolve(weights[f"{block}.pointwise"][None]).normalised(weights, f"{block}.norm")
        layers += [Depthwise(weights[f"{block}.depthwise"], dilation=dilation), pointwise, Activate("relu")]
    head = (weights[name] for name in ("gate.kernel", "gate.bias", "head.kernel", "head.bias"))
    return [*layers, GatedLogits(*head)]
