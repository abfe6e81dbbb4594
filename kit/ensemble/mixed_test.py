"""A run for a test on both known and new people. It has a member for each of the two kinds of subject."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kit.data.challenge.situation import Situation
from kit.runs.metric import metric_of
from kit.runs.record import MIXED_TEST_KINDS, MixedTestRecord, most_seen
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
    outcome = Outcome(_in_test_proportion(members, situation), [], member_files(members, record.used))
    return scored(record, outcome), outcome


def _in_test_proportion(members: list[Run], situation: Situation) -> list[HeldOut]:
    """Each training subject's predictions as a known or as a new person."""
    as_known, as_new = map(_calibrated, members)
    subjects = list(as_known)
    n_known = np.clip(round(len(subjects) * situation.known_people / situation.people), 1, max(len(subjects) - 1, 1))
    counted_as_known = {subjects[place] for place in np.linspace(0, len(subjects) - 1, n_known).astype(int)}
    parts = [(as_known if subject in counted_as_known else as_new)[subject] for subject in subjects]
    n_times = max(part.probabilities.shape[1] for part in parts)
    return [replace(p, probabilities=p.probabilities.repeat(n_times // p.probabilities.shape[1], 1)) for p in parts]


def _calibrated(run: Run) -> dict[str, HeldOut]:
    """Each subject's out-of-fold predictions, after the run's threshold and calibration."""
    record, outcome = record_of(run), validation_outcome(run)
    parts = read_out(outcome.predictions, metric_of(record), block_readouts(record, outcome))
    return {subject: replace(joined(group), fold=subject, block=None) for subject, group in by_subject(parts).items()}
