"""Commands that read the workspace."""

from pathlib import Path
from typing import Annotated

from typer import Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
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
    from kit.reporting import tables
    from kit.runs.leaderboard import leaderboard_rows

    rows = leaderboard_rows(workspace)
    for path, render in ((csv, tables.to_csv), (markdown, tables.to_markdown)):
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
