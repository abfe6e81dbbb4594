"""The one gate between a subject's files and a model."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from kit.data.challenge.situation import Delivery, Situation
from kit.data.checks.gate import require_trainable
from kit.data.checks.quality import artefact_trials, finite_trials
from kit.data.dataset import Dataset, Subject, Trials
from kit.data.layout import Layout
from kit.data.subject import come_in_runs
from kit.errors import KitError, unknown
from kit.models.base import Model
from kit.models.stepwise import Stepwise
from kit.targets import BY_NAME, strata_of
from kit.types import Array
from kit.validation.running.sessions import SessionTrials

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
    by_session: bool = False
    """Whether features are computed for each of the subject's sessions by itself."""
    batch: int | None = None
    """The most trials that a model may see together, where the test brings fewer than the subject has."""

    @cached_property
    def order(self) -> Array:
        """The file position of each trial that the model sees."""
        order = np.argsort(self.subject.hashes, kind="stable")
        return order[finite_trials(self.subject.signals)[order]]

    def key_for(self, model: Model) -> str:
        """Identifies all that `trials` hands to this model."""
        subject, follows_stream = self.subject, _follows_stream(model)
        columns = (
            subject.hashes,
            subject.recordings,
            subject.onsets,
            subject.sessions if follows_stream else self.sessions,
        )
        content = b"".join(column[self.order].tobytes() for column in columns if column is not None)
        arrival = self._arrival().tobytes() if follows_stream else b""
        return hashlib.sha256(content + arrival + repr(self.batch).encode()).hexdigest()

    @cached_property
    def _trainable(self) -> Array:
        signals = self.subject.signals
        return ~artefact_trials(signals) if self.drop == "artefacts" else np.ones(len(signals), bool)

    @cached_property
    def sessions(self) -> Array | None:
        """Each trial's session, if they are normalised one by one."""
        sessions = self.subject.sessions
        return sessions if self.by_session and sessions is not None and len(np.unique(sessions)) > 1 else None

    def trials(self, model: Model, usual: Sequence[Array] | None = None) -> Trials:
        """What `compute_features` takes. `usual` are the training trials' statistics, for a model that needs them."""
        trials, sessions = replace(self.whole(model), usual=usual), self.subject.sessions
        if _follows_stream(model):
            trials = replace(trials, arrival=self._arrival())
            return (
                trials if sessions is None else SessionTrials(**vars(trials), sessions=sessions[self.order], fewest=1)
            )
        if model.causal:
            return trials
        if self.batch:
            return SessionTrials(**vars(trials), sessions=np.arange(len(self.order)) // self.batch, fewest=1)
        return trials if self.sessions is None else SessionTrials(**vars(trials), sessions=self.sessions[self.order])

    def _arrival(self) -> Array:
        """Trials arrive in the files' order, unless that would tell their classes."""
        labels = self.subject.labels
        return np.arange(len(self.order)) if labels is not None and come_in_runs(labels) else self.order

    def batches(self, model: Model, positions: Array | None = None) -> list[Array]:
        """The rows of the features for these file positions, by default all, as `infer` is to get them."""
        rows = np.arange(len(self.order)) if positions is None else np.flatnonzero(self._mask(positions)[self.order])
        if not len(rows):
            return []
        if model.causal or not self.batch:
            return [rows]
        return np.split(rows, np.flatnonzero(np.diff(rows // self.batch)) + 1)

    def whole(self, model: Model) -> Trials:
        """The trials of all sessions together."""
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
            _require_mixed(subject.recordings, strata_of(subject.labels), subject.id)
        return replace(trials, recordings=subject.recordings[order], onsets=subject.onsets[order])

    def rows(self, positions: Array) -> Array:
        """Where the trials at these file positions lie in the features, as far as they may be trained on."""
        return np.flatnonzero((self._mask(positions) & self._trainable)[self.order])

    def _mask(self, positions: Array) -> Array:
        wanted = np.zeros(len(self.subject), bool)
        wanted[positions] = True
        return wanted

    def restore(self, probabilities: Array, batches: Sequence[Array] | None = None) -> Array:
        """From the rows in `batches`, by default all, back to file order. Any other trial is blank.

        In validation it needs a value, so for numbers it gets the others' mean.
        """
        blank = BY_NAME[self.layout.target].blank(self.layout.n_outputs)
        if np.isnan(blank):
            blank = float(probabilities.mean()) if len(probabilities) else 0.0
        whole = np.full((len(self.subject), *probabilities.shape[1:]), blank, np.float32)
        if len(probabilities):
            whole[self.order if batches is None else self.order[np.concatenate(batches)]] = probabilities
        return whole


def _follows_stream(model: Model) -> bool:
    return isinstance(model, Stepwise) and model.statistics == "running"


def _require_mixed(recordings: Array, labels: Array, subject: str) -> None:
    for recording in np.unique(recordings):
        own = labels[recordings == recording]
        if len(own) > 1 and len(np.unique(own)) == 1:
            raise KitError(
                f"Recording {recording} of subject {subject} holds one class only, so smoothing along it "
                "would use the label. Use neighbours=trial."
            )


def batch_for(data: Dataset, situation: Situation) -> int | None:
    """How many of a person's trials the test shows a model at once, if that is far fewer than training people have."""
    if situation.delivery is Delivery.STREAM:
        return 1
    usual_count = np.median([len(subject) for subject in data.train] or [0])
    few = situation.unlabelled_trials if situation.brings_few_trials else None
    return few if few and 2 * few < usual_count else None


def check_training_data(data: Dataset, drop: Drop, by_session: bool = False, batch: int | None = None) -> list[Intake]:
    """The training subjects, if they are fit to train on."""
    if drop not in get_args(Drop):
        raise unknown("value for drop", drop, get_args(Drop))
    if not data.train:
        raise KitError(f"{data.name}: has no training subjects. Expected training/<class>/S_<id>.mat.")
    require_trainable(data, allow_nan=drop != "none")
    intakes = [Intake(subject, data.layout, drop, by_session, batch) for subject in data.train]
    if drop != "none":
        for intake in intakes:
            _require_classes_left(intake)
    return intakes


def _require_classes_left(intake: Intake) -> None:
    labels = strata_of(np.asarray(intake.subject.labels))
    kept = intake.order[intake.rows(np.arange(len(labels)))]
    if len(np.unique(labels[kept])) < len(np.unique(labels)):
        raise KitError(
            f"--drop {intake.drop} leaves subject {intake.subject.id} without some class. Remove the subject."
        )
