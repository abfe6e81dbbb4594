"""The columns that hold predictions: one a class, or `prediction` for a number.

Where the metric reads each timepoint and the predictions vary with time, there is also `<class>@<timepoint>`.
"""

from collections.abc import Sequence

import numpy as np

from kit.data.files.spreadsheet import Table, column_key, numbers
from kit.data.layout import Layout
from kit.errors import KitError, some
from kit.progress import say
from kit.scoring.metrics import pool_time
from kit.types import Array

PREDICTION = "prediction"
_OTHER_COLUMNS = ("id", "subject", "fold", "label", "predicted", "error")
_ROUNDING = 1e-3


def class_columns(classes: Sequence[str]) -> list[str]:
    """A class that is called like another column gets a prefix."""
    return [f"class_{name}" if column_key(name) in _OTHER_COLUMNS else name for name in classes] or [PREDICTION]


def _time_columns(layout: Layout) -> list[list[str]]:
    """For each class; of two, for the second alone."""
    names = class_columns(layout.classes)[layout.n_outputs == 2 :]
    return [[f"{name}@{timepoint}" for timepoint in range(layout.n_times)] for name in names]


def as_columns(predictions: Array, layout: Layout, *, over_time: bool) -> dict[str, Array]:
    """From (trials, times or 1, outputs)."""
    columns = dict(zip(class_columns(layout.classes), pool_time(predictions).T))
    if over_time and predictions.shape[1] > 1:
        for names, values in zip(_time_columns(layout), predictions.T[layout.n_outputs == 2 :].astype(float)):
            columns |= dict(zip(names, values))
    return columns


def from_columns(table: Table, layout: Layout) -> Array:
    """(rows, times or 1, outputs), checked."""
    if not layout.classes:
        return _numbers(table, [PREDICTION])[:, None]
    names = class_columns(layout.classes)
    if layout.n_outputs == 2 and not _has(table, names):
        names = names[1:] if _has(table, names[1:]) else [PREDICTION] if _has(table, [PREDICTION]) else names
    probabilities = _with_all_classes(_probabilities(table, names))[:, None]
    if not all(_has(table, columns) for columns in _time_columns(layout)):
        return _normalised(probabilities, table)
    over_time = _with_all_classes(np.stack([_probabilities(table, names) for names in _time_columns(layout)], axis=-1))
    if np.allclose(over_time.mean(axis=1), probabilities[:, 0], rtol=0, atol=_ROUNDING):
        return over_time
    say(f"{table.name}: its columns for each timepoint disagree with those for the classes, so they were not read.")
    return _normalised(probabilities, table)


def _has(table: Table, names: Sequence[str]) -> bool:
    return all(column_key(name) in table.columns for name in names)


def _numbers(table: Table, names: Sequence[str]) -> Array:
    """(rows, columns)."""
    missing = [name for name in names if not _has(table, [name])]
    if missing:
        raise KitError(
            f"{table.name}: has no column {some(missing)}; its columns are {some(table.header, 12)}. Give a column for "
            f"each class, or `{PREDICTION}` for a number or for the second of two classes."
        )
    values = np.column_stack([numbers(table.columns[column_key(name)]) for name in names])
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        cell = table.columns[column_key(names[column])][row]
        raise KitError(f"{table.place(row)} has {cell[:40]!r} under {names[column]}, which is not a finite number.")
    return values


def _probabilities(table: Table, names: Sequence[str]) -> Array:
    values = _numbers(table, names)
    for row, column in np.argwhere((values < -_ROUNDING) | (values > 1 + _ROUNDING))[:1]:
        raise KitError(
            f"{table.place(row)} has {values[row, column]:g} under {names[column]}, which is no probability. "
            "If these are logits, apply a softmax or a sigmoid."
        )
    return np.clip(values, 0, 1)


def _with_all_classes(probabilities: Array) -> Array:
    """A lone column (..., 1) is the second of two classes."""
    if probabilities.shape[-1] > 1:
        return probabilities
    return np.concatenate([1 - probabilities, probabilities], axis=-1)


def _normalised(probabilities: Array, table: Table) -> Array:
    """(rows, 1, classes). Rows that add up to 1 but for float32's rounding stay as they are, to the last digit."""
    totals = probabilities.sum(axis=-1, keepdims=True)
    for row in np.flatnonzero(np.abs(totals - 1) > 0.05)[:1]:
        raise KitError(f"{table.place(row)} has probabilities that add up to {totals[row].item():.3g}, not to 1.")
    return np.where(np.abs(totals - 1) > 1e-5, probabilities / totals, probabilities)
