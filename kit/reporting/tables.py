"""The leaderboard as CSV or Markdown. Names and notes stay text wherever the table is opened."""

import csv
import io
import re
from collections import Counter
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from kit.progress import printable
from kit.runs import words
from kit.runs.comparing.ranking import COLUMNS
from kit.scoring.metrics import BUILT_IN
from kit.types import Json

LEGEND = (
    "=: no significant difference from the leader.  ?: not significantly better than chance; p is adjusted for the "
    "number of runs.  test subject: what the run uses of them besides the trial that it predicts."
)


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    folded: str
    """A sentence on the runs that are not listed, if there are any."""


_USES = {
    "nothing": "nothing",
    "unlabelled trials": "unlabelled trials",
    "trial times": "trials in time order",
    "calibration labels": "calibration trials",
    "unknown": "unknown (unverified)",
}
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\n]")
_MARKDOWN_SIGNS = re.compile(r"([\\`*_\[\]|~$])")


def tables(rows: list[Json], *, members: bool = False) -> list[Table]:
    """One table for each data set and protocol. Runs that are only members of another are listed with `members`."""
    groups = [list(group) for _, group in groupby(rows, itemgetter("fingerprint", "protocol", "delivery"))]
    fingerprints = Counter(name for name, _ in {(row["data"], row["fingerprint"]) for row in rows})
    result = []
    for group in groups:
        listed = [row for row in group if members or not row["member_of"]]
        if listed:
            cells = [_cells(row) for row in listed]
            header = [key for key in cells[0] if any(row[key] for row in cells)]
            title = group_title(group[0], with_fingerprint=fingerprints[group[0]["data"]] > 1)
            folded = _folded_text([row for row in group if row not in listed])
            result.append(Table(title, header, [[row[key] for key in header] for row in cells], folded))
    return result


def group_title(row: Json, *, with_fingerprint: bool) -> str:
    """The fingerprint tells apart two data sets of one name."""
    data = row["data"] + " (SIMULATED)" * row["simulated"] + f" [{row['fingerprint'][:6]}]" * with_fingerprint
    stream = ", as a stream" if row["delivery"] == "stream" else ""
    return f"{data}: {words.protocol_text(row['protocol'])}{stream}"


def _folded_text(rows: list[Json]) -> str:
    if not rows:
        return ""
    parents = " and ".join(sorted({row["member_of"] for row in rows}))
    return f"Not listed: {len(rows)} member(s) of {parents}. The best is {rows[0]['run']}, with {rows[0]['score']:.4f}."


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
        "test subject": _USES[row["saw"]],
        "time": f"{row['seconds']:.1f} s",
        "differs in": row["differences"],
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


def to_markdown(rows: list[Json], *, members: bool = False) -> str:
    lines = []
    for table in tables(rows, members=members):
        rule = ["---"] * len(table.header)
        lines += [f"## {_markdown_text(table.title)}", ""]
        lines += [_markdown_row(cells) for cells in (table.header, rule, *table.rows)]
        lines += ["", _markdown_text(table.folded), ""] if table.folded else [""]
    return "\n".join([*lines, LEGEND, ""])


def _markdown_row(cells: list[str]) -> str:
    return f"| {' | '.join(map(_markdown_text, cells))} |"


def _markdown_text(text: str) -> str:
    one_line = " ".join(printable(text).split())
    escaped = _MARKDOWN_SIGNS.sub(r"\\\1", one_line)
    return escaped.replace("&", "&amp;").replace("<", "&lt;")
