"""How a submission file measures up to its template."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kit.data.challenge.submission_form import Form
from kit.data.files.spreadsheet import Table, column_key, parse_table, table_bytes
from kit.errors import KitError, some
from kit.submission.template import Template
from kit.types import Array

_ROUNDING = 1e-6
_SUM_ROUNDING = 1.5e-3  # three classes at 0.333 pass
_EXAMPLES = 3
_STRAY_PREFIX = "S_"  # as in the names of training files


@dataclass(frozen=True, eq=False)
class Findings:
    values: Array
    """(rows, columns) in the template's order; whole only where there are no faults."""
    faults: list[str]
    """What cannot be repaired with certainty."""
    quirks: list[str]
    """What Kaggle would refuse although the meaning is clear."""
    rescaled: list[str] = field(default_factory=list)
    """The quirk, if any, for which rows of `values` were divided by their sums."""


def read_submission(path: Path, id_column: str) -> Table:
    return parse_table(str(path), table_bytes(path), {column_key(id_column), "id"}.__contains__)


def examine(table: Table, template: Template) -> Findings:
    form, quirks = template.form, list(table.quirks)
    values = np.full((len(template.ids), len(form.columns)), np.nan)
    if tuple(table.header) != form.header:
        wrong = f"its header is {','.join(table.header)[:200]!r}, and must be exactly {','.join(form.header)!r}"
        if not _has_the_columns(table, form):
            return Findings(values, [wrong], quirks)
        quirks.append(wrong)
    rows = _Rows(table, form)
    given = np.stack([form.read(cells) for cells in rows.columns], axis=1)
    places = _places(rows.ids, template.ids, quirks)
    known = places >= 0
    values[places[known]] = given[known]
    counts = np.bincount(places[known], minlength=len(template.ids))
    faults = _missing_ids(template, counts) + rows.flag(~known, "unknown id(s)")
    repeated = rows.flag(known & (counts[places] > 1), "row(s) with a repeated id")
    repeats_agree = np.array_equal(values[places[known]], given[known], equal_nan=True)
    if repeats_agree:
        quirks += repeated
    else:
        faults += repeated
    if not form.classes:
        faults += rows.flag(~np.isfinite(given[:, 0]), "value(s) that are NaN, infinite, empty or not a number")
        return Findings(values, faults, quirks + _decimal_commas(rows))
    if form.labels is None:
        _check_probabilities(rows, given, faults, quirks)
        values = np.clip(values, 0, 1)
        if len(form.columns) == 1 or form.overlapping:
            return Findings(values, faults, quirks)
        sums = given.sum(axis=1)
        faults += rows.flag(sums == 0, "row(s) whose probabilities sum to 0")
        unscaled = rows.flag(_is_off(sums), "row(s) whose probabilities do not sum to 1")
        totals = values.sum(axis=1, keepdims=True)
        np.divide(values, totals, out=values, where=_is_off(totals))
        return Findings(values, faults, quirks + unscaled, unscaled)
    _check_labels(rows, given[:, 0], form.labels, faults, quirks)
    return Findings(values, faults, quirks)


class _Rows:
    """A submission's cells, and messages that point at some of its rows."""

    def __init__(self, table: Table, form: Form) -> None:
        self.ids = table.columns[column_key(form.id_column)]
        self.columns = [table.columns[column_key(name)] for name in form.columns]
        self._lines = table.lines

    def flag(self, flagged: Array, what: str) -> list[str]:
        found = np.flatnonzero(flagged)
        examples = ", ".join(f"{self.ids[row][:40]} (line {self._lines[row]})" for row in found[:_EXAMPLES])
        return [f"{len(found):,} {what}, such as {examples}"] if len(found) else []


def _has_the_columns(table: Table, form: Form) -> bool:
    """Other columns do no harm, unless they look like predictions for further classes."""
    wanted = {column_key(name) for name in (form.id_column, *form.columns)}
    others = set(table.columns) - set(map(column_key, form.header))
    return wanted <= set(table.columns) and not any(name.startswith("prediction") for name in others)


def _places(written: list[str], ids: list[str], quirks: list[str]) -> Array:
    """Each row's place in the template, or -1."""
    if written == ids:
        return np.arange(len(ids))
    places = {key: place for place, key in enumerate(ids)}
    if written and all(key.startswith(_STRAY_PREFIX) and key not in places for key in written):
        bare = [key.removeprefix(_STRAY_PREFIX) for key in written]
        quirks.append(f"its ids have an {_STRAY_PREFIX} prefix, so all are unknown: {written[0]} should be {bare[0]}")
        written = bare
    return np.array([places.get(key, -1) for key in written], int)


def _missing_ids(template: Template, counts: Array) -> list[str]:
    missing = np.flatnonzero(counts == 0)
    examples = some(template.ids[place] for place in missing[:_EXAMPLES])
    return [f"{len(missing):,} missing id(s), such as {examples}"] if len(missing) else []


def _check_probabilities(rows: _Rows, given: Array, faults: list[str], quirks: list[str]) -> None:
    faults += rows.flag(np.isnan(given.sum(axis=1)), "value(s) that are NaN, empty or not a number")
    excess = np.fmax(given - 1, -given).max(axis=1, initial=0)
    faults += rows.flag(excess > _ROUNDING, "value(s) out of the range [0, 1]")
    quirks += rows.flag((excess > 0) & (excess <= _ROUNDING), "value(s) out of the range [0, 1] by a rounding error")
    quirks += _decimal_commas(rows)


def _decimal_commas(rows: _Rows) -> list[str]:
    return ["it has decimal commas"] if any("," in "".join(cells) for cells in rows.columns) else []


def _is_off(sums: Array) -> Array:
    """Which sums of probabilities are not 1, but can be scaled to it."""
    return np.asarray((sums > 0) & (np.abs(sums - 1) > _SUM_ROUNDING))


def _check_labels(rows: _Rows, given: Array, labels: tuple[str, ...], faults: list[str], quirks: list[str]) -> None:
    unknown = np.isnan(given)
    faults += rows.flag(unknown, f"value(s) that are none of the labels {some(labels, 12)}")
    misspelled = ~unknown & ~np.isin(rows.columns[0], labels)
    quirks += rows.flag(misspelled, f"label(s) not spelled exactly as {some(labels, 12)}")


def refusal(table: Table, problems: list[str], advice: str) -> KitError:
    listed = "".join(f"- {problem}\n" for problem in problems)
    return KitError(f"{table.name}: is not a valid submission:\n{listed}{advice}")
