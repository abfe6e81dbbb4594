"""The index's tables, joined into one list of trials. No samples are read here."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress

import numpy as np

from kit.data.challenge.description import FILE_NAME, Challenge, posix_path
from kit.data.challenge.sample import require_distinct
from kit.data.checks.people import one_spelling
from kit.data.columns import covariate_values
from kit.data.columns import group as group
from kit.data.files.spreadsheet import Table, column_key, parse_table
from kit.data.formats.tables import parquet_frame
from kit.data.index.download import Download
from kit.data.index.placeholders import placeholder_rows
from kit.data.index.roles import Part
from kit.data.layout import natural
from kit.errors import KitError
from kit.types import Array


@dataclass(frozen=True, eq=False)
class Listing:
    """One entry a trial, in the order of the index."""

    tables: list[Table]
    ids: list[str]
    """Where the index has none, <subject>_<trial> for a test trial, and empty for a training trial."""
    subjects: list[str]
    sessions: list[str] | None
    files: list[str]
    """Paths from the folder of `challenge.toml`."""
    rows: Array
    """NaN where none is given."""
    onsets: Array
    """NaN where none is given."""
    labels: list[str]
    """Empty for a test trial."""
    covariates: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def _starts(self) -> list[int]:
        return np.cumsum([0] + [len(table.lines) for table in self.tables]).tolist()

    def place(self, trial: int) -> str:
        """The file and line that list a trial."""
        number = bisect_right(self._starts, trial) - 1
        return self.tables[number].place(trial - self._starts[number])

    @cached_property
    def is_test(self) -> Array:
        return np.fromiter(map(len, self.labels), int, len(self.labels)) == 0

    @cached_property
    def has_onset(self) -> Array:
        return ~np.isnan(self.onsets)

    def by_subject(self, *, test: bool) -> dict[str, Array]:
        """Each training subject's trials, or each test subject's."""
        chosen = {subject: trials[self.is_test[trials] == test] for subject, trials in self._trials_of.items()}
        return {subject: chosen[subject] for subject in sorted(chosen, key=natural) if len(chosen[subject])}

    def n_rows(self, trials: Array) -> int | None:
        """How many trials the file of these entries holds at least, if they give their rows."""
        rows = self.rows[trials]
        return None if np.isnan(rows).any() or self.has_onset[trials].any() else int(rows.max()) + 1

    @cached_property
    def _trials_of(self) -> dict[str, Array]:
        return group(self.subjects)


def read_listing(download: Download, challenge: Challenge) -> Listing:
    paths = [posix_path(path) for path in challenge.index]
    parts = [Part(read_index_table(download, path, challenge), path, challenge) for path in paths]
    for role, name in challenge.columns.roles.items():
        if name != role and not any(part.has(role) for part in parts):
            raise parts[0].lacks(role)
    sessions = _joined(part.cells("session") for part in parts)
    listing = Listing(
        tables=[part.table for part in parts],
        ids=_joined(part.ids() for part in parts),
        subjects=_joined(part.filled("subject") for part in parts),
        sessions=sessions if any(sessions) else None,
        files=_joined(part.files() for part in parts),
        rows=np.concatenate([part.rows() for part in parts]),
        onsets=np.concatenate([part.numbers("onset", "a time in seconds") for part in parts]),
        labels=_joined(part.labels() for part in parts),
        covariates={
            name: covariate_values(_joined(part.covariate(name) for part in parts))
            for name in challenge.columns.covariates
        },
    )
    if not listing.files:
        raise KitError(f"{parts[0].table.name}: lists no trials.")
    listing = _without_placeholders(listing, challenge)
    _complete_ids(listing)
    spelling, merged = one_spelling(listing.subjects, fixed=compress(listing.subjects, listing.is_test))
    return replace(listing, subjects=[spelling[name] for name in listing.subjects], notes=listing.notes + merged)


def _without_placeholders(listing: Listing, challenge: Challenge) -> Listing:
    """If every trial has a label, those of the test trials are placeholders."""
    if listing.is_test.any():
        return listing
    test = placeholder_rows(listing.tables, listing.ids, listing.subjects, listing.labels, challenge)
    if not test:
        return listing
    note = (
        f"{listing.place(min(test))} and {len(test) - 1:,} more are test trials, so their labels, "
        f"such as {listing.labels[min(test)]!r}, count as placeholders and are not read."
    )
    return replace(
        listing, labels=["" if at in test else label for at, label in enumerate(listing.labels)], notes=[note]
    )


def _joined(columns: Iterable[list[str]]) -> list[str]:
    return list(chain.from_iterable(columns))


def read_index_table(download: Download, path: str, challenge: Challenge) -> Table:
    source = download.find(path)
    if source is None:
        raise KitError(f"{download.root / path}: does not exist, but `index` in {FILE_NAME} names it.")
    content = source.read_table()
    if path.lower().endswith(".parquet"):
        try:
            content = parquet_frame(content).to_csv(index=False).encode()
        except (OSError, ValueError) as error:
            raise KitError(f"{source.name}: {error}") from error
    columns = challenge.columns
    marks = {column_key(name) for name in (columns.id, columns.subject, columns.file)}
    return parse_table(source.name, content, marks.__contains__, ragged=True)


def _complete_ids(listing: Listing) -> None:
    """Name the test trials if the index does not. A training table and a test table may both count from 1."""
    test = np.flatnonzero(listing.is_test).tolist()
    unnamed = [trial for trial in test if not listing.ids[trial]]
    if unnamed and len(unnamed) < len(test):
        raise KitError(f"{listing.place(unnamed[0])} has neither a label nor an id. A test trial needs its id.")
    if unnamed:
        for subject, trials in listing.by_subject(test=True).items():
            for count, trial in enumerate(trials.tolist()):
                listing.ids[trial] = f"{subject}_{count}"
    if len(listing.tables) > 1:
        require_distinct([listing.ids[trial] for trial in test], lambda row: listing.place(test[row]))
