"""The model `eeg-tcnet`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.random import Generator

from kit.data.dataset import Trials
from kit.dsp.filters import bandpass, usable_bands
from kit.models.base import EVERY_TARGET, Align, Labelled, have_one_class_each
from kit.models.neural.base import TRAINING, Augmentations, Form, NeuralModel
from kit.models.neural.streams import robust_size, stride_for
from kit.models.neural.training.schedule import Rates
from kit.models.neural.training.stacking import path_weights
from kit.models.parameters import Count, NonNegative, Positive, Share
from kit.models.solvers.splits import inner_splits
from kit.types import Array, Band, Json

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network

_BASELINE = 0.1  # seconds


class EegTcnet(NeuralModel):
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

    def features(self, trials: Trials) -> Array:
        """(trials, streams, channels, times): the waveform, then the rhythms. The published form has no streams."""
        if self.form == "published":
            return super().features(trials)
        sfreq = trials.layout.sfreq
        signals = self._without_offsets(self.cleaned(trials))
        bands = (self.waveform, *usable_bands(self.rhythms, sfreq))
        stride = stride_for(sfreq, bands)
        first = min(stride, signals.shape[-1]) // 2
        streams = [self.aligned(bandpass(signals, sfreq, band))[..., first::stride] for band in bands]
        if self.align not in ("none", "pooled"):
            streams[0] = streams[0] - np.median(streams[0], axis=0)
            streams = [stream / robust_size(stream) for stream in streams]
        return np.stack(streams, axis=1)

    def _without_offsets(self, signals: Array) -> Array:
        """A trial's mean is the steadier baseline, but it would spread a response over the whole of a curve."""
        baseline = signals if self.pool else signals[..., : self.layout_.samples(_BASELINE)]
        return signals - baseline.mean(axis=-1, keepdims=True)

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.compact_tcnet import CompactTCNet
        from kit.models.neural.networks.dense_tcnet import Blocks, DenseTCNet

        blocks = Blocks(self.filters, self.kernel, self.dilations, self.dropout)
        if self.form == "published":
            return DenseTCNet(rng, shape[0], self.n_classes, blocks)
        seconds = self.layout_.n_times / self.layout_.sfreq
        return CompactTCNet(rng, shape, seconds, self.n_classes, self.members, self.sources, blocks)

    def gain(self, subjects: Sequence[Labelled]) -> Array:
        if self.form == "published":
            return super().gain(subjects)
        sizes = [[robust_size(stream) for stream in subject.features.swapaxes(0, 1)] for subject in subjects]
        return (1 / np.median(sizes, axis=0)).astype(np.float32).reshape(-1, 1, 1)  # one for each stream

    def learn(self, subjects: Sequence[Labelled]) -> None:
        if self.form == "published":
            super().learn(subjects)
            return
        fitting = self.train_network(self._for_members(subjects))
        logits = []
        for number, subject in enumerate(fitting):
            member_without_it = number % self.members
            logits.append(self.run_network(subject.features)[:, member_without_it].mean(axis=1))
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

    def infer(self, features: Array) -> Array:
        from scipy.special import softmax

        output = self.run_network(features)
        if self.form == "published":
            return output.mean(axis=1) if self.pool else output
        evidence = self.path_weights_ @ output.mean(axis=1)  # (trials, frames, classes)
        logits = evidence.mean(axis=1) if self.pool else _at_each_sample(evidence, self.layout_.n_times)
        scores = logits + self.bias_
        return self.in_labels_unit(scores) if self.predicts_numbers else softmax(scores, axis=-1)


def _at_each_sample(evidence: Array, n_times: int) -> Array:
    """Interpolate (trials, frames, classes), whose frames divide the trial evenly, to (trials, times, classes)."""
    n_frames = evidence.shape[1]
    centres = (np.arange(n_frames) + 0.5) * n_times / n_frames - 0.5
    shares = np.array([np.interp(np.arange(n_times), centres, frame) for frame in np.eye(n_frames)])
    return shares.T @ evidence
