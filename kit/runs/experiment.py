"""Validating models on one data set under one protocol."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kit.data.challenge.prep import Prep
from kit.data.challenge.situation import Situation
from kit.data.dataset import Dataset
from kit.data.subject import stated_ids
from kit.errors import KitError
from kit.explaining.pattern import signal_pattern
from kit.files import digest
from kit.models import plugins, registry
from kit.models.base import Model, Scope
from kit.models.parameters import jsonable
from kit.runs.metric import describe_metric, metric_for
from kit.runs.record import Saw, SingleRecord
from kit.runs.run import Run, record_of
from kit.runs.saving import Destination, R, data_record, scored
from kit.runs.store import Store
from kit.types import Json, StrPath
from kit.validation.permutation import permutation_test
from kit.validation.predictions import Outcome
from kit.validation.protocols.choosing import as_validated, rehearsed, situation_for
from kit.validation.protocols.folds import strata
from kit.validation.protocols.protocol import Protocol
from kit.validation.running.cache import Cache, code_key
from kit.validation.running.intake import Drop
from kit.validation.running.runner import Pipeline, Runner
from kit.validation.running.workers import open_workers
from kit.validation.timing import require_blind_to_timing


@dataclass(frozen=True)
class Plan:
    """Everything besides the data and the model that decides a run's result."""

    protocol: Protocol = Protocol()  # noqa: RUF009  # it is frozen
    seed: int = 0
    drop: Drop = "none"
    nested: bool = True
    permutations: int = 0
    metric: str | None = None
    """By default, the challenge's."""
    situation: Situation | None = None
    """The test that the run is for. By default the data's, as far as the protocol rehearses it."""
    prep: Prep = Prep()  # noqa: RUF009  # it is frozen


@dataclass(frozen=True, eq=False)
class Job:
    """A model that is ready to be validated."""

    pipeline: Pipeline
    record: SingleRecord
    """Without scores."""


class Experiment:
    def __init__(self, runner: Runner, plan: Plan, workspace: StrPath) -> None:
        self.runner, self.workspace = runner, workspace
        self.metric = metric_for(runner.data, plan.metric)
        if runner.data.one_class_a_person:
            protocol = plan.protocol.for_people_of_one_class(strata(runner.labels))
        else:
            protocol = replace(plan.protocol, stratified=False)
        self.plan = replace(plan, protocol=protocol.for_situation(runner.situation), metric=self.metric.name)

    def job(
        self, name: str, parameters: Mapping[str, Any], scope: Scope | None = None, prep: Prep | None = None
    ) -> Job:
        """A prepared model, and the part of its record that is known beforehand. The last two override the plan's."""
        entry, plan, data = registry.find(name), self.plan, self.runner.data
        model = entry.make(parameters, plan.seed)
        protocol = replace(plan.protocol, scope=scope or plan.protocol.scope)
        model.require_suited(name, data.layout)
        _require_fair_context(model, self.runner.situation)
        prep = prep or plan.prep
        pipeline = self.runner.prepare(model, code_key(entry.factory), prep, is_plugin=not entry.is_built_in)
        record = SingleRecord(
            model=entry.name,
            parameters=jsonable(model.settings()),
            seed=model.random_state,
            plugin=_plugin_record(entry),
            prep=prep,
            data=data_record(data),
            protocol=protocol,
            situation=self.runner.situation,
            by_session=self.runner.per_session,
            options={"drop": plan.drop, "nested": plan.nested, "permutations": plan.permutations},
            saw=_what_it_sees(model, plan.protocol),
            transductive=model.transductive,
            context=list(model.context),
            selects_features=model.selects_features,
            shares_training=model.learns and not plan.protocol.within,
            **describe_metric(self.metric),
        )
        key = digest(record.to_json(), pipeline.key, self.runner.subject_keys(pipeline))
        return Job(pipeline, replace(record, key=key))

    def validate(self, job: Job) -> Outcome:
        plan, record = self.plan, job.record
        if job.pipeline.model.needs_recordings:
            require_blind_to_timing(self.runner, job.pipeline, record.protocol, plan.seed)
        outcome = self.runner.validate(
            job.pipeline, record.protocol, plan.seed, record.key, nested=plan.nested, title=record.model
        )
        return replace(outcome, ids=stated_ids(self.runner.data.train))

    def evaluate(self, record: R, outcome: Outcome) -> R:
        """The record with its scores, and with the pattern of its predictions."""
        record, runner = scored(record, outcome), self.runner
        if runner.data.layout.events:  # a frame is too short to have a spectrum
            return record
        pattern = signal_pattern(outcome.predictions, runner.intakes, runner.data.layout, record.scores["window"])
        return replace(record, pattern=pattern)

    def train(self, job: Job, destination: Destination, *, keep_features: bool = False) -> Run:
        """With `keep_features`, the next job can use them again."""
        plan, outcome = self.plan, self.validate(job)
        if not plan.permutations and not keep_features:
            self.runner.release_features()  # scoring and saving need memory of their own
        record = self.evaluate(job.record, outcome)
        if plan.permutations:
            exact_test = permutation_test(
                self.runner,
                job.pipeline,
                record.protocol,
                plan.seed,
                metric=self.metric,
                score=record.scores["score"],
                count=plan.permutations,
                nested=plan.nested,
            )
            record = replace(record, scores=record.scores | exact_test)
        run = destination.save(record, outcome)
        self.forget_folds(job)
        return run

    def forget_folds(self, job: Job) -> None:
        """Once its run is saved, the job will not be resumed."""
        self.runner.cache.forget_folds(str(job.record.key))

    def saved(self, job: Job) -> Run | None:
        """A run in the workspace from the same data, parameters, seed, protocol and code."""
        for run in Store(self.workspace).scan()[0]:
            record = record_of(run)
            if isinstance(record, SingleRecord) and record.key == job.record.key:
                return run
        return None


def _require_fair_context(model: Model, situation: Situation) -> None:
    if any(model.context) and not situation.context:
        raise KitError(
            "look_back and look_ahead need trials that tile their recordings, in training and in the test, "
            'and no context = "none" in challenge.toml. Here a trial\'s neighbours are not known, or not fair to use.'
        )
    if model.context.after and situation.is_stream:
        raise KitError("In a stream no later sample may change a prediction, so look_ahead must be 0.")


def _plugin_record(entry: registry.Entry) -> Json | None:
    if entry.is_built_in:
        return None
    return {"kind": entry.kind, "source": plugins.record_source(entry.factory.__module__)}


def _what_it_sees(model: Model, protocol: Protocol) -> Saw:
    if model.learns and protocol.trains_on_scored_subjects:
        return Saw.CALIBRATION_LABELS
    if model.needs_recordings or any(model.context):
        return Saw.TRIAL_TIMES
    if model.transductive or model.align == "pooled":
        return Saw.UNLABELLED_TRIALS
    return Saw.NOTHING


@contextmanager
def open_experiment(
    data: Dataset,
    plan: Plan,
    workspace: StrPath,
    jobs: int | None = None,
    scheduler: str | None = None,
    per_session: bool = True,
) -> Iterator[Experiment]:
    cache = Cache(Path(workspace))
    with open_workers(jobs, scheduler, cache) as workers:
        situation = plan.situation or rehearsed(situation_for(data), plan.protocol)
        runner = Runner(data, workers, cache, as_validated(situation, data, plan.protocol), plan.drop, per_session)
        yield Experiment(runner, plan, workspace)
