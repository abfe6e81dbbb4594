"""Commands that read the workspace."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.files import write_bytes
from kit.runs import words
from kit.types import Json

_SHOWN_PRECISION = 5e-5


@command(show.leaderboard)
def leaderboard(
    csv: Annotated[Path | None, Option(help="Also write the table to this CSV file.")] = None,
    markdown: Annotated[Path | None, Option(help="Also write the table to this Markdown file.")] = None,
    members: Annotated[bool, Option("--members", help="Also list the members of `kit auto`.")] = False,
    metric: opt.Metric = None,
    plugins: opt.Plugins = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> list[Json]:
    """Rank the runs, within each data set and protocol. --metric scores them anew from their predictions."""
    from kit.reporting import tables
    from kit.runs.comparing.leaderboard import leaderboard_rows

    opt.load_plugins(plugins)
    rows = leaderboard_rows(workspace, metric)
    for path, render in ((csv, tables.to_csv), (markdown, partial(tables.to_markdown, members=members))):
        if path:
            write_bytes(path, render(rows).encode(), overwrite=force)
    return rows


def _show_comparison(result: Json) -> None:
    lines = []
    for side, name, score, chance in zip("AB", (result["a"], result["b"]), result["score"], result["chance"]):
        lines.append((side, f"{name}: {words.score_text(result | {'score': score, 'chance': chance})}"))
    difference = f"{result['difference']:+.4f}, 95% interval {words.span(result['interval'])}"
    if (
        result["metric"] == "window_auc"
        and abs(result["score"][0] - result["score"][1] - result["difference"]) > _SHOWN_PRECISION
    ):
        difference += " (each subject in the window that the others choose)"
    sign = 1 if result["greater_is_better"] else -1
    ahead = sum(sign * gap > 0 for gap in result["subjects"].values())
    lines += [
        ("A - B", difference),
        ("subjects", f"A is ahead for {ahead} of {len(result['subjects'])}"),
        ("paired test", result["verdict"]),
    ]
    show.labelled(lines)
    show.simulated(result)


@command(_show_comparison)
def compare(
    a: opt.RunName, b: opt.RunName, metric: opt.Metric = None, plugins: opt.Plugins = None, *, workspace: Path
) -> Json:
    """Test whether two runs differ, paired over subjects."""
    opt.load_plugins(plugins)
    return kit.compare(a, b, metric=metric, workspace=workspace)


def _show_cache(result: Json) -> None:
    features, cap, folds = (f"{result[f'{key}_bytes'] / 2**20:,.0f} MB" for key in ("feature", "cap", "fold"))
    show.labelled([("folder", result["folder"]), ("features", f"{features} of {cap}"), ("unfinished runs", folds)])


@command(_show_cache)
def cache(
    clear: Annotated[bool, Option("--clear", help="Empty it. Runs are not touched.")] = False, *, workspace: Path
) -> Json:
    """Show or clear the cache of features. KIT_CACHE_GB sets its cap."""
    from kit.validation.running.cache import Cache

    store = Cache(workspace)
    if clear:
        store.clear()
    return store.describe()


@command(lambda result: show.line(f"Wrote {result['file']}."))
def report(
    runs: Annotated[list[str] | None, Argument(help="By default, all runs.")] = None,
    out: Annotated[Path | None, Option(help="The page to write; by default report.html.")] = None,
    metric: opt.Metric = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Write one HTML page: which run to submit, what to expect, where it errs and what it learned."""
    return {"file": str(kit.report(runs, out, metric=metric, force=force, workspace=workspace))}
