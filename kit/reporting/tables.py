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
        "p": words.p_text(row["p_adjusted"])[2:].strip("= ").replace(" ", "") + ("" if row["above_chance"] else " ?"),
        "95% interval": f"{row['interval_low']:.3f}-{row['interval_high']:.3f}",
        "public": "" if row["public"] is None else f"{row['public']:.4f}",
        "saw": {"unlabelled trials": "unlabelled", "calibration labels": "labels"}.get(row["saw"], row["saw"]),
        "time": f"{row['seconds']:.1f} s",
        "note": row["note"],
    }


def to_csv(rows: list[Json]) -> str:
    """A spreadsheet would run a cell that starts like a formula, so such a cell gets an apostrophe."""

    def cell(value: object) -> object:
        return re.sub(r"^(?=\s*[=+\-@]|[\t\n])", "'", printable(value)) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *([cell(row[key]) for key in COLUMNS] for row in rows)])
    return text.getvalue()


def to_markdown(rows: list[Json]) -> str:
    def plain(text: str) -> str:
        return (
            re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(printable(text).split()))
            .replace("&", "&amp;")
            .replace("<", "&lt;")
        )

    def line(cells: list[str]) -> str:
        return f"| {' | '.join(map(plain, cells))} |\n"

    parts = [
        f"## {plain(title)}\n\n{line(header)}{line(['---'] * len(header))}{''.join(map(line, body))}\n"
        for title, header, body in tables(rows)
    ]
    return "".join(parts) + LEGEND + "\n"
