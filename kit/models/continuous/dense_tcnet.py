"""The model `dense-tcnet`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from kit.data.timeline import RECORDING_SPACING, recording_numbers
from kit.models.base import Context, Labelled
from kit.models.continuous.envelopes import FrameStep
from kit.models.continuous.frame_models import FrameModel
from kit.models.neural.base import NeuralModel
from kit.models.neural.eeg_tcnet import dense_layers
from kit.models.neural.forward.compact_tcnet import robust_size
from kit.models.neural.stepwise import StepwiseNetwork
from kit.models.neural.training.batches import Examples, TrainingSet
from kit.models.neural.training.schedule import Rates
from kit.models.parameters import Count, Positive, Share
from kit.steps.chain import Step, run_steps
from kit.steps.context import ContextStep, RunningMeans, along_stretches, elapsed_seconds
from kit.steps.statistics import NormalisationStats
from kit.types import Array

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network

_LEAST_INPUTS = 16  # the first convolution has one kernel an input, so few channels are repeated
_BASELINE_FRAMES = 10
_SEGMENT = 512  # samples that are trained on together


@dataclass(frozen=True)
class NumberedFrames(FrameStep):
    """Each frame's samples less their running mean; then its recording's number and its own, to restore the order."""

    def __call__(self, frames: Array, clock: Array) -> Array:
        numbers = recording_numbers(clock), np.round(elapsed_seconds(clock) * self.sfreq / frames.shape[-1])
        return np.column_stack([super().__call__(frames, clock), *numbers]).astype(np.float32)

    def of_stretch(self, frames: Array) -> Array:
        baseline = RunningMeans(frames.mean(axis=-1))(*self._span(_BASELINE_FRAMES))
        return (frames - baseline[..., None]).reshape(len(frames), -1)


def _frame_clock(features: Array) -> Array:
    """A clock that counts frames."""
    return RECORDING_SPACING * features[:, -2].astype(float) + features[:, -1]


@dataclass(frozen=True, eq=False)
class AsSignals:
    """Consecutive `NumberedFrames` to the network's input (inputs, samples)."""

    n_channels: int
    gain: Array

    def __call__(self, features: Array) -> Array:
        frames = features[:, :-2].reshape(len(features), self.n_channels, -1)
        signals = np.arcsinh(self.gain * frames.swapaxes(0, 1).reshape(self.n_channels, -1))
        return np.tile(signals, (-(-_LEAST_INPUTS // self.n_channels), 1))


@dataclass(frozen=True, eq=False)
class AlongSignal:
    """Run the `layers` over each unbroken stretch, and give (frames, classes): the mean over each frame's samples.

    The output for a sample is read `delay` samples before it. With the network's reach as the delay, it is causal.
    """

    as_signals: AsSignals
    layers: Sequence[Step]
    delay: int

    def __call__(self, features: Array, stats: NormalisationStats) -> Array:
        return along_stretches(self._of_stretch, features, _frame_clock(features), 1.0)

    def _of_stretch(self, features: Array) -> Array:
        signals = self.as_signals(features)
        delayed = np.pad(signals, ((0, 0), (self.delay, 0)))
        outputs = run_steps(self.layers, delayed[None], NormalisationStats())[0, : signals.shape[1]]
        return outputs.reshape(len(features), -1, outputs.shape[-1]).mean(axis=1)


class _Segments(TrainingSet):
    """Segments of the signal, with a target at each sample. Half of them lie around a frame with an event."""

    def __init__(self, signals: Array, labels: Array, n_classes: int, batch_size: int, n_frames: int) -> None:
        """`signals` is (inputs, samples), and `labels` (samples,)."""
        self.subjects, self.batch_size, self.n_frames = [], batch_size, n_frames
        self.signals, self.labels, self.n_classes = signals, labels, n_classes
        self.steps_an_epoch = 1 + len(labels) // (_SEGMENT * batch_size)

    def __len__(self) -> int:
        return self.n_frames

    def batches(self, rng: Generator) -> Iterator[Examples]:
        in_events, last = np.flatnonzero(self.labels), len(self.labels) - _SEGMENT
        while True:
            around_events = rng.choice(in_events, self.batch_size) - rng.integers(_SEGMENT, size=self.batch_size)
            anywhere = rng.integers(last + 1, size=self.batch_size)
            starts = np.clip(np.where(np.arange(self.batch_size) % 2, around_events, anywhere), 0, last)
            samples = starts[:, None] + np.arange(_SEGMENT)
            targets = np.eye(self.n_classes, dtype=np.float32)[self.labels[samples]]
            yield Examples(self.signals[:, samples].swapaxes(0, 1), np.ones(self.batch_size, np.int32), targets)


class DenseTcnet(FrameModel, StepwiseNetwork):
    """The published eeg-tcnet with its Dice loss, along whole recordings, for events and samples."""

    filters: Count = 32
    kernel: Count = 5
    dilations: tuple[Count, ...] = (1, 2, 4, 8, 16)
    dropout: Share = 0.1
    schedule: Rates = "cosine"
    epochs: Count | None = None
    effort: Positive = 2.0
    batch_size: Count = 8
    rate: Positive = 1e-2

    fit_only = (*NeuralModel.fit_only, "filters", "dropout")
    outside_network = (*NeuralModel.outside_network, "look_back", "look_ahead")
    scope_for_known_people = "everyone"

    @property
    def can_tune(self) -> bool:
        return False

    def _reach(self) -> int:
        """The samples that the network sees on either side."""
        return sum(self.dilations) * (self.kernel // 2)

    @property
    def context(self) -> Context:
        """The network sets it. `look_ahead` only says whether it may look ahead at all."""
        if not hasattr(self, "layout_"):
            return super().context
        seconds = 2 * self._reach() / self.layout_.sfreq + (_BASELINE_FRAMES + 1) * self.layout_.seconds
        return Context(seconds, seconds if self.look_ahead else 0.0)

    def context_step(self) -> ContextStep:
        return NumberedFrames(self.layout_.sfreq, *self._context_trials())

    def training_trials(self, subjects: Sequence[Labelled]) -> Sequence[Labelled]:
        return subjects

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.dense_tcnet import Blocks, DenseTCNet

        return DenseTCNet(
            rng, shape[0], self.n_classes, Blocks(self.filters, self.kernel, self.dilations, self.dropout)
        )

    def _delay(self) -> int:
        return 0 if self.look_ahead else self._reach()

    def learn(self, subjects: Sequence[Labelled]) -> None:
        """All stretches lie end to end. The few segments that span two of them do no harm."""
        sizes = [robust_size(subject.features[:, :-2]) for subject in subjects]
        self.gain_ = np.array(1 / np.median(sizes), np.float32)
        orders = [np.argsort(_frame_clock(subject.features)) for subject in subjects]
        frames = np.concatenate([subject.features[order] for subject, order in zip(subjects, orders)])
        labels = np.concatenate([subject.labels[order] for subject, order in zip(subjects, orders)])
        signals = AsSignals(self.layout_.n_channels, self.gain_)(frames)
        signals = np.pad(signals, ((0, 0), (self._delay(), _SEGMENT)))
        by_sample = np.pad(np.repeat(labels, self.layout_.n_times), (0, self._delay() + _SEGMENT))
        segments = _Segments(signals, by_sample, self.n_classes, self.batch_size, len(frames))
        trainer, rng = self._trainer(signals[None, :, :_SEGMENT]), np.random.default_rng(self.random_state)
        self.weights_ = trainer.train({}, segments, [], self._schedule(), rng)

    def head(self) -> list[Step]:
        layers = [*dense_layers(self.weights_, self.dilations), self.output()]
        return [AlongSignal(AsSignals(self.layout_.n_channels, self.gain_), layers, self._delay())]
