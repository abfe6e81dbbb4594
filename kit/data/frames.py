"""Whole recordings as short frames, and events as the frames' classes.

The frames of a recording follow each other without overlap, so together they take no more room than it does.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from kit.data.layout import AND, NO_EVENT
from kit.types import Array

_FRAMES_AN_EVENT = 5  # in a short one
_SHORTEST, _LONGEST, _LONGEST_FOR_SAMPLES = 0.05, 2.0, 0.1  # seconds
_MOST_CLASSES = 24
_FEWEST_FRAMES = 10  # of a set of overlapping events, for it to be a class


@dataclass(frozen=True, eq=False)
class WholeRecording:
    """One row of an index of recordings."""

    id: str
    file: str
    """Its path from the folder of `challenge.toml`."""
    n_samples: int
    events: Array = field(default_factory=lambda: np.empty((0, 3)))
    """(events, 3): the kind's place among the kinds, the start and the end in seconds. Empty in the test."""


def frame_seconds(durations: Array, *, for_samples: bool) -> float:
    """A frame's length, from the durations of the training events."""
    longest = _LONGEST_FOR_SAMPLES if for_samples else _LONGEST
    return float(np.clip(np.quantile(durations, 0.1) / _FRAMES_AN_EVENT, _SHORTEST, longest))


def as_frames(signals: Array, length: int, *, causal: bool) -> Array:
    """(channels, samples) to (frames, channels, length). Frame k answers for the samples from k x length on.

    A `causal` frame ends with the first of those, so that no sample's answer draws on a later one.
    """
    n_frames, lead = -(-signals.shape[1] // length), (length - 1) * causal
    padded = np.pad(signals, ((0, 0), (lead, length)), "edge")[:, : n_frames * length]
    return padded.reshape(len(signals), n_frames, length).swapaxes(0, 1)


def active_events(events: Array, n_frames: int, seconds: float, n_kinds: int) -> Array:
    """(frames, kinds): which kinds last through the middle of each frame. Every event gets at least one frame."""
    active = np.zeros((n_frames, n_kinds), bool)
    for kind, start, end in events.tolist():
        first = min(round(start / seconds), n_frames - 1)
        active[first : max(round(end / seconds), first + 1), int(kind)] = True
    return active


def event_classes(active: Sequence[Array], kinds: Sequence[str]) -> tuple[tuple[str, ...], list[Array]]:
    """The classes, and each recording's labels (frames,), from each one's `active_events`.

    A rare set of overlapping events counts as the class that shares most of them.
    """
    sets, inverse, counts = np.unique(np.concatenate(active), axis=0, return_inverse=True, return_counts=True)
    common = Counter(dict(enumerate(counts.tolist()))).most_common(_MOST_CLASSES)
    is_class = sets.sum(axis=1) <= 1
    is_class[[number for number, count in common if count >= _FEWEST_FRAMES]] = True
    is_class |= (sets & ~sets[is_class].any(axis=0)).any(axis=1)  # a kind that occurs in no other set
    classes = np.array(sorted(sets[is_class].tolist(), key=lambda row: (sum(row), row[::-1])))
    nearest = (sets[:, None] != classes).sum(axis=2).argmin(axis=1)
    names = tuple(AND.join(compress(kinds, row)) or NO_EVENT for row in classes)
    return names, np.split(nearest[inverse.ravel()], np.cumsum([len(frames) for frames in active])[:-1])
