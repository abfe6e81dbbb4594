"""Commands that read the workspace."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.errors import KitError
from kit.files import write_bytes
from kit.runs import words
from kit.types import Json


@command(show.leaderboard)
def leaderboard(
    csv: Annotated[Path | None, Option(help="Also write the table to this CSV file.")] = None,
    markdown: Annotated[Path | None, Option(help="Also write the table to this Markdown file.")] = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> list[Json]:
    """Rank the runs, within each data set and protocol."""
    from kit.runs import export
    from kit.runs.leaderboard import leaderboard_rows

    rows = leaderboard_rows(workspace)
    for path, render in ((csv, export.to_csv), (markdown, export.to_markdown)):
        if path:
            write_bytes(path, render(rows).encode(), overwrite=force)
    return rows


def _show_comparison(result: Json) -> None:
    scores = zip((result["a"], result["b"]), result["window_auc"], result["chance"])
    ahead = sum(difference > 0 for difference in result["subjects"].values())
    show.labelled(
        [
            *((side, f"{name}: {auc:.4f} (chance {chance:.4f})") for side, (name, auc, chance) in zip("AB", scores)),
            ("A - B", f"{result['difference']:+.4f}, 95% interval {words.span(result['interval'])}"),
            ("subjects", f"A is ahead for {ahead} of {len(result['subjects'])}"),
            ("verdict", result["verdict"]),
        ]
    )
    show.simulated(result)


@command(_show_comparison)
def compare(a: opt.RunName, b: opt.RunName, *, workspace: Path) -> Json:
    """Test whether two runs differ, paired over subjects."""
    return kit.compare(a, b, workspace=workspace)


@command(lambda result: show.line(f"Wrote {result['file']}."))
def report(
    runs: Annotated[list[str] | None, Argument(help="By default, all runs.")] = None,
    out: Annotated[Path | None, Option(help="The page to write; by default report.html.")] = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Write one self-contained HTML page of tables and pictures."""
    return {"file": str(kit.report(runs, out, force=force, workspace=workspace))}


def _show_public(result: Json) -> None:
    if not result["public"]:
        show.line("Kaggle lists no scored submission of a run in this workspace.")
    show.labelled((name, f"{score:.5f}") for name, score in result["public"].items())


@command(_show_public)
def public(
    run: Annotated[str | None, Argument(help="The run whose score you type in.")] = None,
    score: Annotated[float | None, Argument(help="Its public score.")] = None,
    kaggle: Annotated[str | None, Option(metavar="[SLUG]", help="Fetch the scores of uploaded runs instead.")] = None,
    *,
    workspace: Path,
) -> Json:
    """Put Kaggle's public scores beside the local ones."""
    from kit.runs.public import set_score
    from kit.submission.kaggle import COMPETITION, fetch_scores

    if kaggle is not None and run is None:
        return {"public": fetch_scores(kaggle or COMPETITION, workspace)}
    if run is None or score is None or kaggle is not None:
        raise KitError("Give a run and its score, or --kaggle alone to fetch the scores.")
    set_score(found := kit.open_run(run, workspace=workspace), score)
    return {"public": {found.name: score}}


def _show_cache(result: Json) -> None:
    features, cap, folds = (f"{result[f'{key}_bytes'] / 2**20:,.0f} MB" for key in ("feature", "cap", "fold"))
    show.labelled([("folder", result["folder"]), ("features", f"{features} of {cap}"), ("unfinished runs", folds)])


@command(_show_cache)
def cache(
    clear: Annotated[bool, Option("--clear", help="Empty it. Runs are not touched.")] = False, *, workspace: Path
) -> Json:
    """Show or clear the cache of features. KIT_CACHE_GB sets its cap."""
    from kit.validation.cache import Cache

    store = Cache(workspace)
    if clear:
        store.clear()
    return store.describe()
