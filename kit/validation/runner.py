"""The fold runner: features once a subject, then every fold and the final fit."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from kit.data.dataset import Dataset
from kit.files import digest
from kit.models import saving, trust
from kit.models.base import Model
from kit.progress import progress, say
from kit.types import Array
from kit.validation.cache import Cache
from kit.validation.intake import Drop, Intake, check_training_data
from kit.validation.predictions import HeldOut, Outcome, expand
from kit.validation.protocol import Fold, Picks, Protocol, blocks, final_fold
from kit.validation.tasks import Result, Task, blame
from kit.validation.workers import Workers

Labels = Mapping[str, Array]


class Runner:
    """Runs models on one data set. A model with the same features as the one before it reuses them."""

    def __init__(self, data: Dataset, workers: Workers, store: Cache, drop: Drop = "none") -> None:
        self.data, self.workers, self.store = data, workers, store
        self.intakes = {intake.subject.id: intake for intake in check_training_data(data, drop)}
        self.labels = {subject.id: np.asarray(subject.labels) for subject in data.train}
        self._features: dict[str, Any] = {}

    @property
    def orders(self) -> Picks:
        return {subject: intake.order for subject, intake in self.intakes.items()}

    def prepare(self, model: Model) -> None:
        tests = [Intake(subject, self.data.layout) for subject in self.data.test]
        everyone = (intake.trials(model) for intake in [*self.intakes.values(), *tests] if len(intake.order))
        with blame("its preparation"):
            model.prepare(self.data.layout, everyone)

    def validate(
        self,
        model: Model,
        code: str,
        protocol: Protocol,
        seed: int,
        key: str | None,
        *,
        nested: bool,
        title: str | None,
    ) -> Outcome:
        """All folds of a prepared model. `code` identifies its code, and `key` the whole job."""
        outer = protocol.outer(self.labels, self.orders, seed)
        inner = protocol.inner(self.labels, self.orders, seed) if nested else []
        results = self.run(model, code, [final_fold(self.labels), *outer, *inner], seed, key=key, title=title)
        predictions = [part for fold in outer for part in self.held_out(fold, results)]
        groups = blocks(list(self.labels))
        if protocol.within:  # no subject's labels reach another's predictions
            pairs = ((part, block) for part in predictions for block in range(len(groups)))
            evidence = [part.serving(block) for part, block in pairs if part.subject not in groups[block]]
        else:
            evidence = [part for fold in inner for part in self._for_other_block(fold, results, groups)]
        return Outcome(predictions, evidence, as_files(results["final"]))

    def _for_other_block(self, fold: Fold, results: dict[str, Result], groups: list[list[str]]) -> Iterator[HeldOut]:
        for part in self.held_out(fold, results):
            yield part.serving(
                next(b for b, group in enumerate(groups) if group[0] in fold.score and part.subject not in group)
            )

    def held_out(self, fold: Fold, results: dict[str, Result], labels: Labels | None = None) -> list[HeldOut]:
        """A fold's predictions beside their labels. Its result is used up, to free the memory."""
        result, parts = results.pop(fold.name), []
        for subject, trials in fold.score.items():
            probabilities = expand(self.intakes[subject].restore(result[subject])[trials])
            parts.append(HeldOut(subject, fold.name, trials, (labels or self.labels)[subject][trials], probabilities))
        return parts

    def run(
        self,
        model: Model,
        code: str,
        folds: Sequence[Fold],
        seed: int,
        *,
        key: str | None = None,
        title: str | None = None,
        labels: Labels | None = None,
        fitted: bool = False,
    ) -> dict[str, Result]:
        """Each fold's result by name. With a `key`, finished folds are kept on disk and taken up again."""
        results = {fold.name: kept for fold in folds if key and (kept := self.store.fold(key, fold.name))}
        if results:
            say(f"{title}: resuming after {len(results)} of {len(folds)} fits.")
        packed = cloudpickle.dumps(model)
        pick = partial(self._pick, labels or self.labels)
        tasks = [
            Task(fold.name, packed, seed + fold.repeat, pick(fold.fit), pick(fold.calibrate), list(fold.score), fitted)
            for fold in folds
            if fold.name not in results
        ]
        if not tasks:
            return results
        features = self._features_of(model, code, title)
        with progress(title and f"{title} fits", len(tasks)) as advance:
            for name, result in self.workers.run(tasks, features, model.own_process):
                results[name] = result
                if name == "final" and saving.OBJECTS in result:
                    trust.remember(result[saving.OBJECTS].tobytes())
                if key:
                    self.store.keep_fold(key, name, result)
                advance()
        return results

    def release_features(self) -> None:
        self._features = {}

    def _pick(self, labels: Labels, picks: Picks) -> dict[str, tuple[Array, Array]]:
        rows = {subject: self.intakes[subject].rows(trials) for subject, trials in picks.items()}
        return {s: (own, labels[s][self.intakes[s].order[own]]) for s, own in rows.items() if len(own)}

    def _features_of(self, model: Model, code: str, title: str | None) -> dict[str, Any]:
        settings = {name: repr(value) for name, value in model.settings().items() if model.shapes_features(name)}
        recipe = digest(code, type(model).__name__, settings, prepared_key(model))
        keys = {subject: digest(recipe, subject, intake.content_key) for subject, intake in self.intakes.items()}
        if set(keys.values()) != set(self._features):
            self.release_features()
            largest_first = sorted(keys, key=lambda subject: -len(self.labels[subject]))
            jobs = {keys[subject]: partial(self.intakes[subject].trials, model) for subject in largest_first}
            with progress(title and f"{title} features", len(jobs)) as advance:
                for key, handle in self.workers.features(model, jobs):
                    self._features[key] = handle
                    advance()
        return {subject: self._features[key] for subject, key in keys.items()}


def prepared_key(model: Model) -> str:
    """Identifies what a model has taken note of before training, such as a pooled covariance."""
    noted = {name: value for name, value in vars(model).items() if name.endswith("_") and name != "layout_"}
    return digest(model.layout_.to_json(), hashlib.sha256(cloudpickle.dumps(noted)).hexdigest())


def as_files(result: Result) -> saving.Files:
    return {name: content.tobytes() for name, content in result.items()}
