"""The fold runner: features once a subject, then every fold and the final fit."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import cloudpickle
import numpy as np

from kit.data.challenge.prep import Prep
from kit.data.challenge.situation import Situation
from kit.data.checks.overlap import overlapping_pairs
from kit.data.dataset import Dataset
from kit.errors import blame
from kit.files import digest
from kit.models import saving, trust
from kit.models.base import Model
from kit.predictor.features import FeatureExtractor
from kit.predictor.leaves import as_model_input, extractor_of
from kit.predictor.preprocessing import Preprocessing, fit_preprocessing
from kit.predictor.training_statistics import TrainingStatistics, dump_statistics, measure_statistics
from kit.progress import progress, say
from kit.types import Array, Json
from kit.validation.predictions import HeldOut, Outcome, as_inner, expand
from kit.validation.protocols.folds import Fold, Labels, Picks, final_fold, strata, with_gap, without_shared_samples
from kit.validation.protocols.protocol import Protocol
from kit.validation.protocols.sessions import may_normalise_sessions
from kit.validation.running.cache import Cache
from kit.validation.running.intake import Drop, Intake, check_training_data
from kit.validation.running.tasks import Result, Task
from kit.validation.running.workers import Workers


@dataclass(frozen=True, eq=False)
class Pipeline:
    """A prepared model, and the preprocessing that comes before it."""

    preprocessing: Preprocessing
    model: Model
    code: str
    """Identifies the model's code and the preprocessing's settings."""
    is_plugin: bool = False

    @property
    def key(self) -> str:
        """Identifies all that is settled before training, such as a pooled covariance; the parameters aside."""
        noted = cloudpickle.dumps((saving.learned(self.model), self.preprocessing.files()))
        return digest(self.code, self.model.layout_.to_json(), hashlib.sha256(noted).hexdigest())


class Runner:
    """Runs models on one data set. A model with the same features as the one before it reuses them."""

    def __init__(
        self,
        data: Dataset,
        workers: Workers,
        cache: Cache,
        situation: Situation,
        drop: Drop = "none",
        per_session: bool = True,
    ) -> None:
        self.data, self.workers, self.cache, self.situation, self.drop = data, workers, cache, situation, drop
        self.per_session = per_session and may_normalise_sessions(data)
        # A model gets its subjects, like their trials, sorted by their content. So their names cannot matter.
        intakes = sorted(check_training_data(data, drop), key=lambda intake: intake.subject.content_key)
        self.intakes = {intake.subject.id: intake for intake in intakes}
        self.labels = {subject.id: np.asarray(subject.labels) for subject in data.train}
        self.timelines = {subject.id: subject.timeline for subject in data.train}
        self._preprocessings: dict[Prep, Preprocessing] = {}
        self._features: dict[str, Any] = {}
        self._features_key: str | None = None
        self._statistics: TrainingStatistics = {}

    @property
    def orders(self) -> Picks:
        return {subject: intake.order for subject, intake in self.intakes.items()}

    @cached_property
    def _overlaps(self) -> dict[str, Array]:
        return {subject.id: overlapping_pairs(subject, self.data.layout.sfreq) for subject in self.data.train}

    def prepare(self, model: Model, code: str, prep: Prep, *, is_plugin: bool = False) -> Pipeline:
        """Fit what needs no labels. A stream's test trials are not there yet."""
        if prep not in self._preprocessings:
            self._preprocessings[prep] = fit_preprocessing(prep, self.data.layout, self._training_signals)
        preprocessing = self._preprocessings[prep]
        tests = sorted(() if self.situation.is_stream else self.data.test, key=lambda subject: subject.content_key)
        intakes = [*self.intakes.values(), *(Intake(subject, self.data.layout) for subject in tests)]
        everyone = (intake.trials().preprocessed(preprocessing) for intake in intakes if len(intake.order))
        layout = preprocessing.layout
        with blame("its preparation"):
            model.prepare(layout, (as_model_input(model, trials, layout) for trials in everyone))
        return Pipeline(preprocessing, model, digest(code, prep.to_json()), is_plugin)

    def _training_signals(self) -> Iterator[Array]:
        return (intake.trials().signals for intake in self.intakes.values())

    def extractor(self, pipeline: Pipeline, statistics: TrainingStatistics) -> FeatureExtractor:
        grouping: Json = {"per_session": self.per_session, "batch_size": self.situation.batch_size}
        return extractor_of(pipeline.model, pipeline.preprocessing, statistics, **grouping)

    def subject_keys(self, pipeline: Pipeline) -> dict[str, str]:
        """For each subject, a key of all that this model is given of them."""
        ordered = self.extractor(pipeline, {}).follows_stream
        return {subject: intake.key(ordered=ordered) for subject, intake in self.intakes.items()}

    def folds(
        self, protocol: Protocol, labels: Labels, seed: int, *, nested: bool, gap: float = 0.0
    ) -> tuple[list[Fold], list[Fold]]:
        """The outer and the inner folds.

        No training trial shares a sample with a scored one, or lies within `gap` seconds of it.
        """
        labels = strata(labels)
        outer = protocol.outer(labels, self.orders, seed, self.timelines)
        inner = protocol.inner(labels, self.orders, seed, self.timelines) if nested else []

        def purged(fold: Fold) -> Fold:
            if fold.score.keys().isdisjoint(fold.fit | fold.calibrate):
                return fold
            if gap:
                return with_gap(fold, self.timelines, gap + self.data.layout.seconds / 2)
            return without_shared_samples(fold, self._overlaps, labels, keep_training=protocol.calibration > 0)

        return list(map(purged, outer)), list(map(purged, inner))

    def validate(
        self,
        pipeline: Pipeline,
        protocol: Protocol,
        seed: int,
        key: str | None,
        *,
        nested: bool,
        title: str | None,
    ) -> Outcome:
        """All folds, and the final fit. `key` identifies the whole job."""
        outer, inner = self.folds(protocol, self.labels, seed, nested=nested, gap=max(pipeline.model.context))
        folds = [final_fold(self.labels), *outer, *inner]
        results = self.run(pipeline, folds, seed, protocol=protocol, key=key, title=title)
        predictions, evidence = self._predictions(pipeline, protocol, outer, inner, results, self.labels)
        return Outcome(predictions, evidence, as_files(results["final"]))

    def refit(self, pipeline: Pipeline, protocol: Protocol, seed: int, labels: Labels, *, nested: bool) -> Outcome:
        """The held-out predictions for other labels, without a final fit."""
        outer, inner = self.folds(protocol, labels, seed, nested=nested, gap=max(pipeline.model.context))
        results = self.run(pipeline, [*outer, *inner], seed, protocol=protocol, labels=labels)
        return Outcome(*self._predictions(pipeline, protocol, outer, inner, results, labels), files={})

    def _predictions(
        self,
        pipeline: Pipeline,
        protocol: Protocol,
        outer: list[Fold],
        inner: list[Fold],
        results: dict[str, Result],
        labels: Labels,
    ) -> tuple[list[HeldOut], list[HeldOut]]:
        """The outer predictions, and the inner ones on which each block's choices are made."""
        blocks = protocol.blocks(strata(labels), self.timelines)

        def by_block(fold: Fold) -> Iterator[HeldOut]:
            for part in self.held_out(pipeline, fold, results, labels):
                yield from part.split(blocks[part.subject][part.trials])

        predictions = [part for fold in outer for part in by_block(fold)]
        if protocol.within:  # no subject's labels reach another's predictions
            return predictions, as_inner(predictions)
        return predictions, [part for fold in inner for part in as_inner(list(by_block(fold)), fold.unseen)]

    def held_out(self, pipeline: Pipeline, fold: Fold, results: dict[str, Result], labels: Labels) -> list[HeldOut]:
        """A fold's predictions beside their labels. Its result is used up, to free the memory."""
        result, parts = results.pop(fold.name), []
        for subject, batches in self._batches(pipeline, fold).items():
            trials, intake = fold.score[subject], self.intakes[subject]
            probabilities = pipeline.preprocessing.on_data_timepoints(
                expand(intake.restore(result[subject], batches)[trials])
            )
            part = HeldOut(subject, fold.name, trials, labels[subject][trials], probabilities)
            parts.append(self._in_time(part))
        return parts

    def blank_predictions(self, protocol: Protocol, seed: int) -> list[HeldOut]:
        """The parts that `validate` would give, with zeros for their predictions."""
        blocks, parts = protocol.blocks(strata(self.labels), self.timelines), []
        for fold in self.folds(protocol, self.labels, seed, nested=False)[0]:
            for subject, trials in fold.score.items():
                zeros = np.zeros((len(trials), 1, 1))
                part = self._in_time(HeldOut(subject, fold.name, trials, self.labels[subject][trials], zeros))
                parts += part.split(blocks[subject][trials])
        return parts

    def _in_time(self, part: HeldOut) -> HeldOut:
        """With its sessions and its clock."""
        clock = self.timelines[part.subject].clock if self.situation.context else None
        if clock is not None:
            clock = np.where(np.isin(part.trials, self.intakes[part.subject].order), clock[part.trials], np.nan)
        return replace(part, sessions=self._session_numbers(part.subject, part.trials), clock=clock)

    def _session_numbers(self, subject: str, trials: Array) -> Array | None:
        """None unless the subject's sessions are normalised one by one."""
        sessions = self.timelines[subject].sessions
        if sessions is None or not self.per_session:
            return None
        names, numbers = np.unique(sessions, return_inverse=True)
        return numbers[trials] if len(names) > 1 else None

    def _batches(self, pipeline: Pipeline, fold: Fold) -> dict[str, list[Array]]:
        """A known subject's test trials come without their training trials. Calibration trials come with them."""
        extractor, batches = self.extractor(pipeline, {}), {}
        for subject, trials in fold.score.items():
            intake = self.intakes[subject]
            rows = intake.rows(trials) if subject in fold.fit else np.arange(len(intake.order))
            batches[subject] = extractor.batches(rows)
        return batches

    def run(
        self,
        pipeline: Pipeline,
        folds: Sequence[Fold],
        seed: int,
        *,
        protocol: Protocol,
        key: str | None = None,
        title: str | None = None,
        labels: Labels | None = None,
        fitted: bool = False,
    ) -> dict[str, Result]:
        """Each fold's result by name. With a `key`, finished folds are kept on disk and taken up again."""
        kept = {fold.name: self.cache.fold(key, fold.name) for fold in folds} if key else {}
        results = {name: result for name, result in kept.items() if result}
        if results:
            say(f"{title}: resuming after {len(results)} of {len(folds)} fits.")
        packed, pick = cloudpickle.dumps(pipeline.model), partial(self._pick, labels or self.labels)

        def task_of(fold: Fold) -> Task:
            picks = pick(fold.fit), pick(fold.calibrate), self._batches(pipeline, fold)
            return Task(fold.name, packed, seed + fold.repeat, *picks, protocol.scope, protocol.known, fitted)

        tasks = [task_of(fold) for fold in folds if fold.name not in results]
        if not tasks:
            return results
        features = self._features_of(pipeline, title)
        # A plugin's model may turn out not to be savable. So its final fit comes first, and alone.
        rounds = [tasks[:1], tasks[1:]] if pipeline.is_plugin and tasks[0].name == "final" else [tasks]
        finished = (self.workers.run(some, features, pipeline.model.own_process) for some in rounds if some)
        with progress(title and f"{title} fits", len(tasks)) as advance:
            for name, result in chain.from_iterable(finished):
                if name == "final":
                    result = self._completed(result, pipeline)
                results[name] = result
                if key:
                    self.cache.keep_fold(key, name, result)
                advance()
        return results

    def _completed(self, final: Result, pipeline: Pipeline) -> Result:
        """The final model's files, with what its features need. This user made them, so trusts them."""
        for name, content in final.items():
            if name.endswith(saving.OBJECTS):
                saving.require_loadable(content.tobytes())
                trust.remember(content.tobytes())
        more = dump_statistics(self._statistics) | pipeline.preprocessing.files()
        return final | {name: np.frombuffer(content, np.uint8) for name, content in more.items()}

    def release_features(self) -> None:
        self._features, self._features_key = {}, None

    def _pick(self, labels: Labels, picks: Picks) -> dict[str, tuple[Array, Array]]:
        """For each subject, rows of its features and their labels."""
        picked = {}
        for subject, intake in self.intakes.items():
            rows = intake.training_rows(picks[subject]) if subject in picks else np.empty(0, int)
            if len(rows):
                picked[subject] = rows, labels[subject][intake.order[rows]]
        return picked

    def _features_of(self, pipeline: Pipeline, title: str | None) -> dict[str, Any]:
        """A handle to each subject's features."""
        model = pipeline.model
        settings = {name: repr(value) for name, value in model.settings().items() if model.shapes_features(name)}
        grouping = self.per_session, self.situation.batch_size
        features_key = digest(pipeline.key, type(model).__name__, settings, grouping)
        if features_key == self._features_key:
            return self._features
        self.release_features()
        signals = {subject: intake.subject.signals for subject, intake in self.intakes.items()}
        self._statistics = measure_statistics(
            model, pipeline.preprocessing, signals, self.orders, personal=self.situation.names_people
        )
        statistics_key = hashlib.sha256(b"".join(item.tobytes() for item in self._statistics.get(None, ()))).hexdigest()
        subjects = {
            digest(features_key, statistics_key, subject in self._statistics, subject, key): subject
            for subject, key in self.subject_keys(pipeline).items()
        }
        largest_first = sorted(subjects, key=lambda key: -len(self.labels[subjects[key]]))
        jobs, handles = {key: self.intakes[subjects[key]].trials for key in largest_first}, {}
        with progress(title and f"{title} features", len(jobs)) as advance:
            for key, handle in self.workers.features(self.extractor(pipeline, self._statistics), jobs):
                handles[subjects[key]] = handle
                advance()
        self._features, self._features_key = {subject: handles[subject] for subject in self.labels}, features_key
        return self._features


def as_files(result: Result) -> saving.Files:
    return {name: content.tobytes() for name, content in result.items()}
