"""The situation, as a data set's training and test trials show it."""

from collections.abc import Sequence
from contextlib import suppress
from statistics import median_low

from kit.data.challenge.description import Challenge
from kit.data.challenge.situation import Situation, Test
from kit.data.subject import Subject, one_class_a_person
from kit.data.timeline import unbroken_stretches
from kit.errors import KitError
from kit.targets import CLASSES

_SHORTEST_STRETCH = 20  # trials
_FEWEST_TIMEPOINTS = 5


def read_situation(
    train: Sequence[Subject], test: Sequence[Subject], challenge: Challenge, seconds: float
) -> Situation:
    """A test person is known if a training person has the same name. What `challenge.toml` states comes first.

    `seconds` is the length of a trial.
    """
    trained = {subject.id: subject for subject in train}
    label_is_the_persons = one_class_a_person(tuple(train))
    known = [subject for subject in test if subject.id in trained]
    kind = Test.NEW_PEOPLE if label_is_the_persons else challenge.test or _kind(len(train), len(test), len(known))
    n_people = len(test) or (Situation.people if kind is Test.NEW_PEOPLE else len(train))
    n_known = {
        Test.NEW_PEOPLE: 0,
        Test.KNOWN_PEOPLE: n_people,
        Test.MIXED: len(known) if 0 < len(known) < n_people else max(1, n_people // 2),
    }[kind]
    theirs = [trained[subject.id] for subject in known] or train
    may_have_context = challenge.context != "none" and not label_is_the_persons
    return Situation(
        test=kind,
        delivery=challenge.delivery,
        people=n_people,
        known_people=n_known,
        labelled_trials=median_low(map(len, theirs)) if n_known and train else 0,
        unlabelled_trials=median_low(map(len, test)) if test else None,
        row=challenge.row or ("person" if label_is_the_persons and _rows_are_people(test, challenge) else "trial"),
        row_a_timepoint=not challenge.row and _rows_are_timepoints(test, challenge),
        context=bool(challenge.row)
        or (may_have_context and _tile(train, seconds) and (not test or _tile(test, seconds))),
        later_sessions=bool(n_known) and _in_later_sessions(known, theirs),
        same_sessions=bool(n_known) and _in_same_sessions(known, theirs),
    )


def _tile(subjects: Sequence[Subject], seconds: float) -> bool:
    """Whether most trials lie in long unbroken stretches."""
    clocks = [clock for subject in subjects if (clock := subject.timeline.clock) is not None]
    lengths = [len(stretch) for clock in clocks for stretch in unbroken_stretches(clock, seconds)]
    in_long_ones = sum(length for length in lengths if length >= _SHORTEST_STRETCH)
    return len(clocks) == len(subjects) and 2 * in_long_ones > sum(lengths)


def _kind(n_train: int, n_test: int, n_known: int) -> Test:
    if not n_test:
        return Test.KNOWN_PEOPLE if n_train == 1 else Test.NEW_PEOPLE
    if n_known == n_test:
        return Test.KNOWN_PEOPLE
    return Test.MIXED if n_known else Test.NEW_PEOPLE


def _in_later_sessions(tested: Sequence[Subject], trained: Sequence[Subject]) -> bool:
    """For most known people. Where the test is hidden, people with several sessions are taken to have one more."""
    if not tested:
        return any(len(_sessions(subject)) > 1 for subject in trained)
    later = sum(bool(_sessions(now) - _sessions(then)) for now, then in zip(tested, trained))
    return 2 * later > len(tested)


def _in_same_sessions(tested: Sequence[Subject], trained: Sequence[Subject]) -> bool:
    """For most known people who have several."""
    same = sum(
        set() < _sessions(now) <= _sessions(then) and len(_sessions(then)) > 1 for now, then in zip(tested, trained)
    )
    return 2 * same > len(tested)


def _sessions(subject: Subject) -> set[str]:
    return set() if subject.sessions is None else set(subject.sessions.tolist())


def _rows_are_people(test: Sequence[Subject], challenge: Challenge) -> bool:
    if challenge.sample is None:
        return not test
    with suppress(KitError):  # a faulty sample is refused where it is needed
        return set(challenge.sample.ids) == {subject.id for subject in test} or not test
    return False


def _rows_are_timepoints(test: Sequence[Subject], challenge: Challenge) -> bool:
    """The sample's lines are counted rather than parsed, since there may be millions."""
    if challenge.sample is None or not test:
        return challenge.metric == CLASSES.usual_metric
    return challenge.sample.content.count(b"\n") > _FEWEST_TIMEPOINTS * sum(map(len, test))
