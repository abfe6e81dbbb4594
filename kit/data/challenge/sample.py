"""A challenge's sample submission, and which test trial each of its rows stands for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from kit.data.files.spreadsheet import Table, column_key, number, parse_table, table_bytes
from kit.errors import KitError
from kit.types import Array

SAMPLE_NAME = re.compile(r"sample[_ -]?submission\.csv", re.IGNORECASE)
ID_NAME = re.compile(r"id.*|.*[_ .-]id|(trial|row|sample|epoch|segment|subject)id")


class Unit(Enum):
    """What one row of a submission stands for."""

    TRIAL = "trial"
    TIMEPOINT = "timepoint"
    SUBJECT = "subject"


@dataclass(frozen=True)
class TestTrials:
    """The test trials, one subject after another."""

    __test__ = False  # not for pytest to collect

    ids: Sequence[str]
    subjects: Sequence[str]
    """Each trial's subject."""
    n_times: int
    place: Callable[[int], str] | None = None
    """The file and line that list a trial."""

    def row_ids(self, unit: Unit) -> list[str]:
        """The ids of a submission's rows, in the trials' order."""
        if unit is Unit.SUBJECT:
            return list(dict.fromkeys(self.subjects))
        if unit is Unit.TRIAL:
            return list(self.ids)
        endings = [f"_{timepoint}" for timepoint in range(self.n_times)]
        return [trial + ending for trial in self.ids for ending in endings]

    def unit_of(self, written: Sequence[str], otherwise: Unit = Unit.TRIAL) -> Unit:
        """What the rows with these ids stand for, judged by the first few. `otherwise` is for unknown ones."""
        trials, first = set(self.ids), written[:200]
        as_trials = sum(key in trials for key in first)
        as_timepoints = sum(key.rpartition("_")[0] in trials for key in first)
        if as_timepoints > as_trials:
            return Unit.TIMEPOINT
        if as_trials:
            return Unit.TRIAL
        as_subjects = len(set(first) & set(self.subjects))
        return Unit.SUBJECT if 2 * as_subjects > len(first) else otherwise

    def first_trial(self, unit: Unit, row: int) -> int:
        """The first trial behind one of `row_ids`."""
        if unit is Unit.SUBJECT:
            return self.subjects.index(self.row_ids(unit)[row])
        return row // self.n_times if unit is Unit.TIMEPOINT else row


@dataclass(frozen=True)
class Sample:
    """A sample submission. It is parsed on first use, since it may have a row for every timepoint."""

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def of(cls, given: Any) -> Self:
        """From the path of a CSV file, or from a DataFrame."""
        if isinstance(given, str | PathLike):
            return cls(str(given), table_bytes(Path(given)))
        if not hasattr(given, "to_csv"):
            raise KitError(f"sample_submission is a path or a DataFrame, not {type(given).__name__}.")
        ids_in_index = given.index.name is not None
        return cls("sample_submission", given.to_csv(index=ids_in_index).encode())

    @cached_property
    def table(self) -> Table:
        table = parse_table(self.name, self.content, ID_NAME.fullmatch, ragged=True)
        if len(table.header) < 2 or not table.lines:
            raise KitError(
                f"{self.name}: is not a sample submission. It needs a header, a column of ids, "
                "a column of predictions, and a row for each test trial."
            )
        return table

    @property
    def id_column(self) -> str:
        """As the header spells it."""
        return id_column(self.table)

    @property
    def ids(self) -> list[str]:
        return self.table.legible(self.id_column)

    def match(self, trials: TestTrials) -> tuple[Unit, Array]:
        """What the rows stand for, and each row's place among `trials.row_ids`. Both must have the same ids."""
        unit = trials.unit_of(self.ids)
        expected = trials.row_ids(unit)
        if self.ids == expected:
            return unit, np.arange(len(expected))
        require_distinct(self.ids, self.table.place)
        places = {key: place for place, key in enumerate(expected)}
        order = np.array([places.get(key, -1) for key in self.ids])
        unknown_rows = np.flatnonzero(order < 0)
        if len(unknown_rows):
            key = self.ids[unknown_rows[0]]
            raise KitError(
                f"{self.table.place(unknown_rows[0])} has the id {key!r}, which no test trial has"
                f"{_others(len(unknown_rows))}. {_id_advice(key, expected)}"
            )
        if len(order) < len(expected):
            missing = np.setdiff1d(np.arange(len(expected)), order)
            where = trials.place(trials.first_trial(unit, missing[0])) if trials.place else "the test data"
            raise KitError(
                f"{where} has the id {expected[missing[0]]!r}, which {self.name} lacks{_others(len(missing))}. "
                "Every trial without a label needs a row there."
            )
        return unit, order


def id_column(table: Table) -> str:
    """The column called id, or else one called something like it, or else the first. Different values count for one."""
    exact = [name for name in table.header if column_key(name) == "id"]
    similar = [name for name in table.header if ID_NAME.fullmatch(column_key(name))]
    if len(similar) > 1:  # subject_id may stand before trial_id
        similar.sort(key=lambda name: -len(set(table.columns[column_key(name)])))
    if not similar and len(table.header) > 2:
        similar = [name for name in table.header[:2] if len(set(table.columns[column_key(name)])) == len(table.lines)]
    return (exact or similar or table.header)[0]


def require_distinct(ids: Sequence[str], place: Callable[[int], str]) -> None:
    """Refuse an id that stands twice. `place` gives a row's file and line."""
    if len(set(ids)) == len(ids):
        return
    first_rows: dict[str, int] = {}
    for row, key in enumerate(ids):
        first = first_rows.setdefault(key, row)
        if key and first != row:
            raise KitError(f"{place(row)} repeats the id {key!r} ({place(first)}). Each trial needs its own.")


def _others(count: int) -> str:
    return f" (one of {count:,} such ids)" if count > 1 else ""


def _id_advice(key: str, expected: Sequence[str]) -> str:
    if not expected:
        return "There are no test trials: those are the ones without a label."
    value = number(key)
    for other in expected:
        if other.casefold() == key.casefold() or number(other) == value:
            return f"Ids are text, so it is not {other!r}. A spreadsheet may have changed one of them."
    return f"The test trials are those without a label, and have ids such as {expected[0]!r}."
