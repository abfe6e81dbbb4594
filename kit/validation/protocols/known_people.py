"""Folds for a test on the training people: each holds out a session, or a stretch of consecutive trials.

All subjects are cut into the same number of blocks, and a fold holds out one block of each.
"""

from collections.abc import Mapping
from dataclasses import replace
from statistics import median_low

import numpy as np

from kit.data.timeline import Timeline, numbered_by_appearance
from kit.types import Array
from kit.validation.protocols.folds import Fold, Labels, Picks
from kit.validation.protocols.sessions import may_hold_out_sessions

Timelines = Mapping[str, Timeline]

MOST_BLOCKS = 5
_INNER_STRETCHES = 3


def blocks_of(
    labels: Labels,
    timelines: Timelines,
    count: int | None = None,
    *,
    unbroken: bool = False,
    within_sessions: bool = False,
) -> Picks:
    """Each trial's block, from 0. By default there are as many as a typical subject's trials allow."""
    kind = _UnbrokenSplitter if unbroken else _Splitter
    splitters = {subject: kind(classes, timelines[subject], within_sessions) for subject, classes in labels.items()}
    count = count or max(2, min(MOST_BLOCKS, median_low(splitter.most_blocks() for splitter in splitters.values())))
    return {subject: splitter.blocks(count) for subject, splitter in splitters.items()}


def holding_out(name: str, blocks: Picks, unseen: tuple[int, ...], repeat: int = 0) -> Fold:
    """Score everyone's trials in the `unseen` blocks, and train on the rest."""
    masks = {subject: np.isin(numbers, unseen) for subject, numbers in blocks.items()}
    fit = {subject: np.flatnonzero(~held_out) for subject, held_out in masks.items() if not held_out.all()}
    score = {subject: np.flatnonzero(held_out) for subject, held_out in masks.items() if held_out.any()}
    return Fold(name, fit, score, repeat=repeat, unseen=unseen)


def beside_one_block(labels: Labels, timelines: Timelines, blocks: Picks, unseen: int, *, unbroken: bool) -> list[Fold]:
    """Inner folds where there are just two blocks: stretches of the other one."""
    kept = {name: np.flatnonzero(numbers != unseen) for name, numbers in blocks.items() if np.any(numbers != unseen)}
    stretches = blocks_of(
        {subject: labels[subject][trials] for subject, trials in kept.items()},
        {subject: replace(timelines[subject].take(trials), sessions=None) for subject, trials in kept.items()},
        _INNER_STRETCHES,
        unbroken=unbroken,
    )
    folds = []
    for stretch in range(_INNER_STRETCHES):
        fold = holding_out("", stretches, (stretch,))
        fit, score = ({name: kept[name][rows] for name, rows in picks.items()} for picks in (fold.fit, fold.score))
        folds.append(Fold(f"inner-{unseen}-stretch-{stretch}", fit, score, unseen=(unseen,)))
    return folds


class _Splitter:
    """Splits one subject's trials into blocks. Its own arrays are in the order of time."""

    def __init__(self, labels: Array, timeline: Timeline, within_sessions: bool) -> None:
        self.order = timeline.order
        self.labels = labels[self.order]
        names = np.zeros(len(labels)) if timeline.sessions is None else timeline.sessions
        self.sessions = numbered_by_appearance(names[self.order])
        self.by_session = not within_sessions and may_hold_out_sessions(labels, timeline.by_session())
        # Each of these groups of trials is cut by itself.
        self.groups = self.labels + (self.labels.max() + 1) * self.sessions * within_sessions
        # Trials of one run drift together, so a run is held out whole.
        starts_run = (np.diff(self.labels) != 0) | (np.diff(self.sessions) != 0)
        self.runs = np.r_[0, np.cumsum(starts_run)] if timeline.has_runs(labels) else np.arange(len(labels))

    def _pieces(self, group: int) -> Array:
        """For each trial of a group, the number of the piece that must not be cut. A lone run has to be."""
        pieces = np.unique(self.runs[self.groups == group], return_inverse=True)[1]
        return pieces if pieces.max() else np.arange(len(pieces))

    def most_blocks(self) -> int:
        if self.by_session:
            return int(self.sessions.max()) + 1
        return median_low(int(self._pieces(group).max()) + 1 for group in np.unique(self.groups))

    def blocks(self, count: int) -> Array:
        """In file order. Each class is cut by itself, so that every fold trains on the same mix of classes."""
        blocks = np.empty(len(self.labels), int)
        if self.by_session:
            blocks[self.order] = _consecutive(self.sessions, count)
            return blocks
        for group in np.unique(self.groups):
            blocks[self.order[self.groups == group]] = _consecutive(self._pieces(group), count)
        return blocks


class _UnbrokenSplitter(_Splitter):
    """Splits into whole sessions or recordings. Where they are few, or stand for classes, it cuts each."""

    def __init__(self, labels: Array, timeline: Timeline, within_sessions: bool) -> None:
        super().__init__(labels, timeline, within_sessions)
        self.recordings = numbered_by_appearance(np.asarray(timeline.recordings)[self.order])
        recordings = [np.flatnonzero(self.recordings == number) for number in range(self.recordings.max() + 1)]
        if not (self.by_session or within_sessions) and may_hold_out_sessions(self.labels, recordings):
            self.sessions, self.by_session = self.recordings, True

    def most_blocks(self) -> int:
        return super().most_blocks() if self.by_session else MOST_BLOCKS

    def blocks(self, count: int) -> Array:
        if self.by_session and self.sessions.max() + 1 >= min(count, _INNER_STRETCHES):
            return super().blocks(count)
        blocks = np.empty(len(self.labels), int)
        for recording in range(self.recordings.max() + 1):
            trials = self.order[self.recordings == recording]
            blocks[trials] = _consecutive(np.arange(len(trials)), count)
        return blocks


def _consecutive(pieces: Array, count: int) -> Array:
    """Pieces, numbered from 0, in up to `count` groups of neighbours."""
    return pieces * count // max(pieces.max() + 1, count)
