"""Who is recorded, how often and with which classes, for each kind of test."""

from collections.abc import Callable
from dataclasses import dataclass

_UNEVEN = (0.1, 0.9, 0.2, 0.8, 0.3, 0.7, 0.1, 0.9)


@dataclass(frozen=True)
class Sitting:
    """One session of one person."""

    person: str
    trials: int
    session: int = 1
    test: bool = False
    share: float = 0.5
    """Of the second class; or how high the person's numbers lie, from 0 to 1."""


@dataclass(frozen=True)
class Design:
    sittings: Callable[[], list[Sitting]]
    own: float = 0.1
    """How far each person's scalp pattern lies from the shared one. The head's radius is 1."""
    run_length: int = 1
    """Trials of one class in a row."""
    by_person: bool = False
    """Whether the label belongs to the person, and a row of the submission is a person."""


def _training(shares: tuple[float, ...] = (0.5,) * 8, trials: int = 60) -> list[Sitting]:
    return [Sitting(f"S{number}", trials, share=share) for number, share in enumerate(shares, 1)]


def _new_people(shares: tuple[float, ...] = (0.5,) * 6, trials: int = 60) -> list[Sitting]:
    return [Sitting(f"T{number}", trials, test=True, share=share) for number, share in enumerate(shares, 1)]


def _days(people: int, days: int, trials: int) -> list[Sitting]:
    """The last day is the test."""
    return [
        Sitting(f"S{number}", trials, day, test=day == days)
        for number in range(1, people + 1)
        for day in range(1, days + 1)
    ]


def _one_sitting(people: int, trials: int) -> list[Sitting]:
    """The test follows on the same day."""
    return [Sitting(f"S{number}", trials, test=test) for number in range(1, people + 1) for test in (False, True)]


def _mixed() -> list[Sitting]:
    return _training(trials=100) + [Sitting(f"S{number}", 60, 2, test=True) for number in range(5, 13)]


DESIGNS = {
    "new-people": Design(lambda: _training() + _new_people()),
    "known-people": Design(lambda: _days(6, 3, 60), own=0.6),
    "one-person": Design(lambda: _one_sitting(1, 160)),
    "two-people": Design(lambda: _training((0.5, 0.5), 120) + _new_people()),
    "class-runs": Design(lambda: _one_sitting(5, 120), own=0.6, run_length=12),
    "mixed": Design(_mixed, own=0.3),
    "uneven-shares": Design(lambda: _training(_UNEVEN) + _new_people(_UNEVEN)),
    "shifted-shares": Design(lambda: _training() + _new_people(_UNEVEN)),
    "missing-class": Design(lambda: _training((0.5,) * 7 + (0.0,)) + _new_people((0.5,) * 5 + (1.0,))),
    "few-trials": Design(lambda: _training() + _new_people((0.5,) * 60, 4)),
    "one-trial": Design(lambda: _training() + _new_people((0.0, 1.0) * 120, 1)),
    "diagnosis": Design(lambda: _training((0.0, 1.0) * 24, 6) + _new_people((0.0, 1.0) * 20, 6), by_person=True),
}
