"""A run as a tree of predictors: single models, blends of them, or one for each kind of subject; then calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from kit.data.layout import Layout
from kit.data.signals import trial_hashes
from kit.errors import KitError
from kit.predictor.features import FeatureExtractor, StreamState, SubjectTrials, shuffled_order
from kit.predictor.heads import Heads
from kit.predictor.recipe import Recipe
from kit.scoring.metrics import Metric
from kit.scoring.postprocessing import Readout
from kit.targets import BY_NAME
from kit.threads import thread_map
from kit.types import Array


class Node(Protocol):
    def __call__(self, trials: SubjectTrials, state: StreamState) -> Array:
        """(trials, times or 1, outputs), from trials in their `shuffled_order`."""


@dataclass(frozen=True, eq=False)
class SinglePredictor:
    extractor: FeatureExtractor
    heads: Heads

    def __call__(self, trials: SubjectTrials, state: StreamState) -> Array:
        return self.from_features(self.extractor(trials, state), trials.subject)

    def from_features(self, features: Array, subject: str | None) -> Array:
        predictions = self.heads(features, self.extractor.batches(np.arange(len(features))), subject)
        if predictions.shape[-1] == 2:  # rounded as the stored out-of-fold predictions are
            predictions[..., 0] = 1 - predictions[..., 1]
        return self.extractor.preprocessing.on_data_timepoints(predictions)


@dataclass(frozen=True, eq=False)
class TablePredictor:
    """Test predictions that were made elsewhere. It looks them up by the trials' ids."""

    rows: Mapping[str, int]
    """Each id's row in the two arrays."""
    hashes: Array
    """(trials,): those of the trials that the predictions were added for."""
    predictions: Array
    """(trials, times or 1, outputs)."""

    def __call__(self, trials: SubjectTrials, state: StreamState) -> Array:
        rows = [self.rows.get(name, -1) for name in ([] if trials.ids is None else trials.ids.tolist())]
        if -1 in rows or not np.array_equal(self.hashes[rows], trial_hashes(trials.signals)):
            raise KitError("its predictions were added for other test trials than these. `kit add` them again.")
        return self.predictions[rows]


@dataclass(frozen=True, eq=False)
class BlendPredictor:
    members: Sequence[Node]
    groups: Sequence[Sequence[int]]
    """The members' numbers. Single models with the same features are one group, and compute them once."""
    recipe: Recipe
    layout: Layout
    per_session: bool
    """Whether the members normalise each session by itself."""

    def __call__(self, trials: SubjectTrials, state: StreamState) -> Array:
        by_group = thread_map(lambda group: self._predict_group(group, trials, state), self.groups)
        by_number = {number: values for predicted in by_group for number, values in predicted.items()}
        predictions = [by_number[number] for number in range(len(self.members))]
        sessions = trials.timeline.sessions if self.per_session else None
        return self.recipe.apply(predictions, self.layout, trials.subject, sessions, trials.timeline.clock)

    def _predict_group(self, group: Sequence[int], trials: SubjectTrials, state: StreamState) -> dict[int, Array]:
        if len(group) == 1:
            return {group[0]: self.members[group[0]](trials, state)}
        models = cast(list[SinglePredictor], [self.members[number] for number in group])
        features = models[0].extractor(trials, state)
        return {number: model.from_features(features, trials.subject) for number, model in zip(group, models)}


@dataclass(frozen=True, eq=False)
class MixedTestPredictor:
    """The first member predicts the `known_subjects` and the second all others, each with its own calibration."""

    members: Sequence[Node]
    readouts: Sequence[Readout]
    metric: Metric
    known_subjects: Sequence[str]

    def __call__(self, trials: SubjectTrials, state: StreamState) -> Array:
        kind = 0 if trials.subject in self.known_subjects else 1
        return self.readouts[kind].for_metric(self.members[kind](trials, state), self.metric).astype(np.float32)


def raw_predictions(tree: Node, trials: SubjectTrials, layout: Layout, state: StreamState) -> Array:
    """(trials, times or 1, outputs), in the trials' own order. A trial with NaN reaches no model, and is blank."""
    if isinstance(tree, TablePredictor):  # it has a row for such a trial too
        return tree(trials, state)
    n_trials, blank = len(trials.signals), BY_NAME[layout.target].blank(layout.n_outputs)
    order = shuffled_order(trials.signals, trial_hashes(trials.signals))
    if not len(order):
        return np.full((n_trials, 1, layout.n_outputs), blank, np.float32)
    predictions = tree(trials.take(order), state)
    in_given_order = np.full((n_trials, *predictions.shape[1:]), blank, np.float32)
    in_given_order[order] = predictions
    return in_given_order


@dataclass(frozen=True, eq=False)
class Calibration:
    """From one subject's `raw_predictions` to what a metric reads."""

    readout: Readout
    metric: Metric
    target: str
    fallback: Array | None
    """(outputs,): the best prediction for a blank trial, from the training labels alone. None if no trial is blank."""

    def __call__(self, raw: Array) -> Array:
        """Unchanged for an AUC within subjects, and else (trials, 1, outputs).

        Under a metric of decisions the threshold is in the result, so that the likeliest class is the decision.
        """
        if not self.metric.pooled:
            return raw
        predicted, fallback = self._split(raw)
        calibrated = np.full((len(raw), 1, raw.shape[-1]), fallback, raw.dtype)
        if predicted.any():
            calibrated[predicted] = self.readout.for_metric(raw[predicted], self.metric)
        return calibrated

    def decisions(self, raw: Array) -> Array:
        """(trials,): numbers, or class indices. Unless the metric is one of decisions, the classes count alike."""
        if self.metric.reads == "numbers":
            return self(raw)[:, 0, 0]
        if self.metric.reads == "labels":
            return self(raw)[:, 0].argmax(axis=1)
        predicted, fallback = self._split(raw)
        decisions = np.full(len(raw), fallback.argmax())
        if predicted.any():
            decisions[predicted] = self.readout.decisions(raw[predicted])
        return decisions

    def _split(self, raw: Array) -> tuple[Array, Array]:
        """Which trials have a prediction, and what the others get."""
        if self.fallback is None:
            return np.ones(len(raw), bool), np.zeros(raw.shape[-1])
        return ~BY_NAME[self.target].is_blank(raw), self.fallback
