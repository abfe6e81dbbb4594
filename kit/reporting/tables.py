"""The leaderboard as CSV or Markdown. Names and notes stay text wherever the table is opened."""

import csv
import io
import re
from itertools import groupby

from kit.progress import printable
from kit.runs import words
from kit.runs.leaderboard import COLUMNS
from kit.types import Json

LEGEND = (
    "= cannot be told from the leader.  p allows for the number of runs in its table; "
    "? cannot be told from chance.  saw: what the model saw of the held-out subject."
)
Table = tuple[str, list[str], list[list[str]]]
"""A title, the header and the rows."""

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\n]")
_MARKDOWN_SIGNS = re.compile(r"([\\`*_\[\]|~$])")


def tables(rows: list[Json]) -> list[Table]:
    """One table for each data set and protocol, as people read it."""
    result = []
    for _, members in groupby(rows, lambda row: (row["fingerprint"], row["protocol"])):
        group = list(members)
        cells = [_cells(row) for row in group]
        header = [key for key in cells[0] if any(row[key] for row in cells)]
        mark = " (SIMULATED)" if group[0]["simulated"] else ""
        title = f"{group[0]['data']}{mark} [{group[0]['fingerprint'][:6]}], {group[0]['protocol']}"
        result.append((title, header, [[row[key] for key in header] for row in cells]))
    return result


def _cells(row: Json) -> dict[str, str]:
    return {
        "#": f"{row['rank']}{'=' if row['tied_with_leader'] and row['rank'] > 1 else ''}",
        "run": row["run"],
        "AUC": f"{row['window_auc']:.4f}",
        "chance": f"{row['chance']:.3f}",
        "p": words.p_number(row["p_adjusted"]) + ("" if row["above_chance"] else " ?"),
        "95% interval": f"{row['interval_low']:.3f}-{row['interval_high']:.3f}",
        "public": "" if row["public"] is None else f"{row['public']:.4f}",
        "saw": {"unlabelled trials": "unlabelled", "calibration labels": "labels"}.get(row["saw"], row["saw"]),
        "time": f"{row['seconds']:.1f} s",
        "note": row["note"],
    }


def to_csv(rows: list[Json]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for row in rows:
        writer.writerow(_csv_cell(row[column]) for column in COLUMNS)
    return text.getvalue()


def _csv_cell(value: object) -> object:
    """A spreadsheet would run a cell that starts like a formula, so such a cell gets an apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if _FORMULA_START.match(text) else text


def to_markdown(rows: list[Json]) -> str:
    lines = []
    for title, header, body in tables(rows):
        rule = ["---"] * len(header)
        lines += [f"## {_markdown_text(title)}", ""]
        lines += [_markdown_row(cells) for cells in (header, rule, *body)]
        lines.append("")
    return "\n".join([*lines, LEGEND, ""])


def _markdown_row(cells: list[str]) -> str:
    return f"| {' | '.join(map(_markdown_text, cells))} |"


def _markdown_text(text: str) -> str:
    one_line = " ".join(printable(text).split())
    escaped = _MARKDOWN_SIGNS.sub(r"\\\1", one_line)
    return escaped.replace("&", "&amp;").replace("<", "&lt;")
