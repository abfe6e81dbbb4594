"""Commands that make runs."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Option

import kit
from kit.automating import clock
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.types import Json

_PROTOCOL = "Validation (by default, as the test is: `kit check` says how)"


Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Prior = Annotated[bool, Option(help="Use what the challenge knows in advance about the effect's band and time.")]
Centring = Annotated[
    bool, Option(help="Normalise each test session on its own trials. Turn it off if their class shares differ widely.")
]


def _parse_grid(items: list[str] | None) -> dict[str, list[Any]]:
    grid = {}
    for key, text in opt.parse_pairs(items, "--grid").items():
        grid[key] = [opt.parse_value(part) for part in opt.split_values(text)]
    return grid


def _protocol(text: str) -> Any:
    return Option(help=text, rich_help_panel=_PROTOCOL)


Test = Annotated[str | None, _protocol("In place of the challenge's: new-people, known-people or mixed.")]
Folds = Annotated[int | None, _protocol("Grouped k-fold, which is cheaper for slow models.")]
LeaveOut = Annotated[int | None, _protocol("Hold out this many subjects a fold; 1 is leave one subject out.")]


@command(show.run)
def train(
    model: Annotated[str, Argument(help="A name from `kit models`, or that of a member of `kit auto`.")],
    data: opt.Data = None,
    name: opt.Name = None,
    settings: opt.Settings = None,
    prep: opt.Prep = None,
    grid: Annotated[list[str] | None, Option(metavar="KEY=A,B", help="Values to try. The score is nested.")] = None,
    seed: opt.Seed = 0,
    jobs: opt.Jobs = None,
    scheduler: Scheduler = None,
    plugins: opt.Plugins = None,
    drop: opt.Drop = "none",
    metric: opt.Metric = None,
    prior: Prior = True,
    centring: Centring = True,
    note: opt.Note = "",
    force: opt.Force = False,
    test: Test = None,
    scope: Annotated[
        str | None, _protocol("For known people, fit on: everyone, each person, or each shrunk towards everyone.")
    ] = None,
    folds: Folds = None,
    leave_out: LeaveOut = None,
    calibration: Annotated[int, _protocol("Labelled trials a class from each held-out subject, never scored.")] = 0,
    repeats: Annotated[int, _protocol("Repeat over this many seeds.")] = 1,
    within: Annotated[bool, _protocol("Train and score within each subject.")] = False,
    permutations: Annotated[int, _protocol("The exact test: refit this often on permuted labels.")] = 0,
    nested: Annotated[bool, _protocol("Also make the inner fits on which blends are learned.")] = True,
    *,
    workspace: Path,
) -> Json:
    """Validate a model, fit it on all training subjects, and record the run."""
    opt.load_plugins(plugins)
    run = kit.train(
        model,
        data,
        name=name,
        parameters=opt.parse_settings(settings),
        grid=_parse_grid(grid),
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        drop=cast(Any, drop),
        note=note,
        force=force,
        folds=folds,
        leave_out=leave_out,
        calibration=calibration,
        repeats=repeats,
        within=within,
        test=test,
        scope=cast(Any, scope),
        permutations=permutations,
        nested=nested,
        metric=metric,
        prior=prior,
        centring=centring,
        prep=opt.parse_pairs(prep, "--prep") or None,
        workspace=workspace,
    )
    return run.to_json()


@command(show.run)
def blend(
    runs: Annotated[list[str], Argument(help="Runs on the same data and protocol.")],
    name: opt.Name = None,
    weights: Annotated[list[str] | None, Option(metavar="W...", help="One a run, as in 0.6 0.4.")] = None,
    sigma: Annotated[float | None, Option(help="Gaussian smoothing in seconds; 0.01 is 2 samples at 200 Hz.")] = None,
    pool: Annotated[str | None, Option(help="Pool over time: none, trial, or a window such as 0.4-0.6.")] = None,
    metric: opt.Metric = None,
    plugins: opt.Plugins = None,
    note: opt.Note = "",
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Make a run from saved ones, with no retraining.

    Weights, smoothing and pooling are learned unless given, and the score is then nested. With --sigma, nothing
    is pooled unless --pool says so.
    """
    opt.load_plugins(plugins)
    shares = opt.parse_numbers(",".join(weights), "--weights") if weights else None
    pooling: Any = opt.parse_numbers(pool, "--pool") if pool and not pool.isalpha() else pool
    run = kit.blend(
        runs,
        weights=shares,
        sigma=sigma,
        pool=pooling,
        metric=metric,
        name=name,
        note=note,
        force=force,
        workspace=workspace,
    )
    return run.to_json()


@command(show.run)
def auto(
    data: opt.Data = None,
    name: opt.Name = None,
    budget: Annotated[float, Option(metavar="MINUTES", help="The time to spend at most.")] = 5.0,
    include: Annotated[
        list[str] | None, Option(metavar="NAME", help="A further member: any model or saved run.")
    ] = None,
    prep: opt.Prep = None,
    seed: opt.Seed = 0,
    jobs: opt.Jobs = None,
    drop: opt.Drop = "none",
    metric: opt.Metric = None,
    prior: Prior = True,
    centring: Centring = True,
    scheduler: Scheduler = None,
    plugins: opt.Plugins = None,
    force: opt.Force = False,
    test: Test = None,
    folds: Folds = None,
    leave_out: LeaveOut = None,
    *,
    workspace: Path,
) -> Json:
    """Train the models that suit the data within a time budget, and blend them."""
    with clock.running():
        opt.load_plugins(plugins)
        run = kit.auto(
            data,
            name=name,
            budget=budget,
            seed=seed,
            jobs=jobs,
            drop=cast(Any, drop),
            metric=metric,
            prior=prior,
            centring=centring,
            prep=opt.parse_pairs(prep, "--prep"),
            include=include or (),
            test=test,
            folds=folds,
            leave_out=leave_out,
            scheduler=scheduler,
            force=force,
            workspace=workspace,
        )
    return run.to_json()


@command(show.run)
def finetune(
    run: opt.RunName,
    data: Annotated[Path, Option(help="A folder with the new person's labelled trials.")],
    subject: Annotated[str | None, Option(help="Who, if the folder holds several people.")] = None,
    base: Annotated[Path | None, Option(help="The run's training data, for a model that cannot fine-tune.")] = None,
    name: opt.Name = None,
    plugins: opt.Plugins = None,
    trust: opt.Trust = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Fine-tune a saved run on a new person's labelled trials."""
    opt.load_plugins(plugins)
    tuned = kit.finetune(
        run, data, subject=subject, base=base, name=name, trust=trust or (), force=force, workspace=workspace
    )
    return tuned.to_json()


@command(show.run)
def repeat(
    run: Annotated[str, Argument(help="A run's name or folder, or a run.json.")],
    data: opt.Data = None,
    name: opt.Name = None,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Train a run again from its run.json."""
    opt.load_plugins(plugins)
    return kit.repeat(run, data, name=name, jobs=jobs, force=force, workspace=workspace).to_json()
