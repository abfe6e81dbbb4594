"""One person's trials."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from kit.data.frames import WholeRecording
from kit.data.layout import Layout
from kit.data.signals import trial_hashes
from kit.data.timeline import Timeline
from kit.targets import target_of
from kit.targets.base import varies
from kit.types import Array

FEWEST_SESSION_TRIALS = 8
"""To estimate a session's mean and covariance from."""


@dataclass(frozen=True, eq=False)
class Trials:
    """One subject's trials, shuffled and without labels: all that `Model.features` sees.

    Attributes
    ----------
    signals : ndarray of shape (trials, channels, times)
        In float32, from 0 s on unless the model sets `needs_baseline`.
    layout : Layout
        The time axis, the channels and the classes.
    recordings : ndarray of shape (trials,), or None
        Each trial's recording. Only a model that sets `needs_recordings` gets it.
    onsets : ndarray of shape (trials,), or None
        Likewise, its time in that recording, in seconds.
    covariates : dict
        The challenge's covariates, each of shape (trials,): floats with NaN for a gap, or text.

    Examples
    --------
    >>> data = kit.load("data")
    >>> trials = kit.Trials(data.train[0].signals, data.layout)
    >>> trials.signals.var(axis=-1).shape
    (32, 16)
    """

    signals: Array
    layout: Layout
    recordings: Array | None = None
    onsets: Array | None = None
    stats: Any = None
    """For a built-in model: the `NormalisationStats` to normalise by. By default, those of these trials."""
    covariates: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Subject:
    """One person's trials, in the order of their files. Each array has one entry a trial."""

    id: str
    signals: Array = field(repr=False)
    """(trials, channels, samples), float32, with any samples before 0 s."""
    labels: Array | None = field(default=None, repr=False)
    """Indices into the classes, numbers, or shares of votes (trials, classes). None for a test subject."""
    recordings: Array | None = field(default=None, repr=False)
    """The name of the continuous recording that the trial was cut from."""
    onsets: Array | None = field(default=None, repr=False)
    """The trial's 0 s, in seconds into its recording."""
    files: tuple[str, ...] = ()
    """Where the trials came from, for messages: one file a class, or the test file."""
    sessions: Array | None = field(default=None, repr=False)
    """The name of the sitting. Runs within a sitting are recordings, not sessions."""
    ids: Array | None = field(default=None, repr=False)
    """The trial's id in a submission."""
    origins: Array | None = field(default=None, repr=False)
    """The trial's file, where `files` cannot tell."""
    covariates: Mapping[str, Array] = field(default_factory=dict, repr=False)
    """As in `Trials`."""
    whole: tuple[WholeRecording, ...] = field(default=(), repr=False)
    """If the trials are frames: the recordings that they come from. `recordings` has their places here."""

    def __len__(self) -> int:
        return len(self.signals)

    @property
    def trial_ids(self) -> Array:
        """`ids`, or else <subject>_<trial>, counted from 0."""
        return counted_ids(self.id, np.arange(len(self))) if self.ids is None else self.ids

    @cached_property
    def hashes(self) -> Array:
        return trial_hashes(self.signals)

    @property
    def content_key(self) -> str:
        """Identifies the trials, in whatever order."""
        return hashlib.sha256(np.sort(self.hashes).tobytes()).hexdigest()[:20]

    def origin(self, trial: int) -> str:
        """The file that holds a trial."""
        if self.origins is not None:
            return str(self.origins[trial])
        if not self.files:
            return f"subject {self.id}"
        return self.files[0 if self.labels is None else self.labels[trial]]

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(len(self), self.sessions, self.recordings, self.onsets)

    @property
    def has_class_runs(self) -> bool:
        """Whether the order of the trials in time would tell their classes."""
        return self.labels is not None and self.timeline.has_runs(self.labels)

    def by_session(self) -> list[Array]:
        """The positions of each session's trials."""
        return self.timeline.by_session()


def counted_ids(subject: str, trials: Array) -> Array:
    return np.array([f"{subject}_{trial}" for trial in trials.tolist()], str)


def stated_ids(subjects: Sequence[Subject]) -> dict[str, Array]:
    """Each subject's `ids`, if all trials have one and no two the same. Otherwise, nothing."""
    ids = {subject.id: subject.ids for subject in subjects if subject.ids is not None}
    n_distinct = len({name for names in ids.values() for name in names.tolist()})
    return ids if n_distinct == sum(map(len, subjects)) else {}


def one_class_a_person(subjects: tuple[Subject, ...]) -> bool:
    """Whether the label belongs to the person, as a diagnosis or an age does: each has one, and not all the same."""
    labels = [np.asarray(subject.labels) for subject in subjects]
    return not any(map(varies, labels)) and varies(np.array([of_subject[0] for of_subject in labels]))


def with_strata(subjects: tuple[Subject, ...]) -> tuple[Subject, ...]:
    """Training subjects with classes for labels, whatever the target."""
    labels = [np.asarray(subject.labels) for subject in subjects]
    strata = target_of(labels[0]).strata(labels) if labels else []
    return tuple(s if labels is s.labels else replace(s, labels=labels) for s, labels in zip(subjects, strata))
