"""A submission's score against a solution file."""

from collections import Counter
from pathlib import Path

import numpy as np

from kit.data.check import file_settings
from kit.data.layout import Layout
from kit.errors import KitError
from kit.submission.rows import Template, examine, refusal, value_columns
from kit.submission.table import Table, read_table
from kit.types import Array, Json, StrPath
from kit.validation.predictions import HeldOut
from kit.validation.summary import summarise

_CHALLENGE_RATE = 200.0


def score(file: StrPath, solution: StrPath, *, sfreq: float | None = None) -> Json:
    """The window AUC of a submission, with its chance level, against a CSV of `id,label`.

    `sfreq` sets how many samples make 50 ms. By default it comes from a challenge.toml beside the solution,
    or else it is the challenge's 200 Hz.
    """
    solution = Path(solution)
    if sfreq is None:
        sfreq = file_settings(solution, levels=1).sfreq or _CHALLENGE_RATE
    trials, labels = _read_solution(solution)
    n_classes, table = int(labels.max()) + 1, read_table(Path(file), "id,prediction")
    template = Template(trials, _count_times(table, len(trials)), value_columns(n_classes))
    findings = examine(table, template)
    if findings.faults:
        raise refusal(table, findings.faults, f"It needs one row for each timepoint of each trial in {solution}.")
    values = findings.values.reshape(len(trials), template.n_times, -1)
    if np.all(values == values[:, :1]):
        values = values[:, :1]
    if n_classes == 2:
        values = np.concatenate([1 - values, values], axis=-1)
    owners, parts = np.array([trial.rpartition("_")[0] for trial in trials]), []
    for subject in dict.fromkeys(owners.tolist()):
        own = np.flatnonzero(owners == subject)
        if len(np.unique(labels[own])) < n_classes:
            raise KitError(f"{solution}: subject {subject} lacks trials of some class, so its AUC is undefined.")
        parts.append(HeldOut(subject, subject, own, labels[own], values[own]))
    layout = Layout.of((1, template.n_times), sfreq, 0.0, None)
    scores = summarise(parts, layout, overlap=1.0)
    kept = {key: value for key, value in scores.items() if key not in ("test_range", "itr", "accuracy_sd")}
    simulated = (solution.parent / "SIMULATED.txt").is_file()
    return {"file": str(file), "trials": len(trials), "times": template.n_times, **kept, "simulated": simulated}


def _count_times(table: Table, n_trials: int) -> int:
    """The timepoints a trial that most of the file agrees on, so that strays are named as such."""
    counts = Counter(key.rpartition("_")[2] for key in table.columns["id"])
    usual = [
        int(end)
        for end, count in counts.items()
        if end.isdecimal() and len(end) < 9 and 2 * count > max(counts.values())
    ]
    return max(1, min(max(usual, default=0) + 1, 4 * len(table.lines) // n_trials))


def _read_solution(path: Path) -> tuple[list[str], Array]:
    table = read_table(path, "id,label")
    if "label" not in table.columns or not table.lines:
        raise KitError(f"{path}: is not a solution. It needs the header 'id,label' and a row for each test trial.")
    trials, labels, seen = table.columns["id"], table.numbers("label"), set()
    for trial, label, cell, line in zip(trials, labels, table.columns["label"], table.lines):
        if not (0 <= label < 1000 and label == int(label)):
            raise KitError(f"{path}: line {line} has the label {cell!r}. Labels are whole numbers from 0.")
        if trial in seen or "_" not in trial:
            problem = "repeats" if trial in seen else "is not <subject>_<trial>"
            raise KitError(f"{path}: the id {trial!r} in line {line} {problem}.")
        seen.add(trial)
    if np.ptp(labels) == 0:
        raise KitError(f"{path}: has one class only, so the AUC is undefined.")
    if labels.min() > 0:
        raise KitError(f"{path}: its labels start at {labels.min():g}. Labels are whole numbers from 0.")
    return trials, labels.astype(int)
