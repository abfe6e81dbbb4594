"""A model as the leaves of a predictor: its own methods, or for the export the NumPy steps that do the same."""

import pickle
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kit.data.layout import Layout
from kit.data.subject import Trials
from kit.errors import KitError
from kit.models.base import Model
from kit.models.contextual import Contextual
from kit.models.stepwise import Stepwise
from kit.predictor.features import FeatureExtractor, StepTransform, SubjectTrials, Transform
from kit.predictor.fitting import Fitted
from kit.predictor.heads import Head, Heads, StepHead
from kit.predictor.preprocessing import Preprocessing
from kit.predictor.training_statistics import TrainingStatistics
from kit.predictor.tree import Node, SinglePredictor
from kit.steps.statistics import NormalisationStats
from kit.types import Array


def as_model_input(model: Model, trials: SubjectTrials, layout: Layout) -> Trials:
    """As much of the trials as this model is to see."""
    given, timeline = replace(model.trials_of(trials.signals, layout), covariates=trials.covariates), trials.timeline
    if not model.needs_recordings:
        return given
    if timeline.recordings is None:
        raise KitError(
            f"Subject {trials.subject} has no recordings and onsets, so a trial's neighbours in time are unknown. "
            "`kit import` and Dataset.from_arrays can supply them."
        )
    return replace(given, recordings=timeline.recordings, onsets=timeline.onsets)


@dataclass(frozen=True, eq=False)
class _ModelTransform:
    model: Model
    layout: Layout

    def __call__(self, trials: SubjectTrials, stats: NormalisationStats) -> Array:
        return self.model.features(replace(as_model_input(self.model, trials, self.layout), stats=stats))


def extractor_of(
    model: Model,
    preprocessing: Preprocessing,
    training_statistics: TrainingStatistics,
    *,
    per_session: bool = False,
    batch_size: int | None = None,
    numpy_only: bool = False,
) -> FeatureExtractor:
    """A causal model gives the same features however its trials are grouped."""
    transform: Transform = _ModelTransform(model, preprocessing.layout)
    if numpy_only:
        assert isinstance(model, Stepwise)
        transform = StepTransform(model.steps(), preprocessing.layout.n_times)
    statistics = model.statistics if isinstance(model, Stepwise) else "own"
    context = model.context_step() if isinstance(model, Contextual) else None
    if model.causal or model.reads_frames:
        per_session, batch_size = False, None
    return FeatureExtractor(preprocessing, transform, statistics, training_statistics, per_session, batch_size, context)


def groups_by_features(members: Sequence[Node]) -> list[list[int]]:
    """The members' numbers, grouped where their features come from the same steps and statistics."""
    groups: dict[object, list[int]] = defaultdict(list)
    for number, member in enumerate(members):
        key = _features_key(member.extractor) if isinstance(member, SinglePredictor) else None
        groups[key or number].append(number)
    return list(groups.values())


def _features_key(extractor: FeatureExtractor) -> bytes | None:
    """None where steps do not describe the features. The pickle is only compared."""
    transform = extractor.transform
    if isinstance(transform, _ModelTransform):
        if not (isinstance(transform.model, Stepwise) and transform.model.exports):
            return None
        transform = StepTransform(transform.model.steps(), transform.layout.n_times)
    return pickle.dumps(replace(extractor, transform=transform))


def heads_of(fitted: Fitted, *, numpy_only: bool = False) -> Heads:
    weights = {subject: weight for subject, weight in fitted.personal_weights.items() if weight}
    return Heads(
        fitted.common.layout_,
        _head(fitted.common, numpy_only) if fitted.common_is_fitted else None,
        {subject: _head(fitted.personal[subject], numpy_only) for subject in weights},
        dict(weights.items()),
    )


def _head(model: Model, numpy_only: bool) -> Head:
    counts = getattr(model, "trained_class_counts_", None)
    if counts is not None:
        if np.count_nonzero(counts) == 1:
            return Head(None, counts)
        model = model.for_classes(np.flatnonzero(counts))
    if numpy_only:
        assert isinstance(model, Stepwise)
        return Head(StepHead(model.head_steps()), counts)
    return Head(model.verdicts, counts)
