"""What `kit auto` tries, in what order, and what a blend expects of each member before it sees any prediction.

The quick members stand in `portfolio.csv`.
`python -m benchmarks candidates` shows what each family adds on real recordings.
"""

import csv
from functools import cache
from pathlib import Path
from statistics import median
from typing import Literal, NamedTuple

from kit.ensemble.candidates import FAMILIES, Kind

TABLE = Path(__file__).with_name("portfolio.csv")


class Row(NamedTuple):
    kind: str
    family: str
    personal: bool
    cost: float
    """Its time, relative to an average member's. 0 if that is unknown."""
    prior: float = 1.0
    """Its relative weight without evidence. Among new people, it favours the models that find a faint effect."""


class Network(NamedTuple):
    family: str
    cost: float
    fewest_trials: int
    """With fewer, it adds nothing to the quick members."""


NETWORKS = (Network("eeg-tcnet", 8.0, 100), Network("convnet", 25.0, 2000))


@cache
def _rows() -> list[Row]:
    with TABLE.open(encoding="utf-8", newline="") as stream:
        return [
            Row(row["kind"], row["family"], row["personal"] == "yes", *(float(row[key]) for key in Row._fields[3:]))
            for row in csv.DictReader(stream)
        ]


def portfolio(kind: Kind | Literal["context"]) -> list[Row]:
    """In the order in which they are tried. Those for "context" come first where trials tile their recordings."""
    return [row for row in _rows() if row.kind == kind]


def prior_of(model: str, kind: Kind) -> float:
    """For any run: that of the first family with its model. A model outside the table counts as a typical one."""
    rows = portfolio(kind)
    with_model = [row for row in rows if FAMILIES[row.family].model == model]
    return median(row.prior for row in with_model[:1] or rows)
