"""`train` and `repeat`: from a model's name to a run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from kit.data.load import DataLike, as_dataset
from kit.ensemble.blending import make_blend
from kit.ensemble.grid import grid_points, search
from kit.ensemble.recipe import FixedChoices
from kit.errors import KitError, require_whole
from kit.models import registry
from kit.models.neural.hybrid import Hybrid
from kit.progress import say
from kit.runs.experiment import Experiment, Plan, open_experiment
from kit.runs.fitted import find_entry
from kit.runs.recording import Recorder
from kit.runs.run import Run, read_record
from kit.runs.store import RunLike, open_run
from kit.types import Json, StrPath
from kit.validation.intake import Drop
from kit.validation.protocol import Protocol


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
    drop: Drop = "none",
    nested: bool = True,
    permutations: int = 0,
    grid: Mapping[str, Sequence[Any]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    note: str = "",
    force: bool = False,
    workspace: StrPath = ".",
    parameters: Mapping[str, Any] | None = None,
    **more_parameters: Any,
) -> Run:
    """Validate a registered model, fit it on all training subjects, and save the run.

    The model's parameters are keywords, or go in `parameters` where a name clashes. Validation leaves one
    subject out, unless `folds` (grouped k-fold), `leave_out` or `within` says otherwise. `calibration` gives
    the model that many labelled trials a class from each held-out subject. `drop` leaves "nan" trials, or also
    "artefacts", out of training. `nested` adds six half-size fits, on which blends are later learned.
    `permutations` asks for the exact test. `grid` maps parameters to the values to try.
    """
    require_whole(0, seed=seed, permutations=permutations)
    given, points = {**(parameters or {}), **more_parameters}, grid_points(grid or {})
    if both := [key for key in grid or {} if key in given]:
        raise KitError(f"{both[0]} is both set and in the grid. Give it once.")
    made = [registry.find(model).make(given | point) for point in points]
    if (grid or isinstance(made[0], Hybrid)) and permutations:
        raise KitError("The exact test is for one plain model, not for a grid or a blend.")
    plan = Plan(
        Protocol(folds, leave_out, calibration, repeats, within), seed, drop, nested or bool(grid), permutations
    )
    recorder = Recorder(workspace, name, force, note)
    with open_experiment(as_dataset(data, workspace), plan, workspace, jobs, scheduler) as experiment:
        if grid:
            return search(experiment, model, given, grid, recorder)
        if isinstance(made[0], Hybrid):
            return _train_hybrid(experiment, made[0], recorder)
        return experiment.train(experiment.job(model, given), recorder)


def _train_hybrid(experiment: Experiment, hybrid: Hybrid, recorder: Recorder) -> Run:
    members = []
    for model, parameters, *_ in hybrid.members():
        job = experiment.job(model, parameters)
        if saved := experiment.saved(job):
            say(f"hybrid: reusing the run {saved.name}.")
        members.append(saved or experiment.train(job, Recorder(experiment.workspace)))
    given = FixedChoices(*hybrid.fixed_choices())
    return recorder.save(*make_blend(members, given, {"model": "hybrid", "parameters": hybrid.settings()}))


def repeat(
    run: RunLike,
    data: DataLike = None,
    *,
    name: str | None = None,
    jobs: int | None = None,
    force: bool = False,
    workspace: StrPath = ".",
) -> Run:
    """Train again what a run, or a lone `run.json`, describes. A blend's members are trained again too."""
    record, recorder = _read_record(run, workspace), Recorder(workspace, name, force)
    if tuned := [part["tuned_from"] for part in _with_members(record) if "tuned_from" in part]:
        raise KitError(f"{run}: is fine-tuned. Repeat {tuned[0]}, then fine-tune that.")
    dataset = as_dataset(data, workspace)
    if dataset.fingerprint != record["data"]["fingerprint"]:
        say(f"The run was made on other data ({record['data']['name']}), so its score will differ.")

    def again(record: Json, recorder: Recorder) -> Run:
        if "members" in record:
            members = [again(member, Recorder(workspace)) for member in record["members"]]
            described = {key: record[key] for key in ("model", "parameters")}
            return recorder.save(*make_blend(members, FixedChoices.from_json(record["blend"]["given"]), described))
        try:
            parameters = find_entry(record).stored_parameters(record["parameters"])
        except KitError as error:
            raise KitError(f"{run}: {error}") from error
        plan = Plan(Protocol.from_json(record["protocol"]), record["seed"], **record["options"])
        with open_experiment(dataset, plan, workspace, jobs) as experiment:
            if "grid" in record:
                return search(experiment, record["model"], parameters, record["grid"]["values"], recorder)
            return experiment.train(experiment.job(record["model"], parameters), recorder)

    return again(record, replace(recorder, note=record["note"]))


def _with_members(record: Json) -> list[Json]:
    return [record, *(part for member in record.get("members", []) for part in _with_members(member))]


def _read_record(run: RunLike, workspace: StrPath) -> Json:
    if not isinstance(run, Run) and str(run).endswith(".json"):
        return read_record(Path(run))
    return open_run(run, workspace=workspace).record
