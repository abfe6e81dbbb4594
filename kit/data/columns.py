"""Subjects from plain arrays, each with one entry a trial."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kit.data.files.spreadsheet import numbers
from kit.data.layout import class_order, natural
from kit.data.signals import as_signals, room_for
from kit.data.subject import Subject
from kit.errors import KitError, some
from kit.targets import NUMBER_METRICS, VOTES
from kit.types import Array

_GAPS = ("", "nan", "na", "n/a", "#n/a", "<na>", "null")


def as_column(name: str, values: ArrayLike, n_trials: int) -> Array:
    """(trials,), with nothing missing."""
    column = np.asarray(values)
    if column.shape != (n_trials,):
        raise KitError(f"{name} must have shape ({n_trials},), one a trial, not {column.shape}.")
    if column.dtype.kind in "fO" and any(_is_missing(value) for value in column.tolist()):
        raise KitError(f"some {name} are missing (NaN or None). Leave those trials out.")
    return column


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA is neither true nor false
        return True


def are_numbered(labels: Array, classes: Sequence[Any] | None) -> bool:
    """Whether the labels count from 0, and `classes` only gives them names."""
    return classes is not None and labels.dtype.kind in "iub" and all(isinstance(name, str) for name in classes)


def read_labels(
    labels: Array, classes: Sequence[Any] | None, metric: str, n_trials: int
) -> tuple[tuple[str, ...], Array]:
    """The classes' names, and the labels as a Subject holds them."""
    if labels.ndim == 2 and len(labels) == n_trials and labels.shape[1] > 1:
        return _votes(labels, classes)
    labels = as_column("labels", labels, n_trials)
    return ((), measurements(labels, metric)) if metric in NUMBER_METRICS else index_classes(labels, classes)


def measurements(labels: Array, user: str) -> Array:
    """Labels (trials,) as finite floats that are not all the same. `user` is what needs numbers."""
    try:
        values = labels.astype(float)
    except (TypeError, ValueError):
        raise KitError(f"{user} needs numbers, but the labels hold text, such as {some(labels, 3)}.") from None
    if not np.isfinite(values).all():
        raise KitError(f"the label of trial {some(np.flatnonzero(~np.isfinite(values)))} (from 0) is not finite.")
    if not np.ptp(values):
        raise KitError(f"every label is {values[0]:g}, so there is nothing to learn.")
    return values


def _votes(counts: Array, classes: Sequence[Any] | None) -> tuple[tuple[str, ...], Array]:
    names = tuple(map(str, range(counts.shape[1]) if classes is None else classes))
    if len(names) != counts.shape[1] or counts.dtype.kind not in "fiub":
        raise KitError(f"votes must be numbers, with one column for each of the classes {some(names)}.")
    counts = counts.astype(float)
    wrong = np.flatnonzero(~(np.isfinite(counts) & (counts >= 0)).all(axis=1) | ~counts.any(axis=1))
    if len(wrong):
        raise KitError(f"the votes of trial {some(wrong)} (from 0) must be 0 or more, and not all 0.")
    shares = VOTES.shares(counts)
    if not np.ptp(shares, axis=0).any():
        raise KitError("every trial has the same votes, so there is nothing to learn.")
    return names, shares


def index_classes(labels: Array, classes: Sequence[Any] | None) -> tuple[tuple[str, ...], Array]:
    """The classes' names in order, and each label's position among them."""
    present = np.unique(labels).tolist()
    if classes is None:
        classes = class_order(present) if labels.dtype.kind in "UO" else present
    values = range(len(classes)) if are_numbered(labels, classes) else classes
    positions = {value: position for position, value in enumerate(values)}
    strays = [value for value in present if value not in positions]
    if strays:
        raise KitError(f"the labels {some(strays)} are not among the classes {some(classes)}.")
    return tuple(map(str, classes)), np.array([positions[value] for value in labels.tolist()])


def group(keys: list[str]) -> dict[str, Array]:
    """Where each key stands, in the order of first appearance."""
    codes = {key: code for code, key in enumerate(dict.fromkeys(keys))}
    coded = np.fromiter(map(codes.__getitem__, keys), int, len(keys))
    order = np.argsort(coded, kind="stable")
    ends = np.cumsum(np.bincount(coded)).tolist()
    return {key: order[start:end] for key, start, end in zip(codes, [0, *ends], ends)}


def training_subjects(signals: Array, owners: Array, columns: Mapping[str, Array]) -> tuple[Subject, ...]:
    """Split (trials, channels, samples) by owner. `columns` are further fields of Subject."""
    trials_of = group(owners.tolist())
    people = sorted(trials_of, key=natural)
    subjects = []
    for owner, room in zip(people, room_for([len(trials_of[owner]) for owner in people], signals.shape[1:])):
        rows = trials_of[owner]
        np.take(signals, rows, axis=0, out=room, mode="clip")  # the default mode would go through a copy
        fields: dict[str, Any] = {name: column[rows] for name, column in columns.items()}
        subjects.append(Subject(owner, room, **fields))
    return tuple(subjects)


def unlabelled_subjects(test: Mapping[Any, ArrayLike] | None, shape: tuple[int, ...]) -> tuple[Subject, ...]:
    """The test subjects, whose trials must have this (channels, samples)."""
    if test is not None and not isinstance(test, Mapping):
        raise KitError("test must be a dict from each test subject to its trials, as in {'7': signals}.")
    subjects = tuple(Subject(str(owner), as_signals(trials)) for owner, trials in (test or {}).items())
    for subject in subjects:
        if subject.signals.shape[1:] != shape:
            raise KitError(
                f"test subject {subject.id} has channels x samples {subject.signals.shape[1:]}, "
                f"but the training trials have {shape}."
            )
    return subjects


def with_test_column(subjects: tuple[Subject, ...], field: str, values: Any) -> tuple[Subject, ...]:
    """Fill a field from a dict by subject, or from one list over all test trials in order."""
    if values is None:
        return subjects
    name = f"test_{field}"
    if isinstance(values, Mapping):
        by_subject = {str(owner): of_subject for owner, of_subject in values.items()}
        if set(by_subject) != {subject.id for subject in subjects}:
            raise KitError(f"{name} must have the same subjects as test, but has {some(by_subject) or 'none'}.")
        columns = [as_column(f"{name} of subject {s.id}", by_subject[s.id], len(s)) for s in subjects]
    else:
        sizes = [len(subject) for subject in subjects]
        columns = np.split(as_column(name, values, sum(sizes)), np.cumsum(sizes))
    changes: list[dict[str, Any]] = [{field: column.astype(str)} for column in columns]
    return tuple(replace(subject, **change) for subject, change in zip(subjects, changes))


def covariate_values(cells: Sequence[Any]) -> Array:
    """(trials,): floats with NaN for a gap, if all other cells are numbers. Otherwise text, with "" for a gap."""
    text = ["" if _is_missing(cell) or str(cell).strip().casefold() in _GAPS else str(cell).strip() for cell in cells]
    values = numbers(text)
    return values if np.count_nonzero(np.isfinite(values)) == sum(map(bool, text)) else np.array(text, str)


def with_covariates(
    train: tuple[Subject, ...], test: tuple[Subject, ...], owners: Array, covariates: Any, test_covariates: Any
) -> tuple[tuple[Subject, ...], tuple[Subject, ...]]:
    """From dicts or DataFrames of columns: over the training trials of these `owners`, and over the test trials."""
    if covariates is None and test_covariates is None:
        return train, test
    tables = [{} if table is None else dict(table) for table in (covariates, test_covariates)]
    if set(tables[1]) != (set(tables[0]) if test else set()):
        raise KitError(f"test_covariates must have the columns of covariates ({some(tables[0])}) for the test trials.")
    sizes, columns = [len(owners), sum(map(len, test))], {}
    for name in tables[0]:
        parts = [np.asarray(table.get(name, []), object) for table in tables]
        if [part.shape for part in parts] != [(size,) for size in sizes]:
            raise KitError(
                f"the covariate {name} needs one value for each of {sizes[0]} training and {sizes[1]} test trials."
            )
        columns[str(name)] = covariate_values(np.concatenate(parts).tolist())
    trials_of, ends = group(owners.tolist()), np.cumsum([len(owners), *map(len, test)])
    rows = [*(trials_of[subject.id] for subject in train), *map(np.arange, ends[:-1], ends[1:])]
    subjects = [
        replace(subject, covariates={name: values[trials] for name, values in columns.items()})
        for subject, trials in zip(train + test, rows)
    ]
    return tuple(subjects[: len(train)]), tuple(subjects[len(train) :])


def require_distinct_ids(subjects: tuple[Subject, ...]) -> None:
    ids, counts = np.unique([name for s in subjects if s.ids is not None for name in s.ids], return_counts=True)
    if (counts > 1).any():
        raise KitError(f"test_ids must differ from trial to trial, but {some(ids[counts > 1])} occur more than once.")
