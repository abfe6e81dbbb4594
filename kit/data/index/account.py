"""What was understood of a download, and what was left out of it and why."""

import posixpath
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from kit.data.challenge.description import FILE_NAME, Challenge, posix_path
from kit.data.files.spreadsheet import Table, column_key
from kit.data.index.download import Download
from kit.data.index.files import SUFFIXES, suffix_of
from kit.data.index.listing import Listing
from kit.errors import some
from kit.types import Json

_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}  # which are read with the file that is listed


@dataclass
class Account:
    used: set[str] = field(default_factory=set)
    """The files that were read."""
    _left_out: dict[tuple[str, str], list[str]] = field(default_factory=lambda: defaultdict(list))

    def leave_out(self, noun: str, names: Iterable[str], reason: str) -> None:
        """`noun` says what the names are of, such as "file"."""
        for name in names:
            self._left_out[noun, reason].append(name)

    def leave_out_other_files(self, paths: Iterable[str], reason: str) -> None:
        """All that are not yet accounted for. The `reason` is for those that may hold signals or labels."""
        known = {*self.used, *(name for (noun, _), names in self._left_out.items() if noun == "file" for name in names)}
        known = {path.casefold() for path in known}
        for path in paths:
            stem, suffix = posixpath.splitext(path.casefold())
            is_known = path.casefold() in known or stem + _COMPANIONS.get(suffix, "/") in known
            if not is_known and path != FILE_NAME and not path.startswith("kit_"):
                self.leave_out(
                    "file", [path], reason if suffix_of(path) in SUFFIXES else "not a format of signals or tables"
                )

    def lines(self) -> list[str]:
        return [
            f"{len(names):,} {noun}(s), {some(names, 6)}: {reason}." for (noun, reason), names in self._left_out.items()
        ]


def account_of_index(download: Download, listing: Listing, challenge: Challenge) -> Account:
    """The index's unused columns; and the files that it uses."""
    named = [*challenge.index, *listing.files, *filter(None, listing.labels if challenge.row else ())]
    account = Account(set(map(posix_path, named)))
    if challenge.sample:
        account.used.add(
            posix_path(challenge.sample_submission or posixpath.basename(posix_path(challenge.sample.name)))
        )
    columns = challenge.columns
    read = [name for name in columns.roles.values() if isinstance(name, str)]
    read += [*challenge.label_columns, *columns.covariates, challenge.sample.id_column if challenge.sample else ""]
    keys = set(map(column_key, read))
    unused = dict.fromkeys(name for table in listing.tables for name in _unused_columns(table, keys))
    account.leave_out("column", unused, "not named under [columns]")
    return account


def _unused_columns(table: Table, read: set[str]) -> list[str]:
    """`kit init` keeps the download's own columns beside those that it made of them. Such a one is used."""

    def is_copy(cells: list[str]) -> bool:
        twins = (table.columns[key] for key in read & set(table.columns))
        return any(all(cell in ("", twin) for cell, twin in zip(cells, other)) for other in twins)

    others = [name for name in table.header if column_key(name) not in read]
    return [name for name in others if not is_copy(table.columns[column_key(name)])]


def example_places(count: int) -> list[int]:
    """The first, the middle and the last of so many."""
    return sorted({0, count // 2, count - 1}) if count else []


def example_rows(listing: Listing) -> list[Json]:
    """A few training trials from file to label, spread over the index."""
    trials = np.flatnonzero(~listing.is_test)

    def place(trial: int) -> str:
        if listing.has_onset[trial]:
            return f"at {listing.onsets[trial]:g} s"
        return "whole" if np.isnan(listing.rows[trial]) else f"row {listing.rows[trial]:.0f}"

    return [
        {"file": listing.files[at], "place": place(at), "subject": listing.subjects[at], "label": listing.labels[at]}
        for at in trials[example_places(len(trials))].tolist()
    ]
