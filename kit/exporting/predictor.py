"""What the user of an export calls."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kit.data.channels.names import match_channels
from kit.data.layout import Layout
from kit.data.timeline import Timeline
from kit.errors import some
from kit.exporting.storing import read_weights
from kit.predictor.features import StreamState, SubjectTrials
from kit.predictor.tree import Calibration, Node, raw_predictions
from kit.types import Array, StrPath


@dataclass(eq=False)
class Predictor:
    """A trained model. X is (trials, channels, samples), in the unit of the training files.

    `layout` holds the sampling rate and the names of the channels and classes.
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
    picks: Sequence[int] | None = None
    """Where the model's channels lie in X, after `use_channels`."""
    n_given_channels: int | None = None
    state: StreamState = field(default_factory=dict, init=False)

    @classmethod
    def load(cls, folder: StrPath | None = None) -> "Predictor":
        """From the unpacked export; by default, from the folder of this file."""
        model = read_weights(Path(__file__).parent if folder is None else Path(folder), globals())
        if model.streams:  # the filters are built on first use, which no real trial should wait for
            model.predict(np.zeros((1, *model.layout.trial_shape)))
            model.reset_state()
        return model

    def reset_state(self) -> None:
        """A new session begins."""
        self.state.clear()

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

    def _run(self, X: Any, subject: str | None) -> Iterator[Array]:
        """The raw predictions for the whole session, or for each trial of a stream."""
        signals, subject = self._signals(X), self._subject(subject)
        if len(signals) < self.fewest_trials:
            warnings.warn(
                f"This model normalises over a call's trials, and {len(signals)} are too few. Pass a whole session, "
                'or train it with delivery = "stream".',
                stacklevel=2,
            )
        for batch in signals[:, None] if self.streams else [signals]:
            trials = SubjectTrials(batch, Timeline.of(len(batch)), subject)
            yield raw_predictions(self.model, trials, self.layout, self.state)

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
