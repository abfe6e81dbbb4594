"""The one gate between a training subject's files and a model."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from kit.data.checks.gate import require_trainable
from kit.data.checks.quality import artefact_trials
from kit.data.dataset import Dataset, Subject
from kit.data.layout import Layout
from kit.data.timeline import Timeline
from kit.errors import KitError, unknown
from kit.predictor.features import SubjectTrials, shuffled_order
from kit.targets import BY_NAME, strata_of
from kit.types import Array

Drop = Literal["none", "nan", "artefacts"]


@dataclass(eq=False)
class Intake:
    """Hands over a subject's trials shuffled and without labels or NaN, and puts predictions back in file order.

    A *position* is a trial's place in the subject's files, and a *row* its place in the shuffled trials and features.
    """

    subject: Subject
    layout: Layout
    drop: Drop = "none"

    @cached_property
    def order(self) -> Array:
        """The position of each row."""
        return shuffled_order(self.subject.signals, self.subject.hashes)

    @cached_property
    def _timeline(self) -> Timeline:
        """A stream brings the trials in the order of time, unless that would tell their classes."""
        timeline = self.subject.timeline.take(self.order)
        return replace(timeline, ranks=np.arange(len(self.order))) if self.subject.has_class_runs else timeline

    @cached_property
    def _covariates(self) -> dict[str, Array]:
        return {name: values[self.order] for name, values in self.subject.covariates.items()}

    def trials(self) -> SubjectTrials:
        return SubjectTrials(self.subject.signals[self.order], self._timeline, self.subject.id, self._covariates)

    def key(self, *, ordered: bool) -> str:
        """Identifies all that `trials` holds; their order in time only for a model to which they are `ordered`."""
        timeline = self._timeline
        columns = [self.subject.hashes[self.order], timeline.sessions, timeline.recordings, timeline.onsets]
        columns += [timeline.ranks if ordered else None, np.array(list(self._covariates)), *self._covariates.values()]
        return hashlib.sha256(b"".join(column.tobytes() for column in columns if column is not None)).hexdigest()

    def rows(self, positions: Array) -> Array:
        """The rows of the trials at these positions, in ascending order."""
        is_wanted = np.zeros(len(self.subject), bool)
        is_wanted[positions] = True
        return np.flatnonzero(is_wanted[self.order])

    def training_rows(self, positions: Array) -> Array:
        """Those of `rows` that may be trained on."""
        rows = self.rows(positions)
        return rows[~self._is_artefact[self.order[rows]]] if self.drop == "artefacts" else rows

    @cached_property
    def _is_artefact(self) -> Array:
        return artefact_trials(self.subject.signals)

    def restore(self, predictions: Array, batches: Sequence[Array]) -> Array:
        """From the rows in `batches` back to file order. Any other trial is blank.

        Validation has to score it, so for numbers it gets the others' mean.
        """
        blank = BY_NAME[self.layout.target].blank(self.layout.n_outputs)
        if np.isnan(blank):
            blank = float(predictions.mean()) if len(predictions) else 0.0
        in_file_order = np.full((len(self.subject), *predictions.shape[1:]), blank, np.float32)
        if len(predictions):
            in_file_order[self.order[np.concatenate(batches)]] = predictions
        return in_file_order


def check_training_data(data: Dataset, drop: Drop) -> list[Intake]:
    """The training subjects, if they are fit to train on."""
    if drop not in get_args(Drop):
        raise unknown("value for drop", drop, get_args(Drop))
    if not data.train:
        raise KitError(f"{data.name}: has no training subjects. Expected training/<class>/S_<id>.mat.")
    require_trainable(data, allow_nan=drop != "none")
    intakes = [Intake(subject, data.layout, drop) for subject in data.train]
    if drop != "none":
        for intake in intakes:
            _require_classes_left(intake)
    return intakes


def _require_classes_left(intake: Intake) -> None:
    labels = strata_of(np.asarray(intake.subject.labels))
    kept = intake.order[intake.training_rows(np.arange(len(labels)))]
    if len(np.unique(labels[kept])) < len(np.unique(labels)):
        raise KitError(
            f"--drop {intake.drop} leaves subject {intake.subject.id} without some class. Remove the subject."
        )
