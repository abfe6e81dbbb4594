"""What the user of an export calls."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kit.data.channels.names import match_channels
from kit.data.frames import as_frames
from kit.data.layout import Layout
from kit.data.timeline import Timeline
from kit.errors import some
from kit.exporting.storing import read_weights
from kit.predictor.features import StreamState, SubjectTrials
from kit.predictor.tree import Calibration, Node, raw_predictions
from kit.types import Array, StrPath

_TRIALS_LOOKED_AT, _OTHER_UNIT = 16, 100.0


@dataclass(eq=False)
class Stream:
    """What has come so far."""

    n_trials: int = 0
    last_trials: Array | None = None
    n_samples: int = 0
    waiting_samples: Array | None = None
    """(channels, samples) that do not fill a frame yet."""
    last_answer: Array | None = None


@dataclass(eq=False)
class Predictor:
    """A trained model. X is (trials, channels, samples), in the unit of the training files.

    `layout` holds the sampling rate and the names of the channels and classes.
    For a model with context, the trials must follow each other without a gap from the start of a recording.
    """

    model: Node
    calibration: Calibration
    layout: Layout
    streams: bool
    """True if each trial is answered from the session's earlier ones. Otherwise, a call brings a whole session."""
    fewest_trials: int = 1
    """The fewest trials that `predict` needs in one call."""
    needs_baseline: bool = False
    """Whether X must include the samples before 0 s."""
    people: Sequence[str] = ()
    """The subjects whom the model tells apart, by `subject`."""
    needs_subject: bool = False
    default_subject: str | None = None
    serves_strangers: bool = True
    """Whether it also predicts for subjects who are not among the `people`."""
    usual_swing: float | None = None
    """The median range of a trace in the training trials."""
    buffer: int = 0
    """In a stream with context: how many earlier trials an answer reads. They are kept between the calls."""
    picks: Sequence[int] | None = None
    """Where the model's channels lie in X, after `use_channels`."""
    n_given_channels: int | None = None
    state: StreamState = field(default_factory=dict, init=False)
    stream: Stream = field(default_factory=Stream, init=False)

    @classmethod
    def load(cls, folder: StrPath | None = None) -> "Predictor":
        """From the unpacked export; by default, from the folder of this file."""
        model = read_weights(Path(__file__).parent if folder is None else Path(folder), globals())
        if model.streams:  # the filters are built on first use, which no real trial should wait for
            model.predict(np.zeros((1, *model.layout.trial_shape)))
            model.reset_state()
        return model

    def reset_state(self) -> None:
        """A new session, or recording, begins."""
        self.state.clear()
        self.stream = Stream()

    def use_channels(self, names: Sequence[str]) -> None:
        """From now on, X has these channels, in this order. The model picks its own from them."""
        picks, missing = match_channels(self.layout.channels or (), [str(name) for name in names])
        if missing:
            raise ValueError(f"The model was trained with the channels {some(missing)}, which X lacks.")
        if picks:
            self.picks, self.n_given_channels = picks, len(names)

    def predict(self, X: Any, subject: str | None = None) -> Array:
        """(trials,): indices into `layout.classes`, or numbers."""
        return np.concatenate([self.calibration.decisions(raw) for raw in self._run(X, subject)])

    def predict_proba(self, X: Any, subject: str | None = None) -> Array:
        """(trials, classes)."""
        if not self.layout.classes:
            raise ValueError("This model predicts numbers, not probabilities. Call predict.")
        return np.concatenate([self.calibration(raw).mean(axis=1) for raw in self._run(X, subject)])

    def predict_over_time(self, X: Any, subject: str | None = None) -> Array:
        """(trials, times, classes): the probabilities at each sample from 0 s on."""
        calls = map(self.calibration, self._run(X, subject))
        return np.concatenate([values.repeat(self.layout.n_times // values.shape[1], axis=1) for values in calls])

    def predict_samples(self, X: Any, subject: str | None = None) -> Array:
        """(samples, kinds of event): the probabilities for a recording (channels, samples), by `layout.events`.

        In a stream, each call brings the next samples, however few.
        """
        layout, stream, signals = self.layout, self.stream, np.asarray(X, np.float32)
        if not layout.events or signals.ndim != 2:
            raise ValueError("predict_samples is for a model of events, and takes X of shape (channels, samples).")
        length, first = layout.n_times, stream.n_samples if self.streams else 0
        if self.streams:
            waiting = signals[:, :1].repeat(length - 1, axis=1) if first == 0 else stream.waiting_samples
            joined = np.hstack([np.asarray(waiting), signals])
            whole, stream.waiting_samples = np.split(joined, [joined.shape[1] // length * length], axis=1)
            frames = whole.reshape(len(whole), -1, length).swapaxes(0, 1)
        else:
            frames = as_frames(signals, length, causal=False)
        answers = [np.asarray(stream.last_answer)] if first % length else []
        answers += [self.predict_proba(frames, subject) @ layout.events_of_classes] if len(frames) else []
        by_frame = np.concatenate(answers)
        stream.n_samples, stream.last_answer = first + signals.shape[1], by_frame[-1:]
        return by_frame[(first % length + np.arange(signals.shape[1])) // length]

    def predict_events(self, X: Any, subject: str | None = None) -> list[tuple[float, float, str]]:
        """The onset, duration and kind of each event in a whole recording (channels, samples)."""
        decoder, layout = self.calibration.readout.decoder, self.layout
        if decoder is None:
            raise ValueError("This model was not trained under a metric of events. Call predict_samples or predict.")
        self.reset_state()
        probabilities = self.predict_samples(X, subject)
        events, length = decoder(probabilities[:: layout.n_times], layout.seconds), len(probabilities) / layout.sfreq
        return sorted(
            (start, min(end, length) - start, layout.events[int(kind)]) for kind, start, end in events.tolist()
        )

    def _run(self, X: Any, subject: str | None) -> Iterator[Array]:
        """The raw predictions for the whole session, or for each trial of a stream."""
        signals, subject = self._signals(X), self._subject(subject)
        self._warn_of_other_unit(signals)
        if len(signals) < self.fewest_trials:
            warnings.warn(
                f"This model normalises over a call's trials, and {len(signals)} are too few. Pass a whole session, "
                'or train it with delivery = "stream".',
                stacklevel=2,
            )
        for batch in signals[:, None] if self.streams and not self.buffer else [signals]:
            known = self._with_buffer(batch) if self.buffer else batch
            first = self.stream.n_trials - len(known) if self.buffer else 0
            onsets = self.layout.seconds * (first + np.arange(len(known)))
            trials = SubjectTrials(known, Timeline.of(len(known), None, np.zeros(len(known)), onsets), subject)
            yield raw_predictions(self.model, trials, self.layout, self.state)[-len(batch) :]

    def _warn_of_other_unit(self, signals: Array) -> None:
        swings = np.ptp(np.nan_to_num(signals[:_TRIALS_LOOKED_AT]), axis=-1)
        ratio = float(np.median(swings[swings > 0])) / self.usual_swing if self.usual_swing and swings.any() else 1.0
        if not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
            warnings.warn(
                f"X is far {'larger' if ratio > 1 else 'smaller'} than the training trials, as if in another unit. "
                "The kit reads recordings in microvolts, and MNE gives volts.",
                stacklevel=2,
            )

    def _with_buffer(self, signals: Array) -> Array:
        """The trials, after those that came before them. A model with context is causal, so it takes many at once."""
        stream = self.stream
        known = signals if stream.last_trials is None else np.concatenate([stream.last_trials, signals])
        stream.n_trials, stream.last_trials = stream.n_trials + len(signals), known[-self.buffer :].copy()
        return known

    def _signals(self, X: Any) -> Array:
        if hasattr(X, "detach"):  # a torch tensor, on any device
            X = X.detach().cpu().numpy()
        signals, layout = np.asarray(X, np.float32), self.layout
        n_channels, n_samples = self.n_given_channels or layout.n_channels, layout.n_before + layout.n_times
        fewest_samples = n_samples if self.needs_baseline else layout.n_times
        if signals.shape[1:] not in ((n_channels, n_samples), (n_channels, fewest_samples)) or not len(signals):
            advice = " Pass a single trial as X[None]." if signals.ndim == 2 else ""
            if layout.channels and signals.ndim == 3 and signals.shape[1] > n_channels:
                advice = " To have the model pick its channels, call use_channels with the names of those in X."
            raise ValueError(
                f"X has the shape {signals.shape}, but the model takes (trials, {n_channels}, {n_samples}): one or "
                f"more trials of {n_channels} channels and {n_samples} samples at {layout.sfreq:g} Hz.{advice}"
            )
        return signals if self.picks is None else signals[:, self.picks]

    def _subject(self, subject: str | None) -> str | None:
        if not self.people or (subject is None and not self.needs_subject):
            return self.default_subject
        if subject is not None and (self.serves_strangers or str(subject) in self.people):
            return str(subject)
        raise ValueError(f"This model is fitted to each person. Pass subject=, one of: {some(self.people, 20)}.")
