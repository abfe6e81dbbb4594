"""The files that `kit init` writes beside `challenge.toml`. Their names start with kit_."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from kit.data.challenge.description import DRAFTED_INDEX, Challenge
from kit.data.challenge.sample import Sample
from kit.data.drafting.trials.contents import spell
from kit.data.drafting.trials.trial import Trial
from kit.data.files.spreadsheet import column_key
from kit.files import write_bytes

INDEX = DRAFTED_INDEX
SAMPLE = "kit_sample.csv"


def write_index(root: Path, trials: list[Trial], challenge: Challenge) -> None:
    """Under the names in [columns], followed by the other columns of the download's tables."""
    training_ids = [trial.id for trial in trials if not trial.is_test]
    ids = [trial.id for trial in trials if trial.id]
    if not all(training_ids) or len(set(ids)) < len(ids):
        trials = [trial if trial.is_test else replace(trial, id="") for trial in trials]
    columns = {}
    for role, name in challenge.columns.roles.items():
        cells = [_cell(getattr(trial, role)) for trial in trials]
        if isinstance(name, str) and (any(cells) or name != role):
            columns[name] = cells
    taken = {*challenge.columns.roles, *map(column_key, columns)}
    taken |= {column_key(challenge.sample.id_column)} if challenge.sample else set()
    covariates = set(map(column_key, challenge.columns.covariates))
    for key in dict.fromkeys(key for trial in trials for key in trial.cells if key not in taken):
        columns[key] = ["" if trial.is_test and key not in covariates else trial.cells.get(key, "") for trial in trials]
    write_bytes(root / INDEX, _as_csv(list(columns), zip(*columns.values())))


def _cell(value: str | float | None) -> str:
    return "" if value is None else spell(round(value, 7) if isinstance(value, float) else value)


def write_sample(root: Path, sample: Sample, left_out: Sequence[str]) -> None:
    """The sample without some of its rows."""
    unwanted = set(left_out)
    rows = [row for key, row in zip(sample.ids, zip(*sample.table.columns.values())) if key not in unwanted]
    write_bytes(root / SAMPLE, _as_csv(sample.table.header, rows))


def _as_csv(header: Sequence[str], rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().encode()
