"""Trials that seem to be in another unit than the rest."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kit.data.checks.quality import evenly, place_of
from kit.data.checks.wording import of_one_kind
from kit.data.subject import Subject, one_class_a_person
from kit.types import Array

UNIT_RATIO = 300
"""Units differ by a thousand or more, and gains by far less."""
_TRIALS_LOOKED_AT = 16
_FEWEST_TRIALS = 4  # to show a unit; fewer may be artefacts or dropouts
_ADVICE = "A model would learn the unit instead of the class. Rescale it."


class _Group(NamedTuple):
    """Some trials, with their usual swing."""

    place: str
    swing: float
    n_trials: int
    label: int = 0


def usual_swing(signals: Array, trials: Array | None = None) -> float:
    """The median range of a trace in a few of these trials; NaN if they are all flat or broken."""
    trials = np.arange(len(signals)) if trials is None else trials
    with np.errstate(invalid="ignore", over="ignore"):
        swings = np.ptp(signals[evenly(trials, _TRIALS_LOOKED_AT)], axis=-1)
    usable = swings[np.isfinite(swings) & (swings > 0)]
    return float(np.median(usable)) if usable.size else np.nan


def _unit_apart(groups: Iterable[_Group]) -> list[tuple[_Group, _Group]]:
    """The smallest and the largest of these groups, if they lie a unit apart."""
    known = sorted((group for group in groups if group.swing > 0), key=lambda group: group.swing)
    return [(known[0], known[-1])] if known and known[-1].swing >= UNIT_RATIO * known[0].swing else []


def _said(gaps: list[tuple[_Group, _Group]], advice: str) -> list[str]:
    findings = {
        small.place: f"is {large.swing / small.swing:,.0f} times smaller than {large.place}, "
        f"as if in another unit. {advice}"
        for small, large in gaps
    }
    return of_one_kind(findings)


def _large_enough(groups: Iterable[_Group]) -> list[_Group]:
    return [group for group in groups if group.n_trials >= _FEWEST_TRIALS]


def _by_class(subject: Subject, trials: Array, classes: Sequence[str]) -> list[_Group]:
    labels = np.asarray(subject.labels)[trials]
    members = {label: trials[labels == label] for label in np.unique(labels).tolist()}
    return [
        _Group(place_of(subject, of_class[0], classes), usual_swing(subject.signals, of_class), len(of_class), label)
        for label, of_class in members.items()
    ]


def _sittings(train: tuple[Subject, ...], classes: Sequence[str]) -> Iterator[list[_Group]]:
    """The classes of each session, or of the whole person where the session may tell the class."""
    for subject in train:
        sessions = subject.by_session()
        if any(np.ptp(np.asarray(subject.labels)[trials]) == 0 for trials in sessions):
            sessions = [np.arange(len(subject))]
        yield from (_by_class(subject, trials, classes) for trials in sessions)


def _gaps_within_people(sittings: list[list[_Group]]) -> list[tuple[_Group, _Group]]:
    """A class with few trials in a sitting counts only if the same gap shows in most sittings that have it."""
    gaps = [gap for groups in sittings for gap in _unit_apart(_large_enough(groups))]
    n_sittings = Counter(group.label for groups in sittings for group in groups)
    doubtful = defaultdict(list)
    for small, large in (gap for groups in sittings for gap in _unit_apart(groups)):
        for is_small, group in enumerate((large, small)):
            if group.n_trials < _FEWEST_TRIALS:
                doubtful[group.label, is_small].append((group.n_trials, (small, large)))
    for (label, _), cases in doubtful.items():
        if len(cases) > max(1, n_sittings[label] / 2) and sum(n_trials for n_trials, _ in cases) >= _FEWEST_TRIALS:
            gaps += [gap for _, gap in cases]
    return gaps


def _gaps_between_people(people: list[_Group]) -> list[tuple[_Group, _Group]]:
    """Where each has one class. The people with few trials count together, as the middle one of their class."""
    few = defaultdict(list)
    for person in people:
        if person.n_trials < _FEWEST_TRIALS and person.swing > 0:
            few[person.label].append(person)
    middles = [
        sorted(of_subject, key=lambda person: person.swing)[len(of_subject) // 2]
        for of_subject in few.values()
        if len(of_subject) > 2 and sum(person.n_trials for person in of_subject) >= _FEWEST_TRIALS
    ]
    return _unit_apart(_large_enough(people) + middles)


def unit_faults(train: tuple[Subject, ...], classes: Sequence[str]) -> list[str]:
    """Classes that differ in unit: within a session, or between people where each has one class."""
    sittings = list(_sittings(train, classes))
    if one_class_a_person(train):
        return _said(_gaps_between_people([person for (person,) in sittings]), _ADVICE)
    return _said(_gaps_within_people(sittings), _ADVICE)


def unit_notes(subjects: Sequence[Subject]) -> list[str]:
    """Subjects or sessions that differ in unit."""
    groups = []
    for subject in subjects:
        for trials in filter(len, subject.by_session()):
            session = "" if subject.sessions is None else f" (session {subject.sessions[trials[0]]})"
            groups.append(
                _Group(subject.origin(trials[0]) + session, usual_swing(subject.signals, trials), len(trials))
            )
    return _said(_unit_apart(groups), "Only models that normalise each subject are unharmed.")
