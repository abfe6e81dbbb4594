"""The blend for the test at hand: a plain one, where its mix of classes would undo what centring gains."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from kit.automating.members import Members
from kit.data.challenge.situation import Delivery, Situation, Test
from kit.data.checks.quality import finite_trials
from kit.data.dataset import Dataset, Subject
from kit.ensemble.applying import apply_models
from kit.ensemble.blending import make_blend
from kit.ensemble.learning import Setting
from kit.ensemble.recipe import FixedChoices
from kit.runs.dependence import SHARES_SHIFT, is_transductive, rehearsal_of
from kit.runs.recording import needs_like_mix
from kit.scoring.metrics import Metric, pool_time
from kit.scoring.shares import shift_of_shares
from kit.targets import BY_NAME
from kit.targets.calibration import log_odds
from kit.types import Array, Json
from kit.validation.predictions import Outcome
from kit.validation.units import by_person_and_block, by_subject, joined, with_strata

_MOST_SESSIONS, _MOST_TRIALS = 40, 200  # of the test, and of each of its sessions


def blend_for_test(members: Members, data: Dataset, metric: Metric) -> tuple[Json, Outcome]:
    """The record and outcome. Centring takes away the part of the labels' variance that lies between sessions."""
    record, outcome = make_blend(members.runs, FixedChoices(), metric=metric.name, priors=members.priors)
    plain = [(run, prior) for run, prior in zip(members.runs, members.priors) if not is_transductive(run.record)]
    if not plain or not _can_be_checked(record, data, metric):
        return record, outcome
    runs, priors = zip(*plain)
    other, its_outcome = make_blend(list(runs), FixedChoices(), {SHARES_SHIFT: True}, metric.name, priors)
    shift = _shift(other, its_outcome, data)
    if shift and _lead(other, metric) > (1 - shift) * _lead(record, metric):
        return other, its_outcome
    return record, outcome


def _can_be_checked(record: Json, data: Dataset, metric: Metric) -> bool:
    """A stream may not be read ahead. And a drift that validation could not see would pass for a shift."""
    rehearsal = rehearsal_of(record)
    situation = rehearsal.situation
    has_batches = bool(data.test) and situation.delivery is Delivery.BATCH and not situation.brings_few_trials
    at_risk = BY_NAME[data.layout.target].has_classes and needs_like_mix(record)
    return at_risk and has_batches and Setting(rehearsal, metric.pooled).prefers_plain


def _lead(record: Json, metric: Metric) -> float:
    return float(metric.sign * (record["scores"]["score"] - record["scores"]["chance"]))


def _shift(record: Json, outcome: Outcome, data: Dataset) -> float:
    """By the predictions of a plain blend."""
    rehearsal = rehearsal_of(record)
    parts = with_strata(outcome.predictions)
    units = [joined(own) for own in by_subject(by_person_and_block(parts) if rehearsal.known else parts).values()]
    sample = replace(data, train=(), test=_sample_of_sessions(data, rehearsal.situation))
    with threadpool_limits(1):
        test = apply_models(record, outcome.files, sample, trust=())
    held_out = [_scores(unit.probabilities) for unit in units]
    return shift_of_shares(held_out, [unit.labels for unit in units], list(map(_scores, test)))


def _scores(probabilities: Array) -> Array:
    return log_odds(pool_time(probabilities)).astype(float)


def _sample_of_sessions(data: Dataset, situation: Situation) -> tuple[Subject, ...]:
    """Test sessions as subjects. Of a mixed test, only those of the situation's kind of person."""
    trained = {subject.id for subject in data.train}
    theirs = [own for own in data.test if (own.id in trained) == (situation.test is Test.KNOWN_PEOPLE)]
    sessions = [(subject, trials) for subject in theirs for trials in subject.by_session()]
    sample = []
    for subject, trials in sessions[:: max(1, len(sessions) // _MOST_SESSIONS)]:
        signals = subject.signals[trials[np.argsort(subject.hashes[trials])[:_MOST_TRIALS]]]  # whatever their order
        sample.append(Subject(subject.id, signals[finite_trials(signals)]))
    return tuple(own for own in sample if len(own) > 1)
