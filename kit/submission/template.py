"""The rows and columns that a submission must have."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from kit.data.challenge.description import Challenge
from kit.data.challenge.labels import numbered_classes
from kit.data.challenge.sample import TestTrials, Unit
from kit.data.challenge.submission_form import Form
from kit.data.dataset import Dataset
from kit.data.files.spreadsheet import column_key
from kit.errors import KitError
from kit.runs.metric import find_metric, metric_for
from kit.scoring import metrics
from kit.types import Array


@dataclass(frozen=True, eq=False)
class Template:
    form: Form
    unit: Unit
    ids: list[str]
    """As they are written, and in that order."""
    order: Array | None = None
    """Each row's place when the rows follow the test trials; None if they do."""
    extra_cells: Mapping[str, list[str]] = field(default_factory=dict)
    """The sample's columns that hold no prediction."""

    @classmethod
    def of(cls, data: Dataset, classes: Sequence[str]) -> Self:
        """The template of the challenge's sample. Without one, rows follow the trials and the metric.

        For whole recordings, `classes` are the kinds of event.
        """
        trials, challenge = test_trials(data), data.challenge
        form = form_of(challenge, classes)
        if challenge.sample is None:
            unit = Unit.TIMEPOINT if metric_for(data).reads == "curves" else Unit.TRIAL
            return cls(form, unit, trials.row_ids(unit))
        unit, order = challenge.sample.match(trials)
        extra_cells = {name: challenge.sample.table.columns[column_key(name)] for name in form.extra_columns}
        return cls(form, unit, challenge.sample.ids, order, extra_cells)

    def fill(self, probabilities: Sequence[Array], n_times: int) -> Array:
        """(rows, columns) from one (trials, times or 1, classes) array a test subject."""
        values = self.form.values(self._by_row(probabilities, n_times))
        return values if self.order is None else values[self.order]

    def _by_row(self, probabilities: Sequence[Array], n_times: int) -> Array:
        """(rows, classes), in the trials' order."""
        if self.unit is Unit.TIMEPOINT:
            along_time = [
                np.broadcast_to(subject, (len(subject), n_times, subject.shape[-1])) for subject in probabilities
            ]
            return np.concatenate([subject.reshape(-1, subject.shape[-1]) for subject in along_time])
        by_trial = [metrics.pool_time(subject).astype(float) for subject in probabilities]
        if self.unit is Unit.SUBJECT:
            by_trial = [subject.mean(axis=0, keepdims=True) for subject in by_trial]
        rows = np.concatenate(by_trial)
        if len(self.form.columns) > 1 and not self.form.overlapping:  # a scorer may check the sum to many digits
            rows /= rows.sum(axis=1, keepdims=True)
        return rows

    def render(self, values: Array) -> bytes:
        """The CSV for (rows, columns)."""
        form = self.form
        predictions = {name: form.spell(column) for name, column in zip(form.columns, values.T, strict=True)}
        cells = {form.id_column: self.ids, **self.extra_cells, **predictions}
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(form.header)
        writer.writerows(zip(*(cells[name] for name in form.header), strict=True))
        return text.getvalue().encode()


def require_test_subjects(data: Dataset) -> None:
    if data.test:
        return
    if data.challenge.index:
        raise KitError(f"{data.name}: has no test trials. In the index, those are the rows without a label.")
    raise KitError(f"{data.name}: has no test subjects. Expected testing/test_subject_<id>.mat.")


def test_trials(data: Dataset) -> TestTrials:
    """For whole recordings, their samples."""
    require_test_subjects(data)
    ids: list[str] = []
    subjects: list[str] = []
    for subject in data.test:
        samples = [f"{recording.id}_{sample}" for recording in subject.whole for sample in range(recording.n_samples)]
        ids += samples or subject.trial_ids.tolist()
        subjects += [subject.id] * (len(samples) or len(subject))
    return TestTrials(ids, subjects, data.layout.n_times)


def label_spellings(challenge: Challenge, classes: Sequence[str]) -> Sequence[str]:
    """The classes as the training data spells them."""
    return numbered_classes(classes) if challenge.numbered_labels else classes


def form_of(challenge: Challenge, classes: Sequence[str]) -> Form:
    if challenge.row:
        return Form.for_samples(classes, challenge.sample.table if challenge.sample else None)
    decides = find_metric(challenge.metric).reads == "labels"
    labels = label_spellings(challenge, classes)
    if challenge.sample is None:
        return Form.plain(classes, labels if decides else None)
    return Form.shown_by(challenge.sample.table, classes, labels, decides)
