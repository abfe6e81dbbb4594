"""Out-of-fold predictions, and their form on disk."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import numpy as np

from kit.types import Array, Json

_COLUMNS = ("trials", "labels", "probabilities")
_NO_SESSION = -1


@dataclass(frozen=True, eq=False)
class HeldOut:
    """What one fold predicted for one subject."""

    subject: str
    fold: str
    trials: Array
    """Positions among the subject's trials, in file order."""
    labels: Array
    probabilities: Array
    """(trials, times, classes); one timepoint stands for the whole trial."""
    block: int | None = None
    """The block that the trials lie in. For inner predictions: another one, whose labels had no part in them."""
    sessions: Array | None = None
    """Each trial's session as a number, where the subject's sessions were normalised one by one."""
    clock: Array | None = None
    """The trials' `Timeline.clock`, where they tile their recordings. NaN for a trial that no model saw."""

    def serving(self, block: int) -> "HeldOut":
        return replace(self, block=block)

    def take(self, rows: Array) -> "HeldOut":
        """Some of its trials."""
        trials, labels, probabilities = self.trials[rows], self.labels[rows], self.probabilities[rows]
        sessions, clock = (None if column is None else column[rows] for column in (self.sessions, self.clock))
        return HeldOut(self.subject, self.fold, trials, labels, probabilities, self.block, sessions, clock)

    def split(self, blocks: Array) -> list["HeldOut"]:
        """One part for each of the trials' `blocks` (trials,)."""
        numbers = sorted(set(blocks.tolist()))
        if len(numbers) == 1:
            return [self.serving(numbers[0])]
        return [self.take(blocks == number).serving(number) for number in numbers]


@dataclass(frozen=True, eq=False)
class Outcome:
    predictions: list[HeldOut]
    inner: list[HeldOut]
    files: dict[str, bytes]
    """The model fitted on all training subjects."""
    final: list[HeldOut] = field(default_factory=list)
    """For a nested choice: the out-of-fold predictions under the one choice that the test gets.

    In `predictions`, each block has its own choice, and so its own scale. A threshold for the test needs the test's.
    """
    ids: Mapping[str, Array] = field(default_factory=dict)
    """Each subject's trial ids, where the data has its own."""

    @property
    def for_test(self) -> list[HeldOut]:
        """The predictions on which to learn what the test gets. They are never scored."""
        return self.final or self.predictions


def as_inner(parts: Sequence[HeldOut], blocks: Sequence[int] | None = None) -> list[HeldOut]:
    """Each part once for each of the `blocks` (by default, all) but its own: the evidence for those blocks' choices."""
    blocks = sorted({part.block or 0 for part in parts}) if blocks is None else blocks
    return [part.serving(block) for part in parts for block in blocks if block != part.block]


def write_predictions(stream: BinaryIO, parts: Sequence[HeldOut]) -> None:
    """All parts end to end, and an index that gives each one's size."""
    index = [{"subject": p.subject, "fold": p.fold, "block": p.block, "size": len(p.trials)} for p in parts]
    n_times = max(part.probabilities.shape[1] for part in parts)
    along_time = [np.broadcast_to(p.probabilities, (len(p.trials), n_times, p.probabilities.shape[2])) for p in parts]
    sessions = [np.full(len(part.trials), _NO_SESSION) if part.sessions is None else part.sessions for part in parts]
    clocks = [part.clock for part in parts if part.clock is not None]
    optional: Json = {"clock": np.concatenate(clocks)} if len(clocks) == len(parts) else {}
    np.savez(
        stream,
        index=np.array(json.dumps(index)),
        trials=np.concatenate([part.trials for part in parts]),
        labels=np.concatenate([part.labels for part in parts]),
        probabilities=np.concatenate([compact(values) for values in along_time]),
        sessions=np.concatenate(sessions).astype(np.int32),
        **optional,
    )


def read_predictions(stream: BinaryIO) -> list[HeldOut]:
    """Formats 1 and 2 have three arrays for each part. Before format 4, there are no sessions and no clock."""
    with np.load(stream, allow_pickle=False) as stored:
        index = json.loads(stored["index"].item())
        if "trials" in stored:
            ends = np.cumsum([entry.pop("size") for entry in index])[:-1]
            whole = stored["trials"], stored["labels"], expand(stored["probabilities"])
            columns = [np.split(column, ends) for column in whole]
            for entry, sessions in zip(index, np.split(stored["sessions"], ends) if "sessions" in stored else ()):
                entry["sessions"] = None if _NO_SESSION in sessions else sessions
            for entry, clock in zip(index, np.split(stored["clock"], ends) if "clock" in stored else ()):
                entry["clock"] = clock
        else:
            columns = [[stored[f"{number}/{name}"] for number in range(len(index))] for name in _COLUMNS]
    return [
        HeldOut(**entry, trials=trials, labels=labels, probabilities=expand(probabilities))
        for entry, trials, labels, probabilities in zip(index, *columns)
    ]


def with_blocks(outer: list[HeldOut], inner: list[HeldOut]) -> list[HeldOut]:
    """Formats 1 and 2 do not note a subject's block. It is the one that the subject's inner predictions never serve."""
    if not inner or outer[0].block is not None:
        return outer
    blocks = {part.block for part in inner}
    served = defaultdict(set)
    for part in inner:
        served[part.subject].add(part.block)
    return [replace(part, block=next(iter(blocks - served[part.subject]), None)) for part in outer]


def compact(probabilities: Array) -> Array:
    """Of two classes, the second says it all: (trials, times)."""
    return np.ascontiguousarray(probabilities[..., 1]) if probabilities.shape[-1] == 2 else probabilities


def expand(stored: Array) -> Array:
    """The inverse of `compact`: (trials, times, classes)."""
    return np.array([1 - stored, stored]).transpose(1, 2, 0) if stored.ndim == 2 else stored
