"""`train` and `repeat`: from a model's name to a run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from kit.data.challenge.description import SLEEP
from kit.data.challenge.situation import Situation, Test
from kit.data.dataset import Dataset
from kit.data.load import DataLike, as_dataset
from kit.ensemble.blending import make_blend
from kit.ensemble.candidates import Candidate
from kit.ensemble.choices import FixedChoices
from kit.ensemble.grid import Grid, grid_points, search
from kit.ensemble.mixed_test import for_each_kind, join_kinds
from kit.errors import KitError, require_whole
from kit.models import registry
from kit.models.base import Model, Scope
from kit.models.defaults import default_scope, parameters_for
from kit.models.neural.hybrid import Hybrid
from kit.models.parameters import jsonable
from kit.predictor.preprocessing import preprocessed_layout
from kit.progress import say
from kit.runs.experiment import Experiment, Plan, open_experiment
from kit.runs.loading import find_entry
from kit.runs.metric import metric_of
from kit.runs.record import BlendRecord, MixedTestRecord, Record, SingleRecord
from kit.runs.run import Run, read_record, record_of
from kit.runs.saving import Destination
from kit.runs.store import RunLike, open_run
from kit.types import Json, StrPath
from kit.validation.protocols.choosing import protocol_for, rehearsed, situation_for
from kit.validation.protocols.protocol import Protocol
from kit.validation.running.intake import Drop

_UNSET: Json = {"metric": None, "prior": True, "centring": True, "test": None, "scope": None, "prep": None}


def train(
    model: str,
    data: DataLike = None,
    *,
    name: str | None = None,
    seed: int = 0,
    folds: int | None = None,
    leave_out: int | None = None,
    calibration: int = 0,
    repeats: int = 1,
    within: bool = False,
    test: str | None = None,
    scope: Scope | None = None,
    drop: Drop = "none",
    nested: bool = True,
    permutations: int = 0,
    metric: str | None = None,
    prior: bool = True,
    centring: bool = True,
    prep: Mapping[str, Any] | None = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    note: str = "",
    force: bool = False,
    workspace: StrPath = ".",
    parameters: Mapping[str, Any] | None = None,
    **more_parameters: Any,
) -> Run:
    """Validate a model, fit it on all training subjects, and save the run.

    Validation mirrors the test: it holds out subjects for new people, and sessions or stretches for known ones.
    A plugin's own parameter comes before an argument of the same name.

    Parameters
    ----------
    model : str
        A name from `kit models`; or that of a member of `kit auto`, whose settings are then the defaults.
    data : Dataset or path, optional
        By default, `data/` in the workspace.
    name : str, optional
        The new run's name. By default the model's, numbered if it is taken.
    seed : int
        Seeds the models, and any random choice of trials.
    folds : int, optional
        Validate by grouped k-fold.
    leave_out : int, optional
        Hold out so many subjects a fold.
    calibration : int
        Train on so many labelled trials a class from each held-out subject. They are not scored.
    repeats : int
        Repeat the validation over so many seeds.
    within : bool
        Train and score within each subject.
    test : {"new-people", "known-people", "mixed"}, optional
        Whom the test is on. By default, the data tells.
    scope : {"everyone", "person", "shrunk"}, optional
        For known people: fit one model, one for each person, or one for each that is shrunk towards everyone's.
    drop : {"none", "nan", "artefacts"}
        Leave trials with NaN, or also those with artefacts, out of training.
    nested : bool
        Also fit the inner folds, on which thresholds and blends are learned.
    permutations : int
        Take the p-value from so many refits on permuted labels.
    metric : str, optional
        In place of the challenge's.
    prior : bool
        Use the band, time and channels in which the challenge expects the effect.
    centring : bool
        Normalise each test session on its own trials. Turn it off if their class shares differ widely.
    prep : dict, optional
        Preprocessing, over the challenge's [prep]: `notch`, `eyes`, `channels`, `reference`, `crop`, `resample` and
        `components`.
    grid : dict, optional
        The values to try for each parameter. The choice is nested.
    jobs : int, optional
        The number of workers. By default, one a core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers do the training.
    note : str
        A remark for the leaderboard.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.
    parameters : dict, optional
        The model's parameters, where a name clashes with an argument's.
    **more_parameters
        The model's parameters.

    Returns
    -------
    Run
        The saved run.

    Examples
    --------
    >>> run = kit.train("theta-lda", "data", band=(4, 7), name="narrow")
    >>> run.score > run.chance
    True
    """
    require_whole(0, seed=seed, permutations=permutations)
    member = Candidate.named(model) if isinstance(model, str) and model not in registry.names() else None
    stem, model = model, member.model if member else model
    given = {**(parameters or {}), **more_parameters}
    options: Json = {"metric": metric, "prior": prior, "centring": centring, "test": test, "scope": scope, "prep": prep}
    for key in options.keys() & registry.find(model).parameters().keys():  # as `metric` is in pyRiemann's models
        if options[key] is not _UNSET[key]:
            given[key], options[key] = options[key], _UNSET[key]
    metric, prior, centring, test, scope, prep = options.values()
    first = _check_parameters(model, given, grid or {})
    is_hybrid = isinstance(first, Hybrid)
    if permutations and (grid or is_hybrid):
        raise KitError("The exact test is for one plain model, not for a grid or a blend.")
    asked = Protocol(folds, leave_out, calibration, repeats, within, scope=scope or "everyone")
    destination = Destination(workspace, name, force, note, stem)
    dataset = as_dataset(data, workspace)
    preprocessing = dataset.challenge.prep.updated(prep)
    if member:
        preprocessing = member.prep(dataset, preprocessing)
    elif prior:
        _remark_on_unused_prior(model, dataset)
    layout = preprocessed_layout(preprocessing, dataset.layout)

    def train_for(situation: Situation, destination: Destination) -> Run:
        protocol = asked if asked.is_chosen else protocol_for(dataset, situation, repeats)
        usual_scope = member.scope() if member else default_scope(first, situation, len(dataset.train))
        protocol = replace(protocol, scope=_scope(scope, usual_scope, protocol, situation))
        plan = Plan(protocol, seed, drop, nested or bool(grid), permutations, metric, situation, preprocessing)
        settings = (member.settings(dataset, situation, layout) if member else {}) | given
        if not is_hybrid:  # each of its members gets its own
            settings = parameters_for(model, settings, dataset, prior=prior, situation=situation)
        with open_experiment(dataset, plan, workspace, jobs, scheduler) as experiment:
            if grid:
                return search(experiment, model, settings, grid, destination)
            if is_hybrid:
                return _train_hybrid(experiment, settings, destination)
            return experiment.train(experiment.job(model, settings), destination)

    situation = situation_for(dataset, test, centring)
    if asked.is_chosen:
        situation = rehearsed(situation, asked)
    if situation.test is not Test.MIXED:
        return train_for(situation, destination)

    def train_for_kind(part: Situation) -> Run:
        return train_for(part, Destination(workspace, stem=stem, suffix=part.test, standalone=False))

    return destination.save(*for_each_kind(situation, train_for_kind))


def _scope(asked: Scope | None, default: Scope, protocol: Protocol, situation: Situation) -> Scope:
    """Whom the model is fitted on. A model for each person needs a test that says who the person is."""
    if protocol.within:
        return "person"
    if protocol.known and situation.names_people:
        return asked or default
    if asked not in (None, "everyone"):
        say(f"--scope {asked} is for known people who are named in the test. For others, one model serves everyone.")
    return "everyone"


def _remark_on_unused_prior(model: str, data: Dataset) -> None:
    takes_prior = any(name.startswith("prior_") for name in registry.find(model).parameters())
    if data.challenge.prior not in (None, SLEEP.prior) and not takes_prior:
        say(f"{model} does not use [prior]. `kit auto` and the member prior-ts do; --prep narrows any model's input.")


def _check_parameters(model: str, given: Json, grid: Grid) -> Model:
    """Make the model at every point of the grid, before any data is read, and return the first."""
    for parameter in grid:
        if parameter in given:
            raise KitError(f"{parameter} is both set and in the grid. Give it once.")
    made = [registry.find(model).make(given | point) for point in grid_points(grid)]
    return made[0]


def _train_hybrid(experiment: Experiment, given: Json, destination: Destination) -> Run:
    hybrid = cast(Hybrid, registry.find("hybrid").make(given))
    members, runner = [], experiment.runner
    hybrid.require_target("hybrid", runner.data.layout.target)
    for model, parameters, *_ in hybrid.members():
        job = experiment.job(model, parameters_for(model, parameters, runner.data, situation=runner.situation))
        saved = experiment.saved(job)
        if saved:
            say(f"hybrid: reusing the run {saved.name}.")
        members.append(saved or experiment.train(job, Destination(experiment.workspace)))
    record, outcome = make_blend(members, FixedChoices(*hybrid.fixed_choices()))
    return destination.save(replace(record, model="hybrid", parameters=jsonable(hybrid.settings())), outcome)


def repeat(
    run: RunLike,
    data: DataLike = None,
    *,
    name: str | None = None,
    jobs: int | None = None,
    force: bool = False,
    workspace: StrPath = ".",
) -> Run:
    """Train again what a run describes. A blend's members are trained again too.

    Parameters
    ----------
    run : Run, str or path
        A run, its name, its folder, or a lone `run.json`.
    data : Dataset or path, optional
        By default, `data/` in the workspace.
    name : str, optional
        The new run's name. By default the model's, numbered if it is taken.
    jobs : int, optional
        The number of workers. By default, one a core.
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
    >>> kit.repeat("theta-lda").score == kit.open_run("theta-lda").score
    True
    """
    if isinstance(run, str | Path) and str(run).endswith(".json"):
        record = record_of(Run(Path(run).parent, read_record(Path(run))))
    else:
        record = record_of(open_run(run, workspace=workspace))
    destination = Destination(workspace, name, force, record.note)
    for _, leaf in record.leaves(""):
        if isinstance(leaf, SingleRecord) and leaf.tuned_from:
            raise KitError(f"{run}: is fine-tuned. Repeat {leaf.tuned_from}, then fine-tune that.")
    dataset = as_dataset(data, workspace)
    if dataset.fingerprint != record.data.fingerprint:
        say(f"The run was made on other data ({record.data.name}), so its score will differ.")

    def again(record: Record, destination: Destination) -> Run:
        if isinstance(record, SingleRecord):
            return single_again(record, destination)
        if not isinstance(record, BlendRecord | MixedTestRecord):
            raise KitError(f"{run}: holds predictions that were added, which cannot be trained again.")
        members = [again(member, Destination(workspace)) for member in record.members]
        if isinstance(record, MixedTestRecord):
            return destination.save(*join_kinds(members, record.situation))
        blend, outcome = make_blend(
            members, FixedChoices.from_json(record.given), metric_of(record).name, record.priors, record.n_varied
        )
        return destination.save(replace(blend, model=record.model, parameters=record.parameters), outcome)

    def single_again(record: SingleRecord, destination: Destination) -> Run:
        try:
            parameters = find_entry(record).stored_parameters(record.parameters)
        except KitError as error:
            raise KitError(f"{run}: {error}") from error
        protocol = replace(record.protocol, scope="person") if record.protocol.within else record.protocol
        situation = record.situation if record.has_situation else None
        plan = Plan(
            protocol,
            record.seed,
            **record.options,
            metric=metric_of(record).name,
            situation=situation,
            prep=record.prep,
        )
        with open_experiment(dataset, plan, workspace, jobs) as experiment:
            if record.grid:
                return search(experiment, record.model, parameters, record.grid["values"], destination)
            return experiment.train(experiment.job(record.model, parameters), destination)

    return again(record, destination)
