"""Commands about the test subjects."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.cli.kaggle import describe_upload
from kit.errors import KitError
from kit.runs import words
from kit.types import Json

Csv = Annotated[Path, Argument(help="A submission CSV.")]


def _show_submission(result: Json) -> None:
    validation = f"{words.score_text(result)} in validation"
    lines = [
        ("file", f"{result['file']} ({result['rows']:,} rows, valid)"),
        ("values", result["holds"]),
        ("run", f"{result['run']}: {validation}"),
    ]
    if "kaggle" in result:
        lines.append(("Kaggle", describe_upload(result["kaggle"])))
    show.labelled(lines)
    show.simulated(result)


@command(_show_submission)
def submit(
    run: opt.RunOrBest = "best",
    data: opt.Data = None,
    out: Annotated[Path | None, Option(help="The CSV to write; by default a new one in submissions/.")] = None,
    kaggle: Annotated[
        str | None, Option(metavar="[SLUG]", help="Also upload it, by default to the challenge's competition.")
    ] = None,
    message: Annotated[str | None, Option("--message", "-m", help="Its description on Kaggle.")] = None,
    platform: Annotated[
        str | None, Option("--for", metavar="szcore", help="Write that challenge's table for each recording instead.")
    ] = None,
    plugins: opt.Plugins = None,
    trust: opt.Trust = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Predict the test subjects, and write a validated CSV. Nothing is uploaded without --kaggle."""
    from kit.submission.kaggle import COMPETITION, upload
    from kit.submission.writing import write_submission

    opt.load_plugins(plugins)
    dataset = kit.load(data, workspace=workspace)
    competition = kaggle or dataset.challenge.competition
    if competition is None and not dataset.challenge.index:
        competition = COMPETITION  # class folders are the sleep challenge's layout
    if kaggle is not None and competition is None:
        raise KitError(f"{dataset.name}: has no competition. Pass --kaggle SLUG, or set one in challenge.toml.")
    source, manifest = write_submission(run, dataset, out, trust or (), force, workspace, platform)
    if kaggle is None or competition is None:
        return manifest
    try:
        listing = upload(Path(manifest["file"]), source, competition, message or source.name)
    except KitError as error:
        raise KitError(f"{manifest['file']}: is written and valid. {error}") from error
    return manifest | {"kaggle": listing}


def _show_validation(result: Json) -> None:
    for repair in result["fixed"]:
        show.line(f"Repaired: {repair}.")
    mark = " for SIMULATED data" if result["simulated"] else ""
    show.line(f"{result['file']} is valid: {result['rows']:,} rows{mark}.")


@command(_show_validation)
def validate(
    file: Csv,
    data: opt.Data = None,
    fix: Annotated[bool, Option("--fix", help="Write a clean copy, where the repair is certain.")] = False,
    out: Annotated[Path | None, Option(help="The clean copy; by default NAME-fixed.csv.")] = None,
    plugins: opt.Plugins = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Check that Kaggle would take a CSV: its ids, columns and values, against the sample submission."""
    opt.load_plugins(plugins)
    return kit.validate(file, data, fix=fix, out=out, force=force, workspace=workspace)


@command(show.score)
def score(
    file: Csv,
    solution: Annotated[Path, Option(help="A CSV of id,label with a row for each test trial.")],
    sfreq: Annotated[float | None, Option(help="In Hz; by default from challenge.toml, or else 200.")] = None,
    metric: opt.Metric = None,
    data: Annotated[Path | None, Option(help="The challenge, if it is not described beside the solution.")] = None,
    plugins: opt.Plugins = None,
    *,
    workspace: Path,
) -> Json:
    """Score a CSV with the challenge's metric, beside its chance level."""
    opt.load_plugins(plugins)
    return kit.score(file, solution, sfreq=sfreq, metric=metric, data=data, workspace=workspace)
