"""The one gate between a subject's files and a model."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from kit.data.dataset import Dataset, Subject, Trials
from kit.data.layout import Layout
from kit.data.quality import artefact_trials, class_faults, finite_trials, nan_faults
from kit.errors import KitError, unknown
from kit.models.base import Model
from kit.types import Array

Drop = Literal["none", "nan", "artefacts"]


@dataclass(eq=False)
class Intake:
    """Hands over a subject's trials shuffled and without NaN, and puts predictions back in file order.

    The shuffle sorts the trials by a hash of their samples. So a model gets the very same array whatever the
    order in the files, which are sorted by class.
    """

    subject: Subject
    layout: Layout
    drop: Drop = "none"

    @cached_property
    def order(self) -> Array:
        """The file position of each trial that the model sees."""
        order = np.argsort(self.subject.hashes, kind="stable")
        return order[finite_trials(self.subject.signals)[order]]

    @cached_property
    def content_key(self) -> str:
        """Identifies all that `trials` can hand over."""
        columns = (self.subject.hashes, self.subject.recordings, self.subject.onsets)
        return hashlib.sha256(b"".join(c[self.order].tobytes() for c in columns if c is not None)).hexdigest()

    @cached_property
    def _trainable(self) -> Array:
        signals = self.subject.signals
        return ~artefact_trials(signals) if self.drop == "artefacts" else np.ones(len(signals), bool)

    def trials(self, model: Model) -> Trials:
        subject, order = self.subject, self.order
        trials = model.trials_of(subject.signals[order], self.layout)
        if not model.needs_recordings:
            return trials
        if subject.recordings is None or subject.onsets is None:
            raise KitError(
                f"{subject.origin(0)}: has no recordings and onsets, so a trial's neighbours in time are unknown. "
                "`kit import` and Dataset.from_arrays can supply them."
            )
        if subject.labels is not None:
            _require_mixed(subject.recordings, subject.labels, subject.id)
        return replace(trials, recordings=subject.recordings[order], onsets=subject.onsets[order])

    def rows(self, positions: Array) -> Array:
        """Where the trials at these file positions lie in the features, as far as they may be trained on."""
        wanted = np.zeros(len(self.subject), bool)
        wanted[positions] = True
        return np.flatnonzero((wanted & self._trainable)[self.order])

    def restore(self, probabilities: Array) -> Array:
        """Back in file order. A trial with NaN gets even odds."""
        whole = np.full((len(self.subject), *probabilities.shape[1:]), 1 / len(self.layout.classes), np.float32)
        whole[self.order] = probabilities
        return whole


def _require_mixed(recordings: Array, labels: Array, subject: str) -> None:
    for recording in np.unique(recordings):
        own = labels[recordings == recording]
        if len(own) > 1 and len(np.unique(own)) == 1:
            raise KitError(
                f"Recording {recording} of subject {subject} holds one class only, so smoothing along it "
                "would use the label. Use neighbours=trial."
            )


def check_training_data(data: Dataset, drop: Drop) -> list[Intake]:
    """The training subjects, if they are fit to train on."""
    if drop not in ("none", "nan", "artefacts"):
        raise unknown("value for drop", drop, ("none", "nan", "artefacts"))
    if not data.train:
        raise KitError(f"{data.name}: has no training subjects. Expected training/<class>/S_<id>.mat.")
    if faults := class_faults(data) or (nan_faults(data) if drop == "none" else []):
        raise KitError(faults[0])
    intakes = [Intake(subject, data.layout, drop) for subject in data.train]
    for intake in intakes if drop != "none" else []:
        kept = intake.order[intake.rows(np.arange(len(intake.subject)))]
        if len(np.unique(np.asarray(intake.subject.labels)[kept])) < len(data.layout.classes):
            raise KitError(f"--drop {drop} leaves subject {intake.subject.id} without some class. Remove the subject.")
    return intakes
