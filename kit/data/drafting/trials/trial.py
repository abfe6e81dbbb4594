"""A row of the index in the making, and the tables that tell more about it."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)

Cells = dict[str, list[str]]
"""Columns of text, by `column_key`."""


@dataclass
class Trial:
    """With neither `row` nor `onset`, it is the whole file."""

    file: str
    is_test: bool = False
    row: int | None = None
    onset: float | None = None
    event: str = ""
    """The marker that starts it."""
    duration: float = 0.0
    """That event's, in seconds."""
    is_epoch: bool = False
    """Whether it is one of the consecutive epochs that its event covers."""
    id: str = ""
    subject: str = ""
    session: str = ""
    label: str = ""
    events: str = ""
    """For a whole recording: the file with its events."""
    cells: dict[str, str] = field(default_factory=dict)
    """All that its name, its file and the tables say, under their own names."""

    @property
    def is_whole_file(self) -> bool:
        return self.row is None and self.onset is None

    def part(
        self, *, row: int | None = None, onset: float | None = None, event: str = "", duration: float = 0.0
    ) -> Self:
        """A trial within this file."""
        return replace(self, row=row, onset=onset, event=event, duration=duration, cells=dict(self.cells))


@dataclass(frozen=True, eq=False)
class Sheet:
    """What is known about trials or people: a table, or the vectors that lie beside an array of trials."""

    path: str
    columns: Cells
    roles: dict[str, str]
    """The column for each of id, subject, session, row, onset and label, as far as there is one."""
    is_test: bool = False

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def cells(self, role: str) -> list[str]:
        return self.columns[self.roles[role]]

    def tell(self, line: int, trial: Trial) -> None:
        """Give a trial what one line says."""
        trial.cells |= {key: cells[line] for key, cells in self.columns.items()}
        trial.is_test |= self.is_test
        for role in ("id", "subject", "session", "label"):
            if role in self.roles and self.cells(role)[line]:
                setattr(trial, role, self.cells(role)[line])

    def without(self, *roles: str) -> Self:
        return replace(self, roles={role: key for role, key in self.roles.items() if role not in roles})

    def lines(self, chosen: Iterable[int]) -> Self:
        kept = list(chosen)
        return replace(self, columns={key: [cells[line] for line in kept] for key, cells in self.columns.items()})


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
