"""Which of a table's columns hold votes, one for each class."""

import re

import numpy as np

from kit.data.challenge.sample import Sample
from kit.data.checks.labels import RATERS, look_like_raters
from kit.data.drafting.draft import UnsureError
from kit.data.files.spreadsheet import Table, column_key, numbers
from kit.errors import some
from kit.types import Array

_NAMED_LIKE_VOTES = re.compile(r"(?<![a-z])votes?(?![a-z])")
_OF_THE_TOTAL = re.compile(r"(?<![a-z])(total|sum|all)(?![a-z])|^(n|num)[_ ]votes$")
_ROUNDING = 0.02
_SAMPLES_AN_EVENT = 10  # at least
_AS_EVENTS = "List each recording's events in a table, and name that in the index's column `events`."


def vote_columns(table: Table, sample: Sample | None) -> tuple[str, ...]:
    """Those that the sample asks for, or else those named like votes; none if they could be several measurements.

    Columns that only look like votes raise an UnsureError.
    """
    named = [key for key in table.columns if _NAMED_LIKE_VOTES.search(key) and not _OF_THE_TOTAL.search(key)]
    keys, sample_has_shares = named, False
    if sample is not None:
        asked = [key for key in sample.table.columns if key != column_key(sample.id_column)]
        if len(asked) < 2:
            return ()
        if set(asked) <= set(table.columns):
            keys, sample_has_shares = asked, _have_one_total(_filled_rows(sample.table, asked))
    if len(keys) < 2:
        return ()
    counts = _filled_rows(table, keys)
    are_counts = len(counts) > 0 and (counts >= 0).all() and np.ptp(counts, axis=0).any()
    if not are_counts or not (set(keys) <= set(named) or sample_has_shares or _have_one_total(counts)):
        return ()
    if _label_each_sample(counts):
        raise UnsureError(f"the columns {some(keys)} seem to label each sample, not to count votes. {_AS_EVENTS}")
    if look_like_raters(counts):
        raise UnsureError(f"the columns {some(keys)} may be raters rather than classes. {RATERS}")
    written = {column_key(name): name.strip() for name in table.header}
    return tuple(written[key] for key in keys)


def _filled_rows(table: Table, keys: list[str]) -> Array:
    """(rows, columns), of the rows that hold only numbers."""
    values = np.column_stack([numbers(table.columns[key]) for key in keys])
    return values[np.isfinite(values).all(axis=1)]


def _label_each_sample(rows: Array) -> bool:
    """Whether they are 0 or 1, and stay the same for long. A few runs would be trials that are sorted by class."""
    n_changes = np.count_nonzero(np.diff(rows, axis=0).any(axis=1))
    if not np.isin(rows, (0, 1)).all() or n_changes >= len(rows) / _SAMPLES_AN_EVENT:
        return False
    return n_changes >= rows.shape[1] or not rows.any(axis=1).all()


def _have_one_total(rows: Array) -> bool:
    """Whether the rows are shares, or votes of as many raters each."""
    totals = rows.sum(axis=1)
    return len(rows) > 0 and bool(np.allclose(totals, max(round(totals[0]), 1), rtol=0, atol=_ROUNDING))
