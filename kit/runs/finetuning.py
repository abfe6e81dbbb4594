"""Fine-tuning a saved run on a new person's labelled trials."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from kit.data.challenge.situation import Situation
from kit.data.dataset import Dataset, Subject, conform_dataset
from kit.data.load import DataLike, as_dataset
from kit.errors import KitError, some, unknown
from kit.files import digest
from kit.predictor.preprocessing import restore_preprocessing
from kit.runs.experiment import Experiment, Plan, open_experiment
from kit.runs.loading import find_entry, load_fitted
from kit.runs.metric import metric_of
from kit.runs.record import AddedRecord, MixedTestRecord, Saw, SingleRecord
from kit.runs.run import Run, layout_of, model_files, record_of
from kit.runs.saving import Destination, data_record
from kit.runs.store import RunLike, open_run
from kit.types import StrPath
from kit.validation.predictions import Outcome
from kit.validation.protocols.folds import Fold
from kit.validation.protocols.protocol import Protocol
from kit.validation.protocols.sessions import may_normalise_sessions
from kit.validation.running.cache import code_key
from kit.validation.running.runner import Pipeline, as_files

_FOLDS = 5


def finetune(
    run: RunLike,
    data: DataLike,
    *,
    subject: str | None = None,
    base: DataLike = None,
    name: str | None = None,
    trust: Collection[str] = (),
    force: bool = False,
    workspace: StrPath = ".",
) -> Run:
    """Fine-tune a saved run on one new person's labelled trials.

    The new run's score comes from up to five folds within that person.

    Parameters
    ----------
    run : Run, str or path
        A run, its name or its folder.
    data : Dataset or path
        It holds the person as a training subject.
    subject : str, optional
        Who, if it holds several.
    base : Dataset or path, optional
        The run's training data. A model that cannot fine-tune is refitted on that and the new trials.
    name : str, optional
        The new run's name. By default the model's, numbered if it is taken.
    trust : collection of str
        Types that someone else's run may load.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    Run
        The saved run.

    Examples
    --------
    >>> newcomers = kit.simulate("newcomers", size="tiny", effect=3, seed=1)
    >>> kit.finetune("erp-lr", newcomers, subject="2", base="data").scores["n_subjects"]
    1
    """
    source, destination = open_run(run, workspace=workspace), Destination(workspace, name, force)
    record = _single_record(source)
    try:
        pipeline = _load_for_fitting(source, record, trust)
    except KitError as error:
        raise KitError(f"{source.folder}: {error}") from error
    model, new_data = pipeline.model, _new_subject(source, as_dataset(data, workspace), subject)
    (person,) = new_data.train
    others = () if model.can_tune else _former_subjects(source, base, person, workspace)

    counts = new_data.class_counts()[person.id]
    if min(counts) < 2:
        kinds = "of each class" if new_data.layout.classes else "on each side of their median label"
        raise KitError(f"{person.origin(0)}: subject {person.id} needs two or more trials {kinds}.")
    protocol, metric = Protocol(folds=min(_FOLDS, *counts), within=True), metric_of(record).name
    plan = Plan(protocol, model.random_state, record.options["drop"], False, metric=metric, situation=Situation())
    per_session = record.by_session and may_normalise_sessions(new_data)
    everyone = replace(new_data, train=(person, *others))
    with open_experiment(everyone, plan, workspace, per_session=per_session) as experiment:
        outcome = _tune(experiment, pipeline, person.id, source.model)
        subjects = record.data.subjects | {f"{person.id} (tuned)": person.content_key}
        tuned = replace(
            record,
            tuned_from=source.name,
            data=replace(data_record(new_data), subjects=subjects),
            by_session=experiment.runner.per_session,
            protocol=protocol,
            situation=Situation(),
            has_situation=False,
            options=record.options | {"nested": False, "permutations": 0},
            saw=Saw.CALIBRATION_LABELS,
            shares_training=False,
            key=None,
            grid=None,
        )
        return destination.save(experiment.evaluate(tuned, outcome), outcome, f"{source.name}-{person.id}")


def _single_record(source: Run) -> SingleRecord:
    record = record_of(source)
    if isinstance(record, MixedTestRecord):
        _, for_new_people = record.member_names
        raise KitError(
            f"{source.name}: joins a run for known people and one for new people. Fine-tune {for_new_people}."
        )
    if isinstance(record, AddedRecord):
        raise KitError(f"{source.name}: was added as predictions, so it has no model to fine-tune.")
    if not isinstance(record, SingleRecord):
        raise KitError(f"{source.name}: is a blend. Fine-tune its members, then blend those.")
    return record


def _tune(experiment: Experiment, pipeline: Pipeline, person: str, title: str) -> Outcome:
    """Folds within the new person, and a final fit on all their trials. Any other subjects are trained on in full."""
    runner, plan = experiment.runner, experiment.plan
    trials = {subject: np.arange(len(labels)) for subject, labels in runner.labels.items()}
    others = {subject: positions for subject, positions in trials.items() if subject != person}
    splits, _ = runner.folds(plan.protocol, {person: runner.labels[person]}, plan.seed, nested=False)
    folds = [Fold(split.name, fit=others, score=split.score, calibrate=split.fit) for split in splits]
    final = Fold("final", fit=others, calibrate={person: trials[person]})
    results = runner.run(
        pipeline, [final, *folds], plan.seed, protocol=plan.protocol, title=title, fitted=pipeline.model.can_tune
    )
    predictions = [part for fold in folds for part in runner.held_out(pipeline, fold, results, runner.labels)]
    return Outcome(predictions, [], as_files(results["final"]))


def _load_for_fitting(source: Run, record: SingleRecord, trust: Collection[str]) -> Pipeline:
    """The fitted model, able to be fitted again."""
    entry, fitted = find_entry(record), load_fitted(record, model_files(source), trust).common
    if fitted.can_tune and record.scope == "person":
        raise KitError(
            "it has one model a person, and none to start a new person's from. Train it with --scope shrunk."
        )
    model = entry.make(entry.stored_parameters(source.parameters), fitted.random_state)
    model.__dict__.update({key: value for key, value in vars(fitted).items() if key.endswith("_")})
    preprocessing = restore_preprocessing(record.prep, record.data.layout, model_files(source))
    return Pipeline(preprocessing, model, digest(code_key(entry.factory), record.files, record.prep.to_json()))


def _new_subject(source: Run, data: Dataset, subject: str | None) -> Dataset:
    people, layout = {person.id: person for person in data.train}, layout_of(source)
    if subject is None and len(people) != 1:
        raise KitError(f"{data.name}: has {len(people)} labelled subjects ({some(people)}). Pick one with --subject.")
    wanted = next(iter(people)) if subject is None else str(subject)
    if wanted not in people:
        raise unknown("subject", wanted, people)
    person = people[wanted]
    if data.layout.target != layout.target:
        raise KitError(f"{source.name} predicts {layout.target}, but {data.name} has {data.layout.target} for labels.")
    if [name.casefold() for name in data.layout.classes] != [name.casefold() for name in layout.classes]:
        raise KitError(
            f"{data.name}: has the classes {some(data.layout.classes)}, not {some(layout.classes)} as {source.name}."
        )
    conformed = conform_dataset(replace(data, train=(person,), test=()), layout, f"the run {source.name}")
    if conformed.train[0].content_key in record_of(source).data.subjects.values():
        raise KitError(
            f"{person.origin(0)}: {source.name} was trained on these trials, so a score on them would be false."
        )
    return conformed


def _former_subjects(source: Run, base: DataLike, person: Subject, workspace: StrPath) -> tuple[Subject, ...]:
    if base is None:
        raise KitError(
            f"{source.model} cannot fine-tune, so the new trials are added to its training set. "
            f"Pass that data ({record_of(source).data.name}) with --base."
        )
    data = as_dataset(base, workspace)
    if data.fingerprint != record_of(source).data.fingerprint:
        raise KitError(f"{data.name}: is not the data that {source.name} was trained on.")
    return tuple(replace(other, id=f"{other.id} (base)") if other.id == person.id else other for other in data.train)
