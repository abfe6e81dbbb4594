"""A run's stored models, applied to test subjects: a single model, a blend, or one run for each kind of person."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from kit.data.challenge.situation import Delivery
from kit.data.dataset import Dataset, Subject
from kit.ensemble.recipe import Recipe
from kit.models.saving import Files, inside
from kit.runs.dependence import rehearsal_of
from kit.runs.fitted import revive
from kit.runs.metric import metric_of
from kit.scoring.postprocessing import Readout
from kit.types import Array, Json
from kit.validation.predictions import compact, expand
from kit.validation.running.calls import features_of
from kit.validation.running.fitting import Fitted
from kit.validation.running.intake import Intake
from kit.validation.running.references import References
from kit.validation.running.tasks import infer_batches


def apply_models(record: Json, files: Files, data: Dataset, trust: Collection[str]) -> list[Array]:
    """One (trials, times or 1, classes) array for each test subject."""
    if "halves" in record:
        return _by_kind_of_person(record, files, data, trust)
    if "members" in record:
        return _blend_probabilities(record, files, data, trust)
    fitted, references = revive(record, files, trust), References.restore(files)
    fitted.common.check(data.layout)
    situation = rehearsal_of(record).situation
    batch = 1 if situation.delivery is Delivery.STREAM else None
    results = []
    for subject in data.test:
        intake = Intake(subject, data.layout, by_session=record.get("by_session", False), batch=batch)
        results.append(_subject_probabilities(fitted, references, intake, _name(subject, record)))
    return results


def _name(subject: Subject, record: Json) -> str | None:
    """Who the subject is, if the run may know."""
    return subject.id if rehearsal_of(record).situation.names_people else None


def _by_kind_of_person(record: Json, files: Files, data: Dataset, trust: Collection[str]) -> list[Array]:
    """The first member serves the known people and the second the new ones, each with its own readout."""
    results: dict[str, Array] = {}
    for number, member in enumerate(record["members"]):
        theirs = tuple(own for own in data.test if (own.id in record["data"]["subjects"]) == (number == 0))
        raw = apply_models(member, inside(files, str(number)), replace(data, test=theirs), trust)
        readout, metric = Readout.from_json(member["readout"]), metric_of(record)
        for subject, own in zip(theirs, raw):
            results[subject.id] = readout.for_metric(own, metric).astype(np.float32)
    return [results[subject.id] for subject in data.test]


def _blend_probabilities(record: Json, files: Files, data: Dataset, trust: Collection[str]) -> list[Array]:
    """Members without weight are not run."""
    recipe = Recipe.from_json(record["blend"])
    by_member = [
        apply_models(record["members"][number], inside(files, str(number)), data, trust) for number in recipe.used
    ]
    recipe = recipe.without_unused()
    by_session = any(member.get("by_session") for member in record["members"])
    return [
        recipe.apply(members, data.layout, _name(subject, record), subject.sessions if by_session else None)
        for subject, *members in zip(data.test, *by_member)
    ]


def _subject_probabilities(fitted: Fitted, references: References, intake: Intake, person: str | None) -> Array:
    model, batches = fitted.common, intake.batches(fitted.common)
    features = features_of(model, intake.trials(model, references.of(person))) if batches else np.empty(0)
    in_file_order = intake.restore(infer_batches(fitted, person, features, batches), batches)
    return expand(compact(in_file_order))  # rounded as stored predictions are
