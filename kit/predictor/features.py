"""One subject's trials to their features: which trials are normalised together, and by whose statistics."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from kit.data.signals import finite_trials
from kit.data.subject import FEWEST_SESSION_TRIALS
from kit.data.timeline import Timeline
from kit.errors import KitError
from kit.predictor.preprocessing import Preprocessing
from kit.steps.chain import Step, run_steps
from kit.steps.context import ContextStep, along_recordings
from kit.steps.statistics import NormalisationStats, stats_for
from kit.types import Array

StreamState = dict[object, NormalisationStats]
"""All that a predictor remembers between the calls of a stream. The caller keeps it; an empty one begins anew."""


@dataclass(frozen=True, eq=False)
class SubjectTrials:
    """One subject's unlabelled trials."""

    signals: Array
    """(trials, channels, samples)."""
    timeline: Timeline
    subject: str | None = None
    """None where the test does not say whose trials they are."""
    covariates: Mapping[str, Array] = field(default_factory=dict)
    ids: Array | None = None

    def take(self, rows: Array) -> Self:
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        ids = None if self.ids is None else self.ids[rows]
        return type(self)(self.signals[rows], self.timeline.take(rows), self.subject, covariates, ids)

    def preprocessed(self, preprocessing: Preprocessing) -> Self:
        return replace(self, signals=preprocessing(self.signals)) if preprocessing.steps else self


def shuffled_order(signals: Array, hashes: Array) -> Array:
    """The positions of the trials without NaN, sorted by their hashes.

    So a model gets the very same array whatever the order in the files, which are often sorted by class.
    """
    order = np.argsort(hashes, kind="stable")
    return order[finite_trials(signals)[order]]


Transform = Callable[[SubjectTrials, NormalisationStats], Array]
"""From trials that are normalised together to their features (trials, ...)."""


@dataclass(frozen=True, eq=False)
class StepTransform:
    """A `Transform` in NumPy alone."""

    steps: Sequence[Step]
    n_times: int
    """The last so many samples of a trial are used: those from 0 s on."""

    def __call__(self, trials: SubjectTrials, stats: NormalisationStats) -> Array:
        return run_steps(self.steps, trials.signals[..., -self.n_times :], stats)


@dataclass(frozen=True, eq=False)
class FeatureExtractor:
    preprocessing: Preprocessing
    transform: Transform
    statistics: str = "own"
    """The model's parameter of that name."""
    training_statistics: Mapping[str | None, Sequence[Array]] = field(default_factory=dict)
    """Those of each known subject, and under None those of all."""
    per_session: bool = False
    """Whether each session is normalised by itself. A new session means a new cap."""
    batch_size: int | None = None
    """The most trials that the model may see together."""
    context: ContextStep | None = None
    """For a model that reads a trial's neighbours in time."""

    @property
    def follows_stream(self) -> bool:
        return self.statistics == "running"

    def __call__(self, trials: SubjectTrials, state: StreamState) -> Array:
        """(trials, ...), from trials in their `shuffled_order`."""
        features = self._of_each_trial(trials.preprocessed(self.preprocessing), state)
        if self.context is None:
            return features
        clock = trials.timeline.clock
        if clock is None:
            raise KitError(
                f"it reads each trial's neighbours in time, but the trials of subject {trials.subject} have no onsets."
            )
        return along_recordings(self.context, features, clock)

    def _of_each_trial(self, trials: SubjectTrials, state: StreamState) -> Array:
        features, places, n_trials = [], [], len(trials.signals)
        for rows, kept in self._groups(trials.timeline):
            group = trials if np.array_equal(rows, np.arange(n_trials)) else trials.take(rows)
            values = np.asarray(self.transform(group, self._stats(group, state)))
            if values.shape[:1] != rows.shape:
                raise KitError(f"The model's features have shape {values.shape}, not one row for each trial.")
            if group is trials and len(rows[kept]) == n_trials:
                return values
            features.append(values[kept])
            places.append(rows[kept])
        return np.concatenate(features)[np.argsort(np.concatenate(places))]

    def batches(self, rows: Array) -> list[Array]:
        """These rows of the features, in the groups in which the test would bring them."""
        if not self.batch_size or not len(rows):
            return [rows] if len(rows) else []
        return np.split(rows, np.flatnonzero(np.diff(rows // self.batch_size)) + 1)

    def _groups(self, timeline: Timeline) -> Iterator[tuple[Array, Array | slice]]:
        """The rows that are normalised together, and which of them keep the result."""
        all_rows, all_kept = np.arange(len(timeline.ranks)), slice(None)
        if self.follows_stream:
            yield from ((rows[timeline.take(rows).order], all_kept) for rows in timeline.by_session())
        elif self.batch_size or not self.per_session:
            yield from ((rows, all_kept) for rows in self.batches(all_rows))
        else:
            sessions = timeline.by_session()
            yield from ((rows, all_kept) for rows in sessions if len(rows) >= FEWEST_SESSION_TRIALS)
            too_small = [rows for rows in sessions if len(rows) < FEWEST_SESSION_TRIALS]
            if too_small:  # they are normalised by all of the subject's trials
                yield all_rows, np.concatenate(too_small)

    def _stats(self, group: SubjectTrials, state: StreamState) -> NormalisationStats:
        training = self.training_statistics.get(group.subject, self.training_statistics.get(None))
        if not self.follows_stream:
            return stats_for(self.statistics, training)
        sessions = group.timeline.sessions
        key = self, group.subject, None if sessions is None else sessions[0]
        if key not in state:
            state[key] = stats_for(self.statistics, training)
        state[key].rewind()
        return state[key]
