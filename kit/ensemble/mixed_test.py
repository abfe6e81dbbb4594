"""A run for a test on both known and new people. It has a member for each of the two kinds of subject."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kit.data.challenge.situation import Situation
from kit.runs.metric import metric_of
from kit.runs.record import MIXED_TEST_KINDS, MixedTestRecord, Record, most_seen
from kit.runs.run import Run, member_files, record_of, validation_outcome
from kit.runs.saving import block_readouts, scored
from kit.scoring.postprocessing import Readout
from kit.validation.predictions import HeldOut, Outcome
from kit.validation.protocols.choosing import only
from kit.validation.summary import read_out
from kit.validation.units import by_subject, joined


def for_each_kind(situation: Situation, make: Callable[[Situation], Run]) -> tuple[MixedTestRecord, Outcome]:
    """Make a run for the known people of a mixed test, and one for its new people, and join them."""
    return join_kinds([make(only(situation, kind)) for kind in MIXED_TEST_KINDS], situation)


def join_kinds(members: list[Run], situation: Situation) -> tuple[MixedTestRecord, Outcome]:
    """The scored record and the outcome, from the run for known people and that for new ones."""
    known, new = records = [record_of(run) for run in members]
    record = MixedTestRecord(
        model=known.model,
        parameters=known.parameters,
        seed=known.seed,
        data=known.data,
        protocol=replace(new.protocol, known=False),
        situation=replace(
            situation, several_sessions=known.situation.several_sessions, batch_size=new.situation.batch_size
        ),
        metric=known.metric,
        metric_source=known.metric_source,
        saw=most_seen(records),
        transductive=any(member.needs_like_mix for member in records),
        shares_training=True,
        pattern=known.pattern,
        members=tuple(member.as_member() for member in records),
        member_names=tuple(run.name for run in members),
        readouts=tuple(Readout.from_json(member.scores["readout"]) for member in records),
    )
    outcomes = [validation_outcome(run) for run in members]
    as_known, as_new = map(_calibrated, records, outcomes)
    parts = in_test_proportion(as_known, as_new, situation)
    outcome = Outcome(parts, [], member_files(members, record.used), ids=outcomes[0].ids)
    return scored(record, outcome), outcome


def in_test_proportion(as_known: list[HeldOut], as_new: list[HeldOut], situation: Situation) -> list[HeldOut]:
    """One part for each training subject: their predictions either as a known or as a new person."""
    known, new = by_subject(as_known), by_subject(as_new)
    subjects = list(known)
    n_known = np.clip(round(len(subjects) * situation.known_people / situation.people), 1, max(len(subjects) - 1, 1))
    counted_as_known = {subjects[place] for place in np.linspace(0, len(subjects) - 1, n_known).astype(int)}
    parts = [joined((known if subject in counted_as_known else new)[subject]) for subject in subjects]
    n_times = max(part.probabilities.shape[1] for part in parts)
    parts = [replace(p, probabilities=p.probabilities.repeat(n_times // p.probabilities.shape[1], 1)) for p in parts]
    return [replace(part, fold=part.subject, block=None) for part in parts]


def _calibrated(record: Record, outcome: Outcome) -> list[HeldOut]:
    """A member's out-of-fold predictions, after its threshold and calibration."""
    return read_out(outcome.predictions, metric_of(record), block_readouts(record, outcome))
