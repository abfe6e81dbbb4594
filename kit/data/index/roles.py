"""One of the index's tables, read by what its columns stand for."""

import posixpath

import numpy as np

from kit.data.challenge.description import FILE_NAME, Challenge, posix_path
from kit.data.challenge.measurements import joined_votes
from kit.data.challenge.sample import require_distinct
from kit.data.files.spreadsheet import Table, column_key, numbers
from kit.errors import KitError, some
from kit.types import Array

_NO_LABEL = {"", "?", "nan", "na", "n/a", "#n/a", "<na>", "null", "tbd", "unlabeled", "unlabelled"}
_LAST_ROW = 2**40


class Part:
    """One of the index's tables, with its columns by their roles."""

    def __init__(self, table: Table, path: str, challenge: Challenge) -> None:
        self.table = table
        self._folder = posixpath.dirname(path)
        self._classes = {name.casefold() for name in challenge.classes or ()}
        self._lists_recordings = challenge.row is not None
        self._label_columns = challenge.label_columns
        self._names = challenge.columns.roles | {"label": self._label_columns[0]}
        if self.has("events") and not (self._lists_recordings or self.has("label") or self.has("onset")):
            raise KitError(
                f"{table.name}: lists recordings with their events. Say in {FILE_NAME} what is predicted: "
                'metric = "event_f1" or "seizure_f1" for events, or "column_auc" for a label at each sample.'
            )
        if challenge.sample and not self.has("id") and challenge.columns.id == "id":
            self._names["id"] = challenge.sample.id_column

    def has(self, role: str) -> bool:
        return column_key(self._names[role]) in self.table.columns

    def lacks(self, role: str) -> KitError:
        return KitError(
            f"{self.table.name}: has no column {self._names[role]!r}; its columns are {some(self.table.header, 12)}. "
            f'If one of them holds the {role}, put {role} = "ITS NAME" under [columns] in {FILE_NAME}.'
        )

    def cells(self, role: str) -> list[str]:
        if not self.has(role):
            return [""] * len(self.table.lines)
        return self.table.legible(self._names[role])

    def filled(self, role: str) -> list[str]:
        if not self.has(role):
            raise self.lacks(role)
        cells = self.cells(role)
        if "" in cells:
            raise KitError(f"{self.table.place(cells.index(''))} has no {role}.")
        return cells

    def covariate(self, name: str) -> list[str]:
        if column_key(name) not in self.table.columns:
            raise KitError(
                f"{self.table.name}: has no column {name!r}, which `covariates` in {FILE_NAME} names. Training and "
                f"test trials both need it. Its columns are {some(self.table.header, 12)}."
            )
        return self.table.legible(name)

    def ids(self) -> list[str]:
        """A column that the sample and the index both have, but that names the subject, gives no trial its id."""
        if column_key(self._names["id"]) == column_key(self._names["subject"]):
            return [""] * len(self.table.lines)
        require_distinct(self.cells("id"), self.table.place)
        return self.cells("id")

    def files(self) -> list[str]:
        return self._paths(self.filled("file"))

    def _paths(self, written: list[str]) -> list[str]:
        """From the folder of `challenge.toml`. An empty cell stays empty."""
        paths = {cell: posix_path(cell) for cell in set(written) if cell}
        if self._folder:
            paths = {cell: posix_path(posixpath.join(self._folder, path)) for cell, path in paths.items()}
        return [paths.get(cell, "") for cell in written]

    def labels(self) -> list[str]:
        """Empty for a test trial. Votes are joined into one text. A whole recording has its events' file."""
        if len(self._label_columns) > 1 and self.has("label"):
            return joined_votes(self.table, self._label_columns, _NO_LABEL)
        written = self.cells("label")
        blanks = {cell for cell in set(written) if cell.casefold() in _NO_LABEL - self._classes}
        labels = ["" if cell in blanks else cell for cell in written]
        return self._paths(labels) if self._lists_recordings else labels

    def numbers(self, role: str, expected: str) -> Array:
        if not self.has(role):
            return np.full(len(self.table.lines), np.nan)
        cells = self.cells(role)
        values = numbers(cells)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if cells[row].casefold() not in _NO_LABEL:
                raise KitError(f"{self.table.place(row)} has the {role} {cells[row][:40]!r}, which is not {expected}.")
        return values

    def rows(self) -> Array:
        expected = "a whole number from 0"
        rows = self.numbers("row", expected)
        wrong = np.flatnonzero((rows < 0) | (rows % 1 > 0) | (rows > _LAST_ROW))
        if len(wrong):
            cell = self.cells("row")[wrong[0]]
            raise KitError(f"{self.table.place(wrong[0])} has the row {cell!r}, which is out of range: not {expected}.")
        return rows
