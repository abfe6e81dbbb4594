"""A solution file: the test trials' true labels, and what their challenge adds to them."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from kit.data.challenge.description import Challenge
from kit.data.challenge.labels import class_places, read_labels, read_target
from kit.data.challenge.measurements import joined_votes, read_numbers, read_votes
from kit.data.challenge.sample import ID_NAME, id_column, require_distinct
from kit.data.challenge.submission_form import PREDICTION_NAME
from kit.data.dataset import Dataset
from kit.data.files.spreadsheet import Table, column_key, numbers, parse_table, table_bytes
from kit.data.folders.scanning import scan
from kit.data.formats.axes import Hints
from kit.data.index.download import Download, find_download
from kit.data.index.files import read_samples
from kit.data.index.listing import group, read_listing
from kit.errors import KitError
from kit.scoring.metrics import Metric
from kit.submission.template import test_trials
from kit.targets import VOTES
from kit.types import Array

_MOST_CLASSES = 1000
_NOT_LABELS = ("subject", "session", "usage", "index", "#")


@dataclass(frozen=True, eq=False)
class Context:
    """What scoring needs to know of a challenge."""

    challenge: Challenge
    """With its classes and its rate, as far as they are known."""
    subjects: dict[str, str] = field(default_factory=dict)
    """Each test trial's subject, by its id."""
    simulated: bool = False
    recordings: dict[str, str] = field(default_factory=dict)
    """The recording of each test trial that was cut from one."""

    @classmethod
    def of(cls, data: Dataset) -> Self:
        trials = test_trials(data)
        challenge = replace(data.challenge, classes=data.layout.classes or None, sfreq=data.layout.sfreq)
        cut = [(subject.trial_ids, subject.recordings) for subject in data.test if subject.recordings is not None]
        recordings = {name: recording for columns in cut for name, recording in zip(*columns)}
        return cls(challenge, dict(zip(trials.ids, trials.subjects)), data.simulated, recordings)

    @classmethod
    def of_download(cls, download: Download) -> Self:
        """From the description and the index. One file of trials is read, if only that tells the rate."""
        challenge, simulated = download.challenge(), (download.root / "SIMULATED.txt").is_file()
        if not challenge.index:
            return cls(replace(challenge, classes=challenge.classes or _folder_classes(download.root)), {}, simulated)
        listing = read_listing(download, challenge)
        labels = read_target(listing.labels, listing.subjects, challenge, listing.place)
        challenge = replace(challenge, classes=labels.classes or None, numbered_labels=labels.numbered)
        first_file = download.find(listing.files[0])
        if challenge.sfreq is None and first_file is not None:
            hints = Hints(listing.n_rows(group(listing.files)[listing.files[0]]))
            challenge = replace(challenge, sfreq=read_samples(first_file, challenge, hints).sfreq)
        test = np.flatnonzero(listing.is_test)
        recordings = {listing.ids[trial]: listing.files[trial] for trial in test if listing.has_onset[trial]}
        return cls(challenge, {listing.ids[trial]: listing.subjects[trial] for trial in test}, simulated, recordings)

    @classmethod
    def around(cls, solution: Table, workspace: Path) -> Self:
        """The challenge beside a solution, or else the workspace's, if that has an index with the same ids."""
        beside = cls.of_download(Download(Path(solution.name).parent))
        if beside.challenge.index or beside.challenge.sfreq:
            return beside
        with suppress(KitError):  # the workspace's data may have nothing to do with this solution
            download = find_download(workspace / "data")
            described = cls.of_download(download) if download else beside
            if set(_ids(solution)) <= {*described.subjects, *described.subjects.values()}:
                return described
        return beside


@dataclass(frozen=True, eq=False)
class Solution:
    ids: list[str]
    labels: Array
    """Places in `classes`, numbers, or shares of votes."""
    classes: tuple[str, ...]
    subjects: list[str] | None
    """Each trial's subject, if anything tells."""


def solution_table(path: Path) -> Table:
    table = parse_table(str(path), table_bytes(path), ID_NAME.fullmatch, ragged=True)
    if len(table.header) < 2 or not table.lines or not np.isnan(numbers(table.header[:2])).any():
        raise _not_a_solution(table)
    return table


def read_solution(table: Table, context: Context, metric: Metric) -> Solution:
    """Under the window AUC, labels of unknown classes must be their places, as the sleep challenge's are."""
    ids, challenge = _ids(table), context.challenge
    require_distinct(ids, table.place)
    votes = _vote_columns(table, challenge, metric)
    written = joined_votes(table, votes) if votes else _written_labels(table, challenge)
    for cells, what in ((ids, "id"), (written, "label")):
        if "" in cells:
            raise KitError(f"{table.place(cells.index(''))} has no {what}.")
    if metric.reads == "numbers":
        return Solution(ids, read_numbers(written, table.place), (), _subjects(table, context))
    if votes:
        shares = read_votes(written, len(votes), table.place)
        return Solution(ids, shares, challenge.classes or votes, _subjects(table, context))
    if _are_places(written, challenge, counts_from_zero=metric.reads == "curves"):
        classes, labels = _read_places(table, written, challenge)
    else:
        found = read_labels(written, [""] * len(ids), challenge.classes, table.place)
        classes, labels = found.classes, found.indices
    if np.ptp(labels) == 0:
        raise KitError(f"{table.name}: has one class only, so no score is defined.")
    return Solution(ids, labels, classes, _subjects(table, context))


def _folder_classes(root: Path) -> tuple[str, ...] | None:
    with suppress(KitError):
        if any(root.glob("[tT]rain*/")):
            return scan(root).classes or None
    return None


def _ids(table: Table) -> list[str]:
    return table.columns[column_key(id_column(table))]


def _not_a_solution(table: Table) -> KitError:
    return KitError(f"{table.name}: is not a solution. It needs the header 'id,label' and a row for each test trial.")


def _vote_columns(table: Table, challenge: Challenge, metric: Metric) -> tuple[str, ...]:
    """The challenge's. Where nothing is known of it, a metric of votes takes all columns that may hold some."""
    for named in (challenge.label_columns, challenge.classes or ()):
        could_be_votes = challenge.target is VOTES or metric.soft
        if could_be_votes and len(named) > 1 and all(column_key(name) in table.columns for name in named):
            return named
    ignored = (column_key(id_column(table)), *_NOT_LABELS)
    others = tuple(name for name in table.header if column_key(name) not in ignored)
    return others if metric.name == "kl_divergence" and len(others) > 1 and not challenge.classes else ()


def _written_labels(table: Table, challenge: Challenge) -> list[str]:
    """From the column called label, or the only other one, or one column a class with a 1 in the true one."""
    for name in (column_key(challenge.label_columns[0]), "label"):
        if name in table.columns:
            return table.columns[name]
    ignored = (column_key(id_column(table)), column_key(challenge.columns.subject), *_NOT_LABELS)
    others = [name for name in table.columns if name not in ignored]
    usual = others if len(others) == 1 else list(filter(PREDICTION_NAME.fullmatch, others))
    if len(usual) == 1:
        return table.columns[usual[0]]
    marks = np.array([numbers(table.columns[name]) for name in others])
    if not others or not np.isin(marks, (0, 1)).all() or np.any(marks.sum(axis=0) != 1):
        raise _not_a_solution(table)
    return [others[column] for column in marks.argmax(axis=0)]


def _are_places(written: list[str], challenge: Challenge, counts_from_zero: bool) -> bool:
    """Where folders give the classes, a solution numbers them from 0, whatever they are called."""
    values = numbers(written)
    if challenge.index or np.isnan(values).all():
        return False
    if challenge.classes is not None:
        return 0 in values or class_places(written, challenge.classes) is None
    return 0 in values or counts_from_zero


def _read_places(table: Table, written: list[str], challenge: Challenge) -> tuple[tuple[str, ...], Array]:
    values, rule = numbers(written), "Labels are whole numbers from 0."
    wrong = np.flatnonzero(~np.isin(values, np.arange(_MOST_CLASSES)))
    if len(wrong):
        raise KitError(f"{table.place(wrong[0])} has the label {written[wrong[0]][:40]!r}. {rule}")
    if values.min() > 0 and np.ptp(values):
        raise KitError(f"{table.name}: its labels start at {values.min():g}. {rule}")
    count = int(values.max()) + 1
    if challenge.classes is not None and len(challenge.classes) >= count:
        return challenge.classes, values.astype(int)
    return tuple(map(str, range(count))), values.astype(int)


def _subjects(table: Table, context: Context) -> list[str] | None:
    """From the index, or the solution's own column, or ids of the form <subject>_<trial>."""
    ids = _ids(table)
    if all(key in context.subjects for key in ids):
        return [context.subjects[key] for key in ids]
    if set(ids) <= set(context.subjects.values()):
        return ids
    for name in (column_key(context.challenge.columns.subject), "subject"):
        if name in table.columns:
            return table.columns[name]
    prefixes = [key.rpartition("_")[0] for key in ids]
    return prefixes if all(prefixes) else None
