"""The defaults that follow from the data and its test: the prior, and whose statistics normalise a test session."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from kit.data.challenge.situation import Situation
from kit.data.dataset import Dataset
from kit.data.timeline import by_recording
from kit.errors import KitError
from kit.models import registry
from kit.models.base import Model, Scope
from kit.models.contextual import Contextual
from kit.models.stepwise import Statistics, Stepwise
from kit.targets import NUMBERS
from kit.types import Json


def may_centre(data: Dataset, situation: Situation) -> bool:
    """Whether normalising a test session on its own trials could help at all."""
    if data.one_class_a_person or not situation.centring or situation.has_whole_recordings:
        return False
    if situation.is_stream:  # a running mean would follow a run of one class
        return not (situation.context or any(subject.has_class_runs for subject in data.train))
    return situation.unlabelled_trials != 1 and (situation.later_sessions or not situation.names_people)


def statistics_for(situation: Situation, *, centred: bool) -> Statistics:
    """The value of a model's `statistics` that gives its centred or its plain form in this test."""
    if not centred:
        return "training"
    if situation.is_stream:
        return "running"
    return "shrunk" if situation.brings_few_trials else "own"


def parameters_for(
    name: str, given: Mapping[str, Any], data: Dataset, *, prior: bool = True, situation: Situation | None = None
) -> Json:
    """The given parameters, and beneath them those that the data calls for. The run records them all."""
    entry = registry.find(name)
    model, situation = entry.make(given), situation or data.situation
    model.require_suited(name, data.layout)
    defaults = _prior(entry, data) if prior else {}
    if isinstance(model, Contextual) and situation.context:
        look_back, look_ahead = _default_context(model, data, situation)
        defaults |= {"look_back": look_back, "look_ahead": look_ahead} | model.defaults_with_context
    if isinstance(model, Stepwise):
        statistics = given.get("statistics") or _default_statistics(data, situation)
        if statistics != "own":
            defaults["statistics"] = statistics
        must_not_centre = statistics != "training" and (data.one_class_a_person or not situation.centring)
    else:  # it has no running statistics, so in a stream it would normalise each trial by itself
        must_not_centre = data.one_class_a_person or not situation.centring or situation.is_stream
    if must_not_centre:
        defaults |= _without_centring(name, model)
    return {**defaults, **given}


def default_scope(model: Model, situation: Situation, n_subjects: int) -> Scope:
    """Whom a model is fitted on. One for each person needs a test that says who the person is."""
    return model.scope_for_known_people if situation.names_people and model.learns and n_subjects > 1 else "everyone"


def _default_context(model: Contextual, data: Dataset, situation: Situation) -> list[float]:
    """The model's usual one, up to a fifth of a typical recording. The gaps between folds must leave enough."""
    seconds = data.layout.seconds
    lengths = [len(rows) for subject in data.train for rows in by_recording(np.asarray(subject.timeline.clock))]
    longest = max(1, int(np.median(lengths)) // 5) * seconds
    return [round(min(reach, longest), 6) for reach in model.usual_context(seconds, causal=situation.is_stream)]


def _default_statistics(data: Dataset, situation: Situation) -> Statistics:
    """For a single model. `kit auto` trains both forms, and lets the blend weigh them."""
    if situation.centring and not situation.is_stream:
        if data.layout.target == NUMBERS.name:  # centring would erase how the subjects' numbers differ
            return "training"
        if data.one_class_a_person:  # `_without_centring` then leaves only the limit on artefacts to the session
            return "own"
    return statistics_for(situation, centred=may_centre(data, situation))


def _prior(entry: registry.Entry, data: Dataset) -> Json:
    """A model takes the prior by having the parameters `prior_band`, `prior_window` or `prior_channels`."""
    if data.challenge.prior is None:
        return {}
    offered = {f"prior_{key}": value for key, value in asdict(data.challenge.prior).items()}
    return {key: value for key, value in offered.items() if key in entry.parameters()}


def _without_centring(name: str, model: Model) -> Json:
    """The parameters under which no subject is aligned or centred on their own trials."""
    if model.uncentred is None:
        raise KitError(
            f"{name} always centres each person on their own trials. That cannot be done where each person "
            "has one class, in a stream, or with --no-centring. Try fbts-lr, power-lda or erp-lr."
        )
    if model.align == "none" and not model.uncentred:
        return {}
    return {"align": "pooled"} | model.uncentred
