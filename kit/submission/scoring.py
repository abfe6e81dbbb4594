"""A submission's score against a solution file."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from kit.data.challenge.description import FILE_NAME
from kit.data.challenge.sample import TestTrials, Unit, id_column
from kit.data.challenge.submission_form import Form
from kit.data.dataset import Dataset
from kit.data.files.spreadsheet import Table, column_key
from kit.data.index.download import Download
from kit.data.index.listing import group
from kit.data.layout import Layout
from kit.data.load import DataLike, as_dataset
from kit.data.timeline import RECORDING_SPACING, numbered_by_appearance
from kit.errors import KitError
from kit.progress import say
from kit.runs.metric import find_metric
from kit.scoring import metrics
from kit.submission.examining import examine, read_submission, refusal
from kit.submission.scoring_recordings import score_recordings
from kit.submission.solution import Context, Solution, read_solution, solution_table
from kit.submission.template import Template, form_of, label_spellings
from kit.targets import target_of
from kit.types import Array, Json, StrPath
from kit.validation.predictions import HeldOut
from kit.validation.summary import summarise

_USUAL_RATE = 200.0
_ONLY_FOR_RUNS = ("test_range", "itr", "accuracy_sd")
_EVERYONE = "all"


def score(
    file: StrPath,
    solution: StrPath,
    *,
    sfreq: float | None = None,
    metric: str | None = None,
    data: DataLike = None,
    workspace: StrPath = ".",
) -> Json:
    """Score a submission against the true labels.

    Parameters
    ----------
    file : path
        The submission.
    solution : path
        A CSV of `id,label`; for events, votes or samples, in the submission's form.
    sfreq : float, optional
        Sets how many samples make the 50 ms of the window AUC. Where nothing tells it, 200 Hz.
    metric : str, optional
        In place of the challenge's.
    data : Dataset or path, optional
        The challenge. By default the one described beside the solution, or in the workspace's `data/`.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    dict
        The `metric`, its `score`, `chance` level, `p_value` and `interval`.

    Examples
    --------
    >>> result = kit.score(kit.submit("theta-lda"), "data/solution.csv")
    >>> result["score"] > result["chance"]
    True
    """
    dataset = _with_whole_recordings(Path(solution), Path(workspace)) if data is None else as_dataset(data, workspace)
    if dataset is not None and dataset.layout.events:
        return score_recordings(Path(file), Path(solution), dataset, find_metric(metric or dataset.challenge.metric))
    answers = solution_table(Path(solution))
    context = Context.around(answers, Path(workspace)) if dataset is None else Context.of(dataset)
    chosen = find_metric(metric or context.challenge.metric)
    truth = read_solution(answers, context, chosen)
    sample = context.challenge.sample
    table = read_submission(Path(file), sample.id_column if sample else id_column(answers))
    probabilities, n_times = _read_probabilities(table, truth, context, chosen, answers.name)
    parts = _by_subject(probabilities, truth, context, chosen, answers.name)
    if sfreq is None:
        sfreq = context.challenge.sfreq or _USUAL_RATE
    layout = replace(
        Layout.of((1, n_times), sfreq, 0.0, None), classes=truth.classes, target=target_of(truth.labels).name
    )
    try:
        chosen.require_suited(layout)
        scores = summarise(parts, layout, 1.0, chosen)
    except KitError as error:
        raise KitError(f"{answers.name}: {error}") from error
    kept = {key: value for key, value in scores.items() if key not in _ONLY_FOR_RUNS}
    return {"file": str(file), "trials": len(truth.ids), "times": n_times, **kept, "simulated": context.simulated}


def _with_whole_recordings(solution: Path, workspace: Path) -> Dataset | None:
    """The challenge beside the solution, or else the workspace's, if its index lists whole recordings."""
    for folder in (solution.parent, workspace / "data"):
        download = Download(folder)
        if download.find(FILE_NAME):
            return as_dataset(folder, workspace) if download.challenge().row else None
    return None


def _read_probabilities(
    table: Table, truth: Solution, context: Context, metric: metrics.Metric, solution: str
) -> tuple[Array, int]:
    """(trials, times or 1, classes) in the solution's order, and the timepoints a trial that the file has."""
    written = table.columns[column_key(id_column(table))] if table.header else []
    trials = TestTrials(truth.ids, truth.subjects or truth.ids, _count_times(written, len(truth.ids)))
    unit = trials.unit_of(written, Unit.TIMEPOINT if metric.reads == "curves" else Unit.TRIAL)
    template = Template(_form(table, truth, context, unit, metric), unit, trials.row_ids(unit))
    findings = examine(table, template)
    if findings.faults:
        each = "timepoint of each trial" if unit is Unit.TIMEPOINT else unit.value
        raise refusal(table, findings.faults, f"It needs one row for each {each} in {solution}.")
    for quirk in findings.rescaled:
        say(f"{table.name}: has {quirk}. Each was divided by its sum.")
    rows = template.form.probabilities(findings.values)
    if unit is Unit.SUBJECT:
        places = {subject: place for place, subject in enumerate(template.ids)}
        rows = rows[[places[subject] for subject in trials.subjects]]
    probabilities = rows.reshape(len(truth.ids), -1, rows.shape[-1])
    one_verdict_a_trial = np.all(probabilities == probabilities[:, :1])
    return probabilities[:, :1] if one_verdict_a_trial else probabilities, probabilities.shape[1]


def _form(table: Table, truth: Solution, context: Context, unit: Unit, metric: metrics.Metric) -> Form:
    """The sample's form. Without a sample, a file with a row a trial shows its own."""
    if context.challenge.sample is not None:
        return form_of(context.challenge, truth.classes)
    if unit is Unit.TIMEPOINT or len(table.header) < 2:
        return Form.plain(truth.classes, None)
    labels = label_spellings(context.challenge, truth.classes)
    return Form.shown_by(table, truth.classes, labels, metric.reads == "labels")


def _count_times(ids: list[str], n_trials: int) -> int:
    """The timepoints a trial that most of the file agrees on, so that strays are named as such."""
    counts = Counter(key.rpartition("_")[2] for key in ids)
    most = max(counts.values(), default=0)
    usual = [int(end) for end, count in counts.items() if end.isdecimal() and len(end) < 9 and 2 * count > most]
    room = 4 * len(ids) // n_trials  # one wild id must not ask for a huge template
    return max(1, min(max(usual, default=0) + 1, room))


def _by_subject(
    probabilities: Array, truth: Solution, context: Context, metric: metrics.Metric, solution: str
) -> list[HeldOut]:
    if truth.subjects is None and not metric.pooled:
        raise KitError(
            f"{solution}: {metric.name} is a mean over subjects, but its ids are not <subject>_<trial>. "
            "Pass the challenge's --data, add a column `subject`, or choose another --metric."
        )
    subjects = group(truth.subjects or [_EVERYONE] * len(truth.ids))
    recordings = np.array([context.recordings.get(name, "") for name in truth.ids])
    clock = RECORDING_SPACING * numbered_by_appearance(recordings) + np.arange(len(recordings))
    return [
        HeldOut(name, name, rows, truth.labels[rows], probabilities[rows], clock=clock[rows])
        for name, rows in subjects.items()
    ]
