"""One self-contained HTML page about runs. It has no scripts and loads nothing."""

import base64
from collections.abc import Sequence
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

from kit import plots
from kit.errors import KitError
from kit.files import free_name, refuse_existing, write_bytes
from kit.progress import printable, progress
from kit.reporting import tables
from kit.runs import words
from kit.runs.leaderboard import group_rows, rank, ranked_groups
from kit.runs.run import Run
from kit.runs.store import RunLike, Store, open_run
from kit.types import StrPath

_DETAILED = 5  # runs a table get their own pictures, unless the user names the runs
_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>EEG challenge report</title><style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff; max-width: 68rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 2px solid #0b6fb0 }
h3 { margin: 2.5rem 0 .5rem }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .15rem 1.2rem .15rem 0 }
th { white-space: nowrap }
.wide td { border-top: 1px solid #dde1e5 }
img { max-width: 100% }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1rem;
  margin-top: 1rem; align-items: start }
.aside { color: #59636d; font-size: 90% }
.warning { background: #fff1dc; padding: .4rem .8rem }
</style></head><body><h1>EEG challenge report</h1>
"""


def report(
    runs: RunLike | Sequence[RunLike] | None = None,
    out: StrPath | None = None,
    *,
    force: bool = False,
    workspace: StrPath = ".",
) -> Path:
    """Write the page for some runs, or for all. By default it is report.html in the workspace, numbered if taken."""
    path = Path(workspace) / "report.html" if out is None else Path(out)
    path = free_name(path) if out is None and not force else path
    refuse_existing(path, force)
    runs = [runs] if isinstance(runs, str | Run | PathLike) else runs
    groups = rank([open_run(run, workspace=workspace) for run in runs]) if runs else ranked_groups(workspace)
    if not groups:
        raise KitError(f"{Store(workspace).folder}: has no runs to report on. Try `kit train` or `kit auto`.")
    parts, limit = [_HEAD], None if runs else _DETAILED
    with progress("report", sum(len(group[:limit]) for group in groups)) as advance:
        for group in groups:
            parts.append(_overview(group))
            for run in group[:limit]:
                parts.append(_details(run))
                advance()
            if group[:limit] != group:
                parts.append(_text("p", "`kit report RUN...` draws any of the other runs.", "aside"))
    write_bytes(path, "\n".join([*parts, "</body></html>\n"]).encode(errors="replace"), overwrite=force)
    return path


def _text(tag: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{tag}{attribute}>{escape(printable(text))}</{tag}>"


def _image(figure: Any) -> str:
    content, about = base64.b64encode(figure._repr_png_()).decode(), figure.axes[0].get_title("left")
    return f'<img alt="{escape(about)}" src="data:image/png;base64,{content}">'


def _overview(runs: list[Run]) -> str:
    ((heading, header, rows),) = tables.tables(group_rows(runs))
    lines = [("th", header), *(("td", row) for row in rows)]
    table = "".join(f"<tr>{''.join(_text(tag, cell) for cell in cells)}</tr>" for tag, cells in lines)
    warning = _text("p", words.SIMULATED, "warning") if runs[0].record["data"]["simulated"] else ""
    below = _text("p", tables.LEGEND, "aside") + _image(plots.scores(runs))
    return f'{_text("h2", heading)}{warning}<div class="wide"><table>{table}</table></div>{below}'


def _details(run: Run) -> str:
    drawings = [plots.auc_curve, plots.subjects, plots.pattern, *[plots.weights] * ("blend" in run.record)]
    pictures = "".join(_image(draw(run)) for draw in drawings)
    return f'{_text("h3", run.name)}{run._repr_html_()}<div class="pictures">{pictures}</div>'
