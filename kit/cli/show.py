"""Tables and labelled lines. Everything is printed as text, never as markup."""

import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from kit.progress import printable
from kit.runs import words
from kit.types import Json

_PIPE_WIDTH = 160
_MOST_SUBJECTS_SHOWN = 40


def _print(*items: Any) -> None:
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = max(console.width, _PIPE_WIDTH)
    with console.capture() as captured:
        console.print(*items)
    for row in captured.get().splitlines():
        print(row.rstrip().encode(console.encoding, "replace").decode(console.encoding))


def line(text: str) -> None:
    from rich.text import Text

    _print(Text(printable(text)))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for name in header:
        grid.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    if title:
        _print(Text(printable(title), "bold"))
    _print(grid)


def labelled(pairs: Iterable[tuple[str, object]]) -> None:
    from rich.table import Table
    from rich.text import Text

    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, text in pairs:
        grid.add_row(Text(label), Text(printable(text)))
    _print(grid)


def simulated(result: Json) -> None:
    if result["simulated"]:
        line(words.SIMULATED)


def run(result: Json, *, details: bool = False, data: Path | None = None, workspace: Path = Path()) -> None:
    if details:
        _tries(result)
    lines = words.describe(result) if details else words.summarise(result)
    labelled([*lines, ("next", _next_command(result, data, workspace))])


def _next_command(result: Json, data: Path | None, workspace: Path) -> str:
    place = ["--workspace", str(workspace)] if workspace != Path() else []
    submit = shlex.join(["kit", "submit", result["run"], *(["--data", str(data)] if data else []), *place])
    return f"`{submit}`, or `{shlex.join(['kit', 'report', *place])}` for the errors and what was learned"


def _tries(result: Json) -> None:
    """The members of `kit auto`, or the points of a grid."""
    heading = f"{result['metric_title']} (chance)"
    if "auto" in result:
        rows = [
            [step.get("run", step.get("member", step["model"])), _score(step), step["outcome"]]
            for step in result["auto"]["steps"]
        ]
        table(["member", heading, "outcome"], rows)
        print()
    if "grid" in result:
        rows = [[words.settings_text(point["parameters"]), _score(point)] for point in result["grid"]["points"]]
        table(["parameters", f"{heading}, not nested"], rows)
        print()


def _score(item: Json) -> str:
    score = item.get("score", item.get("window_auc"))
    return "" if score is None else f"{score:.4f} ({item['chance']:.3f})"


def leaderboard(rows: list[Json], *, members: bool = False) -> None:
    from kit.reporting.tables import LEGEND, tables

    for group in tables(rows, members=members):
        table(group.header, group.rows, group.title)
        if group.folded:
            line(f"{group.folded} --members lists them.")
        print()
    line(LEGEND if rows else "There are no runs to rank. Try `kit auto`.")


def score(result: Json) -> None:
    size = f"{result['trials']:,} {'recordings' if 'recordings' in result else 'trials'}"
    if result["times"] > 1:
        size += f" of {result['times']} timepoints"
    lines = [("file", f"{result['file']} ({size})"), *words.score_lines(result)]
    if 0 < len(result["subjects"]) <= _MOST_SUBJECTS_SHOWN:
        lines.append(("subjects", ", ".join(f"{name}: {value:.3f}" for name, value in result["subjects"].items())))
    labelled(lines)
    if result["metric"] in ("window_auc", "subject_auc", "auc") and result["interval"][1] < 0.5:
        line("The AUC lies clearly below 0.5. Are these the probabilities of the wrong class?")
    simulated(result)
