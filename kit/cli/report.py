"""The command that writes the HTML page."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.types import Json


@command(lambda result: show.line(f"Wrote {result['file']}."))
def report(
    runs: Annotated[list[str] | None, Argument(help="By default, all runs.")] = None,
    out: Annotated[Path | None, Option(help="The page to write; by default report.html.")] = None,
    metric: opt.Metric = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Write one self-contained HTML page of tables and pictures."""
    return {"file": str(kit.report(runs, out, metric=metric, force=force, workspace=workspace))}
