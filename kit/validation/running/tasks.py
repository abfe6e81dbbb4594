"""The two jobs that a worker does: one subject's features, and one fold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np

from kit.errors import blame
from kit.files import digest
from kit.mapping import Shelf
from kit.models.base import Labelled, Model, Scope, stack
from kit.predictor.features import FeatureExtractor, SubjectTrials
from kit.predictor.fitting import Fitted
from kit.predictor.leaves import heads_of
from kit.threads import on_one_core
from kit.types import Array
from kit.validation.predictions import compact

FeatureJobs = Mapping[str, Callable[[], SubjectTrials]]
"""For each cache key, a function that gives a subject's trials."""
Result = dict[str, Array]
"""A fold's compact probabilities for each scored subject, or the final model's files as bytes."""

_MANY_SUBJECTS = 60
_BUNDLES = 20  # a multiple of the usual numbers of folds and of blocks


@dataclass(eq=False)
class Features:
    """One subject's features, with the sums that folds share."""

    values: Array
    memos: dict[bytes, dict[Any, Any]] = field(default_factory=dict)

    @cached_property
    def shelf(self) -> Shelf:
        """For copies that are to last as long as these features."""
        return Shelf()

    def __getstate__(self) -> dict[str, Any]:
        return {"values": self.values, "memos": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An array from the network may start at an odd address, where NumPy is slower and rounds differently."""
        vars(self).update(state)
        if not self.values.flags.aligned:
            self.values = self.values.copy(order="K")
            self.values.flags.writeable = False

    def labelled(self, rows: Array, labels: Array, known: bool) -> Labelled:
        """Sums are kept only where other folds train on the same rows."""
        values = self.values if len(rows) == len(self.values) else self.values[rows]
        if known or len(rows) < len(self.values) // 2:
            return Labelled(values, labels, known=known)
        return Labelled(values, labels, self.memos.setdefault(rows.tobytes() + labels.tobytes(), {}))


@dataclass(frozen=True, eq=False)
class Task:
    """A fold as a worker gets it. The labels of the scored trials are not in it."""

    name: str
    model: bytes
    seed: int
    fit: dict[str, tuple[Array, Array]]
    """For each subject, rows of its features and their labels."""
    calibrate: dict[str, tuple[Array, Array]]
    score: dict[str, list[Array]]
    """For each subject, the rows to predict, in the batches in which the test would bring them."""
    scope: Scope = "everyone"
    known: bool = False
    """Whether the model is for the people that it is trained on."""
    fitted: bool = False
    """Whether the model is trained already, and only to be fine-tuned."""


def compute_features(extractor: FeatureExtractor, trials: SubjectTrials) -> Features:
    with on_one_core(), blame("its features"):
        values = extractor(trials, {}).view()
    values.flags.writeable = False  # every fold gets this same array
    return Features(values)


def run_task(task: Task, subjects: Sequence[str], *features: Features) -> tuple[str, Result]:
    """Train on a fold. A fold that scores no one returns its model's files."""
    of = dict(zip(subjects, features))

    def make() -> Model:
        model: Model = cloudpickle.loads(task.model)
        model.random_state = task.seed
        return model

    with on_one_core():
        fitted = Fitted(make())
        can_tune = fitted.common.can_tune and fitted.common.layout_.target in fitted.common.targets
        if not task.fitted:
            picks = task.fit if can_tune else task.fit | task.calibrate
            training = {subject: of[subject].labelled(*picked, task.known) for subject, picked in picks.items()}
            may_bundle = fitted.common.exports and not fitted.common.reads_frames
            if task.scope == "everyone" and not task.known and len(of) > _MANY_SUBJECTS and may_bundle:
                training = _bundled(training, of, list(of if task.score else training))
            fitted = Fitted.fit(make, training, task.scope, task.score or task.fit)

        def tuned_for(subject: str | None) -> Fitted:
            if subject not in task.calibrate or not can_tune:
                return fitted
            with blame("fine-tuning"):
                return Fitted(fitted.common.tune(of[subject].values, *task.calibrate[subject]))

        if not task.score:
            files = tuned_for(next(iter(task.calibrate), None)).files()
            return task.name, {name: np.frombuffer(content, np.uint8) for name, content in files.items()}
        result = {}
        with blame("prediction"):
            heads = heads_of(fitted)
            for subject, batches in task.score.items():
                subject_heads = heads_of(tuned_for(subject)) if subject in task.calibrate else heads
                result[subject] = compact(subject_heads(of[subject].values, batches, subject))
        return task.name, result


def _bundled(training: dict[str, Labelled], features: dict[str, Features], names: list[str]) -> dict[str, Labelled]:
    """Many subjects as a few large ones, so that a built-in model keeps sums for each bundle and not for each person.

    The `names` are dealt out in turn, as for folds and blocks. So these train on whole bundles, and share their sums.
    """
    bundles = {}
    for first in range(_BUNDLES):
        members = [name for name in names[first::_BUNDLES] if name in training]
        if not members:
            continue
        key = digest([(name, len(training[name].labels)) for name in members]).encode()
        key += b"".join(training[name].labels.tobytes() for name in members)
        is_whole = all(training[name].features is features[name].values for name in members)
        kept = features[members[0]].memos.setdefault(key, {}) if is_whole else {}
        if "bundle" not in kept:
            values, labels = stack([training[name] for name in members])
            kept["bundle"] = Labelled(features[names[0]].shelf.keep(values), labels)
        bundles[members[0]] = kept["bundle"]
    return bundles
