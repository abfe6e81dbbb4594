"""Commands that take predictions in and out as tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.cli.runs import Folds, LeaveOut, Test
from kit.errors import KitError, some
from kit.files import refuse_existing, write_bytes
from kit.types import Json

if TYPE_CHECKING:
    from pandas import DataFrame


def _write_table(table: "DataFrame", out: Path, force: bool, simulated: bool) -> Json:
    write_bytes(out, table.to_csv(index=False, lineterminator="\n").encode(), overwrite=force)
    return {"file": str(out), "rows": len(table), "columns": list(table.columns), "simulated": simulated}


def _show_file(result: Json) -> None:
    if "shapes" in result:
        lines = [(f"subject {subject}", shape) for subject, shape in result["shapes"].items()]
    else:
        lines = [("rows", f"{result['rows']:,}"), ("columns", some(result["columns"], 12))]
    show.labelled([("file", result["file"]), *lines])
    show.simulated(result)


@command(_show_file)
def folds(
    out: Annotated[Path, Option(help="The CSV to write.")] = Path("folds.csv"),
    data: opt.Data = None,
    force: opt.Force = False,
    test: Test = None,
    folds: Folds = None,
    leave_out: LeaveOut = None,
    *,
    workspace: Path,
) -> Json:
    """Write each training trial's id, subject and fold, for a model that you train elsewhere."""
    refuse_existing(out, force)
    dataset = kit.load(data, workspace=workspace)
    table = kit.folds(dataset, test=test, folds=folds, leave_out=leave_out, workspace=workspace)
    return _write_table(table, out, force, dataset.simulated)


@command(_show_file)
def predict(
    run: opt.RunOrBest,
    out: Annotated[Path, Option(help="A .csv file with a row a trial, or an .npz file with an array a subject.")],
    held_out: Annotated[bool, Option("--held-out", help="The out-of-fold predictions, with folds and labels.")] = False,
    data: opt.Data = None,
    plugins: opt.Plugins = None,
    trust: opt.Trust = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Save a run's predictions for the test trials, or with --held-out those that it was scored on."""
    from kit.runs.comparing.choosing import resolve_run

    opt.load_plugins(plugins)
    refuse_existing(out, force)
    is_table = out.suffix.lower() == ".csv"
    if held_out and not is_table:
        raise KitError(f"{out}: the out-of-fold predictions are a table, so the file's name must end in .csv.")
    if held_out and run != "best":
        source = kit.open_run(run, workspace=workspace)
        return _write_table(source.held_out(data), out, force, source.to_json()["simulated"])
    dataset = kit.load(data, workspace=workspace)
    if is_table:
        source = resolve_run(run, dataset, workspace)
        table = source.held_out(dataset) if held_out else source.predict(dataset, trust=trust or ())
        return _write_table(table, out, force, dataset.simulated)
    arrays = kit.predict(run, dataset, out, trust=trust or (), force=force, workspace=workspace)
    shapes = {subject: list(array.shape) for subject, array in arrays.items()}
    return {"file": str(out), "shapes": shapes, "simulated": dataset.simulated}


@command(show.run)
def add(
    name: Annotated[str, Argument(help="The new run's name.")],
    held_out: Annotated[Path, Option(help="A CSV of out-of-fold predictions: id, and a column a class or prediction.")],
    test: Annotated[Path | None, Option(help="The same for the test trials.")] = None,
    data: opt.Data = None,
    metric: opt.Metric = None,
    plugins: opt.Plugins = None,
    note: opt.Note = "",
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Record predictions from elsewhere as a run, to rank, blend and submit. It is marked as unverified."""
    opt.load_plugins(plugins)
    return kit.add(name, held_out, test, data, metric=metric, note=note, force=force, workspace=workspace).to_json()
