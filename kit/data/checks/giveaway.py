"""Channels that tell the class by themselves, as a marker does and EEG does not."""

from collections.abc import Iterator
from itertools import pairwise
from math import comb, log

import numpy as np

from kit.data.channels.names import non_eeg_kind
from kit.data.checks.quality import evenly
from kit.data.layout import Layout
from kit.data.subject import Subject, one_class_a_person
from kit.errors import some
from kit.types import Array

_STRETCHES = 8
_MOST_SUBJECTS, _MOST_TRIALS, _MOST_CLASSES = 16, 24, 5
_SEPARATED = 0.98  # the mean AUC over subjects
_FALSE_ALARMS = 0.01  # at most, among data sets of pure noise
_ADVICE = "`channels` in challenge.toml, or --channels in `kit import`, names the ones to keep."


def outline(signals: Array) -> Array:
    """(trials, channels, 3 x stretches): the lowest, mean and highest value in each stretch of a trace.

    It keeps a trace's range and its NaNs, and copies stay copies.
    """
    n_samples = signals.shape[-1]
    starts = np.unique(np.arange(_STRETCHES) * n_samples // _STRETCHES)
    with np.errstate(invalid="ignore", over="ignore"):
        lowest = np.minimum.reduceat(signals, starts, axis=-1)
        highest = np.maximum.reduceat(signals, starts, axis=-1)
        means = np.add.reduceat(signals, starts, axis=-1) / np.diff(starts, append=n_samples)
    parts = np.stack([lowest, np.clip(means, lowest, highest), highest], axis=-1)
    return parts.reshape(*signals.shape[:-1], -1).astype(np.float32)


def _features(subject: Subject, label: int) -> Array:
    """(a few trials of this class, channels, features): the outline, and each trace's extremes and range."""
    chosen = evenly(np.flatnonzero(subject.labels == label), _MOST_TRIALS)
    if not len(chosen):
        return np.empty(0)
    traces = outline(subject.signals[chosen])
    traces = traces[np.isfinite(traces).all(axis=(1, 2))]
    lowest, highest = traces.min(axis=-1), traces.max(axis=-1)
    return np.dstack([traces, lowest, highest, highest - lowest])


def _comparisons(train: tuple[Subject, ...], first: int, second: int) -> Iterator[tuple[Array, Array]]:
    """The features of two classes: within each of a few subjects, or else one row a person."""
    if one_class_a_person(train):
        groups = []
        for label in (first, second):
            members = [subject for subject in train if np.asarray(subject.labels)[0] == label]
            features = [_features(subject, label) for subject in members[:_MOST_TRIALS]]
            groups.append(np.array([np.median(of_subject, axis=0) for of_subject in features if len(of_subject)]))
        yield groups[0], groups[1]
    else:
        for position in evenly(np.arange(len(train)), _MOST_SUBJECTS):
            yield _features(train[position], first), _features(train[position], second)


def _separating_channels(train: tuple[Subject, ...], first: int, second: int) -> list[int]:
    aucs = []
    log_chance = 0.0  # that one feature of noise separates the classes in every subject
    for one, other in _comparisons(train, first, second):
        if len(one) and len(other):
            above = (one[:, None] > other).mean(axis=(0, 1))
            below = (one[:, None] < other).mean(axis=(0, 1))
            aucs.append(0.5 + np.abs(above - below) / 2)
            log_chance += log(2 / comb(len(one) + len(other), len(one)))
    if not aucs or log_chance + log(aucs[0].size) > log(_FALSE_ALARMS):
        return []
    return np.flatnonzero(np.mean(aucs, axis=0).max(axis=-1) >= _SEPARATED).tolist()


def giveaway_notes(train: tuple[Subject, ...], layout: Layout) -> list[str]:
    """Warnings of channels that separate two classes all but perfectly, or that are not named like EEG."""
    labels = range(min(len(layout.classes), _MOST_CLASSES))
    by_pair = [set(_separating_channels(train, *pair)) for pair in pairwise(labels)]
    # Some states that last, such as deep sleep, do differ that much from the others. A marker tells them all apart.
    are_states = all(subject.onsets is not None and subject.has_class_runs for subject in train)
    telling = sorted((set.intersection if are_states else set.union)(*by_pair)) if by_pair else []
    notes = []
    if 0 < len(telling) < layout.n_channels:  # where all do, the classes simply differ that much, as sleep stages do
        names = some(layout.channel_names[channel] for channel in telling)
        notes.append(
            f"Channel {names} gives the class away: alone, it separates the classes all but perfectly, as a marker "
            f"would. If it is not EEG, scores will be false. {_ADVICE}"
        )
    foreign = [name for name in layout.channels or () if non_eeg_kind(name)]
    if foreign:
        notes.append(f"Channel {some(foreign)} is not named like EEG, yet models will see it. {_ADVICE}")
    return notes
