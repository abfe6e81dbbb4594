"""Trials that occur twice. A model would be tested on what it was trained on."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from kit.data.checks.quality import place_of
from kit.data.checks.wording import of_one_kind
from kit.data.subject import Subject
from kit.errors import some
from kit.types import Array

_PROBES = 4  # channels, and samples of each, that go into a trial's quick key
_WEIGHTS = np.random.default_rng(0).integers(2**63, size=_PROBES**2, dtype=np.uint64)
_MOST_LISTED = 50

Trial = tuple[Subject, int]


def _quick_keys(signals: Array) -> Array:
    """(trials,): a number that copies share, from a few samples of (trials, channels, samples)."""
    channels, samples = (np.linspace(0, size - 1, _PROBES, dtype=int) for size in signals.shape[1:])
    probes = np.ascontiguousarray(signals[:, channels[:, None], samples], np.float32)
    bits = probes.reshape(len(signals), _PROBES**2).view(np.uint32)
    return bits.astype(np.uint64) @ _WEIGHTS


def _copies(subjects: Sequence[Subject]) -> Iterator[tuple[Trial, Trial]]:
    """Each copy with its original. Flat and broken trials are alike without being copies."""
    keys = [_quick_keys(subject.signals) for subject in subjects]
    _, groups, sizes = np.unique(np.concatenate(keys), return_inverse=True, return_counts=True)
    suspects = np.split(sizes[groups] > 1, np.cumsum([len(subject_keys) for subject_keys in keys]))
    seen: dict[int, Trial] = {}
    for subject, suspected in zip(subjects, suspects):
        for trial in np.flatnonzero(suspected).tolist():
            samples = subject.signals[trial]
            if not np.isfinite(samples).all() or not np.ptp(samples, axis=-1).any():
                continue
            key = hash(samples.tobytes())
            if key in seen:
                yield (subject, trial), seen[key]
            else:
                seen[key] = (subject, trial)


def copied_trials(
    subjects: Sequence[Subject], classes: Sequence[str], by_chance: int = 0
) -> tuple[list[str], list[str]]:
    """Faults for training trials that recur in another file, subject or class, and notes for other copies.

    Training subjects come first. A test trial needs its prediction, copy or not, and is never validated on.
    Up to `by_chance` copies between two places are no fault.
    """
    shared: Counter[tuple[str, str]] = Counter()
    in_test: dict[str, list[str]] = defaultdict(list)
    repeated: Counter[str] = Counter()
    for copy, original in _copies(subjects) if subjects else []:
        here, there = place_of(*copy, classes), place_of(*original, classes)
        if here == there:
            repeated[here] += 1
        elif copy[0].labels is None:
            in_test[here].append(there)
        else:
            shared[here, there] += 1
    faults = [
        f"{here}: holds the same trials as {there} ({count} identical), so it is a duplicate. Remove the copy."
        for (here, there), count in shared.items()
        if count > by_chance
    ]
    test_copies = {
        here: f"{len(there)} test trial(s) are identical to trials in {some(dict.fromkeys(there))}. "
        "They are predicted like any other."
        for here, there in in_test.items()
    }
    repeats = {place: f"{count} trial(s) are exact repeats of others in it." for place, count in repeated.items()}
    return faults[:_MOST_LISTED], of_one_kind(test_copies) + of_one_kind(repeats)
