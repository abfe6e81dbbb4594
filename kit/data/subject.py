"""One person's trials."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kit.data.layout import Layout
from kit.targets import strata_of, target_of
from kit.targets.base import varies
from kit.types import Array

FEWEST_SESSION_TRIALS = 8
"""To estimate a session's mean and covariance from."""
_SHORTEST_RUN = 4  # trials of one class in a row, on average, for the classes to come in runs


@dataclass(frozen=True, eq=False)
class Trials:
    """One subject's trials without labels: all that a model's features may see."""

    signals: Array
    """(trials, channels, times), float32."""
    layout: Layout
    recordings: Array | None = None
    onsets: Array | None = None
    usual: Sequence[Array] | None = None
    """For a built-in model that normalises by the training trials: their statistics."""
    arrival: Array | None = None
    """For a built-in model that follows a stream: each trial's place in it."""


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

    def __len__(self) -> int:
        return len(self.signals)

    @cached_property
    def hashes(self) -> Array:
        """A 64-bit hash of each trial's samples."""
        parts = (hashlib.sha256(np.ascontiguousarray(trial).data).digest()[:8] for trial in self.signals)
        return np.frombuffer(b"".join(parts), "<u8")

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

    def by_session(self) -> list[Array]:
        """The positions of each session's trials."""
        if self.sessions is None:
            return [np.arange(len(self))]
        return [np.flatnonzero(self.sessions == session) for session in np.unique(self.sessions)]


def come_in_runs(labels: Array) -> bool:
    """Whether a person's classes were recorded in long runs, or are sorted, rather than mixed."""
    labels = strata_of(labels)
    n_changes = np.count_nonzero(np.diff(labels))
    shares = np.bincount(labels) / len(labels)
    changes_if_mixed = (len(labels) - 1) * (1 - shares @ shares)
    return bool(len(labels) >= _SHORTEST_RUN * (n_changes + 1) and n_changes < changes_if_mixed / 2)


def one_class_a_person(subjects: tuple[Subject, ...]) -> bool:
    """Whether the label belongs to the person, as a diagnosis or an age does: each has one, and not all the same."""
    labels = [np.asarray(subject.labels) for subject in subjects]
    return not any(map(varies, labels)) and varies(np.array([own[0] for own in labels]))


def with_strata(subjects: tuple[Subject, ...]) -> tuple[Subject, ...]:
    """Training subjects with classes for labels, whatever the target."""
    labels = [np.asarray(subject.labels) for subject in subjects]
    strata = target_of(labels[0]).strata(labels) if labels else []
    return tuple(s if own is s.labels else replace(s, labels=own) for s, own in zip(subjects, strata))
