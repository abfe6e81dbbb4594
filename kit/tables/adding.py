"""A run made of predictions from elsewhere."""

import io
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from kit.data.challenge.sample import require_distinct
from kit.data.dataset import Dataset
from kit.data.files.spreadsheet import Table, parse_table, table_bytes
from kit.data.load import DataLike, as_dataset
from kit.data.subject import stated_ids
from kit.errors import KitError, some
from kit.explaining.pattern import signal_pattern
from kit.progress import say
from kit.runs.comparing.ranking import rank, sound_runs
from kit.runs.metric import describe_metric, metric_for
from kit.runs.record import AddedRecord, Saw
from kit.runs.run import TEST_TABLE, Run, group_of, record_of
from kit.runs.saving import Destination, data_record, scored
from kit.scoring.metrics import Metric
from kit.tables.columns import from_columns
from kit.tables.folds import Split
from kit.tables.held_out import fold_columns
from kit.types import Array, StrPath
from kit.validation.predictions import Outcome
from kit.validation.protocols.protocol import Protocol
from kit.validation.running.intake import Intake

TableLike: TypeAlias = pd.DataFrame | StrPath

_SUSPECT_SHARE = 0.5
"""Of the way from the best verified score to a perfect one. A better model seldom gets so far, but a leak does."""


def add(
    name: str,
    held_out: TableLike,
    test: TableLike | None = None,
    data: DataLike = None,
    *,
    metric: str | None = None,
    note: str = "",
    force: bool = False,
    workspace: StrPath = ".",
) -> Run:
    """Record predictions that were made elsewhere as a run, which is ranked, blended and submitted like any other.

    They are scored and sent as they are. The kit cannot know how they were made, so the run is marked as unverified.

    Parameters
    ----------
    name : str
        The new run's name.
    held_out : DataFrame or path of a CSV file
        The out-of-fold predictions for every training trial, made on the folds of `kit.folds`: the column `id`, and one
        column a class, or `prediction` for a number or for the second of two classes. A column `fold` is checked.
    test : DataFrame or path of a CSV file
        The same for every test trial. It may be left out only where the data has none.
    data : Dataset or path, optional
        By default, `data/` in the workspace.
    metric : str, optional
        In place of the challenge's.
    note : str
        A remark for the leaderboard.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    Run
        The saved run.

    Examples
    --------
    >>> source = kit.open_run("erp-lr")
    >>> kit.add("theirs", source.held_out(), source.predict()).to_json()["unverified"]
    True
    """
    destination, dataset = Destination(workspace, name, force, note), as_dataset(data, workspace)
    if test is None and dataset.test:
        raise KitError(
            f"{dataset.name}: has test trials, so {name} needs their predictions too. Give them with --test."
        )
    table, judged_by, ids = _read(held_out, "held_out"), metric_for(dataset, metric), stated_ids(dataset.train)
    split = Split.of(dataset, None, Protocol(), workspace)
    rows = _rows_of(fold_columns(split.parts, ids)["id"].tolist(), table, "training")
    split, warnings = _split_used(table, rows, split, dataset, workspace)

    ends = np.cumsum([len(subject) for subject in dataset.train])[:-1]
    by_subject = dict(zip((s.id for s in dataset.train), np.split(from_columns(table, dataset.layout)[rows], ends)))
    parts = [replace(part, probabilities=by_subject[part.subject][part.trials]) for part in split.parts]
    test_table = None if test is None else _read(test, "test")
    outcome = Outcome(parts, [], {TEST_TABLE: _test_file(test_table, dataset)}, ids=ids)
    record = AddedRecord(
        model="added",
        parameters={},
        seed=0,
        data=data_record(dataset),
        protocol=split.protocol,
        situation=split.situation,
        saw=Saw.UNKNOWN,
        transductive=False,
        shares_training=True,
        added={"held_out": Path(table.name).name, "test": test_table and Path(test_table.name).name},
        **describe_metric(judged_by),
    )
    record = scored(record, outcome)
    warnings += _lead_warnings(record, judged_by, workspace)
    for warning in warnings:
        say(f"Warning: {warning}")
    intakes = {subject.id: Intake(subject, dataset.layout) for subject in dataset.train}
    pattern = signal_pattern(parts, intakes, dataset.layout, record.scores["window"])
    return destination.save(replace(record, pattern=pattern, added=record.added | {"warnings": warnings}), outcome)


def _read(given: Any, argument: str) -> Table:
    """A DataFrame's lines are counted as in its CSV file: its first row is line 2."""
    if isinstance(given, pd.DataFrame):
        name, content = argument, given.to_csv(index=given.index.name == "id").encode()
    elif isinstance(given, str | PathLike):
        name, content = str(given), table_bytes(Path(given))
    else:
        raise KitError(f"{argument} must be a DataFrame or the path of a CSV file, not {type(given).__name__}.")
    table = parse_table(name, content, "id".__eq__)
    if "id" not in table.columns:
        raise KitError(
            f"{name}: has no column id; its columns are {some(table.header, 12)}. `kit folds` lists the ids."
        )
    return table


def _rows_of(ids: Sequence[str], table: Table, kind: str) -> Array:
    """Each id's row in the table, which must have them all, and no other."""
    written, wanted = table.legible("id"), set(ids)
    require_distinct(written, table.place)
    unknown = [row for row, name in enumerate(written) if name not in wanted]
    if unknown:
        raise KitError(
            f"{table.place(unknown[0])} has the id {written[unknown[0]][:60]!r}, which no {kind} trial has "
            f"({len(unknown):,} such line(s)). Their ids are {some(ids, 3) or 'none'}."
        )
    rows = {name: row for row, name in enumerate(written)}
    missing = [name for name in ids if name not in rows]
    if missing:
        last_line = table.lines[-1] if len(written) else 1
        raise KitError(f"{table.name}: ends at line {last_line} without the {kind} trial(s) {some(missing)}.")
    return np.array([rows[name] for name in ids], int)


def _split_used(
    table: Table, rows: Array, default: Split, data: Dataset, workspace: StrPath
) -> tuple[Split, list[str]]:
    """The kit's split that the table's column `fold` shows. Or else the default, with a warning if they leak."""
    if "fold" not in table.columns:
        return default, []
    used = np.array(table.columns["fold"])[rows].tolist()

    def holds_its_folds_whole(split: Split) -> bool:
        folds = fold_columns(split.parts, {})["fold"].tolist()
        return len(set(zip(folds, used))) == len(set(folds))

    count = len(set(used))
    if holds_its_folds_whole(default) and count == len({part.fold for part in default.parts}):
        return default, []
    with suppress(KitError):  # the data may not allow such folds
        other = Split.of(data, None, Protocol(leave_out=1) if count == len(data.train) else Protocol(count), workspace)
        if holds_its_folds_whole(other):
            return other, []
    if holds_its_folds_whole(default):
        return default, []
    return default, [
        f"the folds in {table.name} split what `kit folds` holds out together, such as a subject or a session. "
        "So the score may be optimistic, and a blend may give this run too much weight."
    ]


def _test_file(table: Table | None, data: Dataset) -> bytes:
    """What a `TablePredictor` is made from."""
    ids = [name for subject in data.test for name in subject.trial_ids.tolist()]
    predictions = np.empty((0, 1, data.layout.n_outputs))
    if table is not None:
        rows = _rows_of(ids, table, "test")
        predictions = from_columns(table, data.layout)[rows]
    hashes = np.concatenate([np.empty(0, "<u8"), *(subject.hashes for subject in data.test)])
    buffer = io.BytesIO()
    np.savez(buffer, ids=np.array(ids, str), hashes=hashes, predictions=predictions.astype(np.float32))
    return buffer.getvalue()


def _lead_warnings(record: AddedRecord, metric: Metric, workspace: StrPath) -> list[str]:
    """Without a verified run to compare with, only a nearly perfect score is suspect."""
    group = record.data.fingerprint, record.protocol_label, record.situation.delivery
    verified = [run for run in sound_runs(workspace) if group_of(run) == group and not record_of(run).unverified]
    score, perfect = record.scores["score"], metric.limits[metric.greater_is_better]
    advice = "Check that no fold's model was trained, stopped early or tuned on that fold."
    if not math.isfinite(perfect):
        return []
    ranked = rank(verified, metric.name)
    if not ranked:
        is_nearly_perfect = abs(perfect - score) < 0.02 * abs(perfect - record.scores["chance"])
        return [f"its score of {score:.3f} is implausibly near to perfect. {advice}"] * is_nearly_perfect
    best = ranked[0][0]
    is_clearly_ahead = metric.sign * score > max(metric.sign * end for end in best.scores["interval"])
    if is_clearly_ahead and abs(perfect - score) < _SUSPECT_SHARE * abs(perfect - best.score):
        return [f"its score of {score:.3f} is implausibly far ahead of {best.name}'s {best.score:.3f}. {advice}"]
    return []
