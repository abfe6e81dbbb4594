"""The leaderboard as CSV or Markdown. Names and notes stay text wherever the table is opened."""

import csv
import io
import re
from itertools import groupby

from kit.progress import printable
from kit.runs import words
from kit.runs.comparing.ranking import COLUMNS
from kit.scoring.metrics import BUILT_IN
from kit.types import Json

LEGEND = (
    "= cannot be told from the leader.  ? cannot be told from chance; p allows for the number of runs in its table.  "
    "needs: what the run needs of a new person, beyond the trial that it judges."
)
Table = tuple[str, list[str], list[list[str]]]
"""A title, the header and the rows."""

_NEEDS = {
    "nothing": "nothing",
    "unlabelled trials": "other trials",
    "trial times": "trials in order",
    "calibration labels": "labelled trials",
    "unknown": "unknown (unverified)",
}
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\n]")
_MARKDOWN_SIGNS = re.compile(r"([\\`*_\[\]|~$])")


def tables(rows: list[Json]) -> list[Table]:
    """One table for each data set and protocol, as people read it."""
    result = []
    for _, members in groupby(rows, lambda row: (row["fingerprint"], row["protocol"], row["delivery"])):
        group = list(members)
        cells = [_cells(row) for row in group]
        header = [key for key in cells[0] if any(row[key] for row in cells)]
        mark = " (SIMULATED)" if group[0]["simulated"] else ""
        title = f"{group[0]['data']}{mark} [{group[0]['fingerprint'][:6]}], {group[0]['protocol']}"
        title += ", as a stream" if group[0]["delivery"] == "stream" else ""
        result.append((title, header, [[row[key] for key in header] for row in cells]))
    return result


def _cells(row: Json) -> dict[str, str]:
    tie = "=" if row["tied_with_leader"] and row["rank"] > 1 else ""
    doubt = "" if row["above_chance"] else " ?"
    return {
        "#": f"{row['rank']}{tie}",
        "run": row["run"],
        _score_heading(row["metric"]): f"{row['score']:.4f}",
        "chance": f"{row['chance']:.3f}",
        "p": words.p_number(row["p_adjusted"]) + doubt,
        "95% interval": words.span([row["interval_low"], row["interval_high"]]),
        "public": "" if row["public"] is None else f"{row['public']:.4f}",
        "needs": _NEEDS[row["saw"]],
        "time": f"{row['seconds']:.1f} s",
        "note": row["note"],
    }


def _score_heading(metric: str) -> str:
    return BUILT_IN[metric].title if metric in BUILT_IN else f"{metric} score"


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
