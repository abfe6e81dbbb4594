"""Events: from each frame's probabilities to a list of them, and how two such lists agree.

A list is (events, 3): the kind's place among the kinds, the start and the end in seconds.
"""

from dataclasses import dataclass

import numpy as np

from kit.types import Array, AsJson

LEAST_OVERLAP = 0.2
"""The intersection over union from which two events may pair."""

# SzCORE's rules, in seconds (Dan et al. 2024). It works on a grid of a tenth of a second.
_MERGED_UNDER, _SPLIT_OVER, _TOLERANCE_BEFORE, _TOLERANCE_AFTER, _GRID = 90.0, 300.0, 30.0, 60.0, 10


def spans_of(is_active: Array) -> Array:
    """(runs, 2): where each run of True in (frames,) starts and stops."""
    return np.flatnonzero(np.diff(is_active, prepend=False, append=False)).reshape(-1, 2)


def bridged(spans: Array, gap: float) -> Array:
    """Sorted (spans, 2), with those that are less than `gap` apart joined."""
    if len(spans) < 2:
        return spans
    ends = np.maximum.accumulate(spans[:, 1])
    is_apart = spans[1:, 0] - ends[:-1] >= gap
    return np.column_stack([spans[np.r_[True, is_apart], 0], ends[np.r_[is_apart, True]]])


def as_events(by_kind: list[Array]) -> Array:
    """One list, from each kind's (spans, 2)."""
    return np.concatenate([np.column_stack([np.full(len(spans), kind), spans]) for kind, spans in enumerate(by_kind)])


@dataclass(frozen=True)
class Decoder(AsJson):
    """From probabilities to events. Each field has one value for each kind of event."""

    thresholds: tuple[float, ...]
    gaps: tuple[float, ...]
    """In seconds. Events that are closer are joined."""
    least_durations: tuple[float, ...]
    """In seconds. Events that are then shorter are dropped."""

    def __call__(self, probabilities: Array, seconds: float) -> Array:
        """From (frames, kinds), for consecutive frames of so many `seconds`."""
        by_kind = []
        for column, threshold, gap, least in zip(probabilities.T, self.thresholds, self.gaps, self.least_durations):
            spans = bridged(seconds * spans_of(column > threshold), gap)
            by_kind.append(spans[spans[:, 1] - spans[:, 0] >= least])
        return as_events(by_kind)


def paired_counts(found: Array, true: Array) -> Array:
    """The hits, the false alarms and the misses of one recording. Events pair one to one, the best overlap first."""
    hits = 0
    for kind in np.intersect1d(found[:, 0], true[:, 0]):
        ours, theirs = found[found[:, 0] == kind, None], true[true[:, 0] == kind]
        shared = np.minimum(ours[..., 2], theirs[:, 2]) - np.maximum(ours[..., 1], theirs[:, 1])
        union = np.maximum(ours[..., 2], theirs[:, 2]) - np.minimum(ours[..., 1], theirs[:, 1])
        overlaps = shared / np.maximum(union, 1e-12)
        pairs = np.argwhere(overlaps >= LEAST_OVERLAP)
        paired_ours, paired_theirs = set(), set()
        for one, other in pairs[np.argsort(-overlaps[tuple(pairs.T)], kind="stable")].tolist():
            if one not in paired_ours and other not in paired_theirs:
                paired_ours.add(one)
                paired_theirs.add(other)
        hits += len(paired_ours)
    return np.array([hits, len(found) - hits, len(true) - hits])


def seizure_counts(found: Array, true: Array) -> Array:
    """The same by SzCORE's rules, for which all kinds are one. Any overlap within the tolerances is a hit."""
    ours, theirs = _as_seizures(found), _as_seizures(true)
    theirs = theirs + np.array([-_TOLERANCE_BEFORE, _TOLERANCE_AFTER])
    ours, theirs = np.round(_GRID * ours), np.round(_GRID * theirs)
    overlaps = np.minimum(ours[:, None, 1], theirs[:, 1]) > np.maximum(ours[:, None, 0], theirs[:, 0])
    hits = int(overlaps.any(axis=0).sum())
    return np.array([hits, np.sum(~overlaps.any(axis=1)), len(theirs) - hits])


def _as_seizures(events: Array) -> Array:
    merged = bridged(events[np.argsort(events[:, 1]), 1:], _MERGED_UNDER)
    starts = [(start, end) for first, end in merged.tolist() for start in np.arange(first, end, _SPLIT_OVER)]
    return np.reshape([(start, min(start + _SPLIT_OVER, end)) for start, end in starts], (-1, 2))


def f1_of(counts: Array) -> float:
    """From hits, false alarms and misses. NaN if there are none of either."""
    hits, false_alarms, misses = counts.tolist()
    return 2 * hits / (2 * hits + false_alarms + misses) if counts.any() else np.nan
