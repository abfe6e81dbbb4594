"""When one subject's trials were recorded. Whatever depends on their order in time asks here."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kit.targets import strata_of
from kit.types import Array

_SHORTEST_RUN = 4  # trials of one class in a row, on average, for the classes to come in runs
RECORDING_SPACING = 1e8
"""On a clock, the seconds from one recording's start to the next one's: three years."""
_ADJACENT = 0.02  # of a trial's length, by which its successor's onset may be off


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each array has one entry a trial. `Subject` says what the last three are."""

    ranks: Array
    """A later trial has a higher one."""
    sessions: Array | None = None
    recordings: Array | None = None
    onsets: Array | None = None

    @classmethod
    def of(
        cls, n_trials: int, sessions: Array | None = None, recordings: Array | None = None, onsets: Array | None = None
    ) -> Self:
        """Recordings follow each other as they first appear, and trials by their onsets. Without those, rows count."""
        ranks = np.arange(n_trials)
        if recordings is not None and onsets is not None and np.isfinite(onsets).any():
            ranks = np.argsort(np.lexsort((onsets, numbered_by_appearance(recordings))))
        return cls(ranks, sessions, recordings, onsets)

    @property
    def order(self) -> Array:
        """The trials' positions, from the earliest to the latest."""
        return np.argsort(self.ranks)

    @property
    def clock(self) -> Array | None:
        """(trials,): the onsets, with each recording `RECORDING_SPACING` after the one before. None without onsets."""
        if self.recordings is None or self.onsets is None:
            return None
        return RECORDING_SPACING * numbered_by_appearance(self.recordings) + self.onsets

    def take(self, rows: Array) -> Self:
        """The timeline of some of the trials."""
        columns = (self.sessions, self.recordings, self.onsets)
        return type(self)(self.ranks[rows], *(None if column is None else column[rows] for column in columns))

    def by_session(self) -> list[Array]:
        """The positions of each session's trials."""
        if self.sessions is None:
            return [np.arange(len(self.ranks))]
        return [np.flatnonzero(self.sessions == session) for session in np.unique(self.sessions)]

    def has_runs(self, labels: Array) -> bool:
        """Whether the classes follow each other in long runs, as in a block design or in rows sorted by class."""
        classes = strata_of(labels)[self.order]
        n_changes = np.count_nonzero(np.diff(classes))
        shares = np.bincount(classes) / len(classes)
        changes_if_mixed = (len(classes) - 1) * (1 - shares @ shares)
        return bool(len(classes) >= _SHORTEST_RUN * (n_changes + 1) and n_changes < changes_if_mixed / 2)


def numbered_by_appearance(names: Array) -> Array:
    """(trials,): 0 for the name that comes first, 1 for the next new one, and so on."""
    _, first, codes = np.unique(names, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def recording_numbers(clock: Array) -> Array:
    return np.round(np.nan_to_num(clock) / RECORDING_SPACING)


def by_recording(clock: Array) -> list[Array]:
    """The positions of each recording's trials, in the order of time."""
    order = np.lexsort((clock, recording_numbers(clock)))
    return np.split(order, np.flatnonzero(np.diff(recording_numbers(clock[order]))) + 1)


def unbroken_stretches(clock: Array, seconds: float) -> list[Array]:
    """The positions of the trials, in runs in which each begins where the one before it ends, `seconds` later."""
    order = np.argsort(clock, kind="stable")
    follows = np.abs(np.diff(clock[order]) - seconds) <= _ADJACENT * seconds
    return np.split(order, np.flatnonzero(~follows) + 1)


def within_reach(clock: Array, others: Array, seconds: float) -> Array:
    """(trials,): which of the times on `clock` lie within `seconds` of any of the `others`."""
    ordered = np.sort(others)
    return np.searchsorted(ordered, clock + seconds, "right") > np.searchsorted(ordered, clock - seconds)
