"""The protocol that rehearses a situation, and the situation that a protocol rehearses."""

from dataclasses import replace

import numpy as np

from kit.data.challenge.situation import Situation, Test
from kit.data.dataset import Dataset
from kit.errors import unknown
from kit.validation.protocols.protocol import Protocol

MANY_PEOPLE = 30
"""Beyond this many, leaving one out costs much time and tells no more than grouped folds."""
_FOLDS_FOR_MANY = 5


def situation_for(data: Dataset, test: str | None = None, centring: bool = True) -> Situation:
    """The data's situation, or the one with the `test` and the `centring` that the user asks for."""
    if test is not None:
        if test not in list(Test):
            raise unknown("test", str(test), list(Test))
        data = replace(data, challenge=replace(data.challenge, test=Test(test)))
    situation = replace(data.situation, centring=centring)
    if situation.test is Test.MIXED and (situation.is_stream or situation.has_whole_recordings):
        return only(situation, Test.NEW_PEOPLE)  # one model then serves known and new people alike
    return situation


def only(situation: Situation, test: Test) -> Situation:
    """The situation of the known, or of the new, people of a test. If it has none, as if all were of that kind."""
    if situation.test is test:
        return situation
    if test is Test.KNOWN_PEOPLE:
        people = situation.known_people or situation.people
        return replace(situation, test=test, people=people, known_people=people)
    people = situation.people - situation.known_people or situation.people
    return replace(
        situation,
        test=test,
        people=people,
        known_people=0,
        labelled_trials=0,
        later_sessions=False,
        same_sessions=False,
    )


def protocol_for(data: Dataset, situation: Situation, repeats: int = 1) -> Protocol:
    """A lone training person can only be validated on their own trials, whoever the test is on."""
    if situation.test is Test.KNOWN_PEOPLE or len(data.train) == 1:
        return Protocol(known=True, repeats=repeats)
    return Protocol(
        folds=_FOLDS_FOR_MANY if len(data.train) > MANY_PEOPLE and not data.one_class_a_person else None,
        repeats=repeats,
    )


def rehearsed(situation: Situation, protocol: Protocol) -> Situation:
    """The situation that a run is fitted for, where the user chose its protocol."""
    if protocol.known:
        return situation
    return only(situation, Test.KNOWN_PEOPLE if protocol.within else Test.NEW_PEOPLE)


def as_validated(situation: Situation, data: Dataset, protocol: Protocol) -> Situation:
    """The situation, with how this protocol stands in for it on this data."""
    with_sessions = sum(len(subject.by_session()) > 1 for subject in data.train)
    return replace(
        situation,
        splits_subjects=protocol.known,
        several_sessions=2 * with_sessions > len(data.train) and not situation.same_sessions,
        batch_size=_batch_size(situation, data),
    )


def _batch_size(situation: Situation, data: Dataset) -> int | None:
    if situation.is_stream:
        return 1
    training_trials = np.median([len(subject) for subject in data.train] or [0])
    test_trials = situation.unlabelled_trials if situation.brings_few_trials else None
    return test_trials if test_trials and 2 * test_trials < training_trials else None
