"""The rows that a submission must have, and how a table measures up to them."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from kit.data.dataset import Dataset
from kit.errors import KitError, some
from kit.submission.table import Table
from kit.types import Array

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Template:
    trials: list[str]
    """Each test trial, as <subject>_<trial>."""
    n_times: int
    columns: tuple[str, ...] = ("prediction",)

    @classmethod
    def of(cls, data: Dataset, classes: tuple[str, ...]) -> Self:
        """With more than two classes there is a column for each, in their order."""
        if not data.test:
            raise KitError(f"{data.name}: has no test subjects. Expected testing/test_subject_<id>.mat.")
        if odd := [subject.id for subject in data.test if re.search(r'[,"\r\n]', subject.id)]:
            raise KitError(f"{data.name}: the test subject {odd[0]!r} cannot be part of a CSV id. Rename its file.")
        trials = [f"{subject.id}_{trial}" for subject in data.test for trial in range(len(subject))]
        return cls(trials, data.layout.n_times, value_columns(len(classes)))

    @property
    def header(self) -> str:
        return ",".join(("id", *self.columns))

    def ids(self) -> list[str]:
        endings = [f"_{timepoint}" for timepoint in range(self.n_times)]
        return [trial + ending for trial in self.trials for ending in endings]

    def render(self, values: Array) -> bytes:
        """The CSV for (rows, columns), in digits enough to keep every value distinct."""
        spell = "{:.9g}".format if values.dtype == np.float32 else repr
        rows = zip(self.ids(), *(map(spell, column.tolist()) for column in values.T), strict=True)
        return "\n".join([self.header, *map(",".join, rows), ""]).encode()


def value_columns(n_classes: int) -> tuple[str, ...]:
    return tuple(f"prediction_{k}" for k in range(n_classes)) if n_classes > 2 else ("prediction",)


@dataclass(frozen=True, eq=False)
class Findings:
    values: Array
    """(rows, columns) in the template's order; whole only where there are no faults."""
    faults: list[str]
    """What cannot be repaired with certainty."""
    quirks: list[str]
    """What Kaggle would refuse although the meaning is clear."""


def examine(table: Table, template: Template) -> Findings:
    ids, quirks, faults = template.ids(), list(table.quirks), []
    values = np.full((len(ids), len(template.columns)), np.nan)
    if ",".join(table.header) != template.header:
        wrong = f"its header is {','.join(table.header)!r}, and must be exactly {template.header!r}"
        others = set(table.columns) - {"id", *template.columns}
        if not set(template.columns) <= set(table.columns) or any(name.startswith("prediction") for name in others):
            return Findings(values, [wrong], quirks)
        quirks.append(wrong)
    written = table.columns["id"]
    given = np.stack([table.numbers(name) for name in template.columns], axis=1)
    places = _places(written, ids, quirks)
    known, lines = places >= 0, np.array(table.lines, int)
    values[places[known]] = given[known]

    def rows(flagged: Array, what: str) -> list[str]:
        found = np.flatnonzero(flagged)
        examples = ", ".join(f"{written[row][:40]} (line {lines[row]})" for row in found[:3])
        return [f"{len(found):,} {what}, such as {examples}"] if len(found) else []

    counts = np.bincount(places[known], minlength=len(ids))
    if len(missing := np.flatnonzero(counts == 0)):
        faults.append(f"{len(missing):,} missing id(s), such as {some((ids[place] for place in missing[:3]), 3)}")
    faults += rows(~known, "unknown id(s)")
    repeated = rows(known & (counts[places] > 1), "row(s) with a repeated id")
    (quirks if np.array_equal(values[places[known]], given[known], equal_nan=True) else faults).extend(repeated)
    faults += rows(np.isnan(given).any(axis=1), "value(s) that are NaN, empty or not a number")
    excess = np.fmax(given - 1, -given).max(axis=1, initial=0)
    faults += rows(excess > _ROUNDING, "value(s) out of the range [0, 1]")
    quirks += rows((excess > 0) & (excess <= _ROUNDING), "value(s) out of the range [0, 1] by a rounding error")
    return Findings(np.clip(values, 0, 1), faults, quirks)


def _places(written: list[str], ids: list[str], quirks: list[str]) -> Array:
    """Each row's place in the template, or -1."""
    if written == ids:
        return np.arange(len(ids))
    index = {key: place for place, key in enumerate(ids)}
    if written and all(key.startswith("S_") and key not in index for key in written):
        quirks.append(f"its ids have an S_ prefix, so all are unknown: {written[0]} should be {written[0][2:]}")
        written = [key[2:] for key in written]
    return np.array([index.get(key, -1) for key in written], int)


def refusal(table: Table, problems: list[str], advice: str) -> KitError:
    return KitError(
        f"{table.path}: is not a valid submission:\n" + "".join(f"- {line}\n" for line in problems) + advice
    )
