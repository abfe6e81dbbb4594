"""The defaults that follow from the data: its prior, its situation, and whether the class belongs to the person."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from kit.data.challenge.situation import Delivery, Situation
from kit.data.dataset import Dataset
from kit.data.subject import come_in_runs
from kit.errors import KitError
from kit.models import registry
from kit.models.stepwise import Statistics, Stepwise
from kit.targets import NUMBERS
from kit.types import Json


def parameters_for(
    name: str, given: Mapping[str, Any], data: Dataset, *, prior: bool = True, situation: Situation | None = None
) -> Json:
    """The given parameters, and beneath them those that the data calls for. The run records them all."""
    entry = registry.find(name)
    defaults = _prior(entry, data) if prior else {}
    situation = situation or data.situation
    entry.make(given).require_target(name, data.layout.target)
    statistics = _statistics(data, situation)
    if statistics != "own" and _is_stepwise(entry):
        defaults["statistics"] = statistics
    must_not_centre = data.one_class_a_person or not situation.centring
    if must_not_centre and {**defaults, **given}.get("statistics") != "training":
        defaults |= _without_centring(entry, given)
    return {**defaults, **given}


def _is_stepwise(entry: registry.Entry) -> bool:
    return entry.is_class and issubclass(entry.factory, Stepwise)  # type: ignore[arg-type]


def _statistics(data: Dataset, situation: Situation) -> Statistics:
    """Whose trials a test person is best normalised by, before validation has had its say."""
    if not situation.centring:
        return "training"
    if situation.delivery is Delivery.STREAM:
        in_runs = any(come_in_runs(np.asarray(subject.labels)) for subject in data.train)
        return "training" if in_runs or data.one_class_a_person else "running"  # a running mean would follow a run
    if data.layout.target == NUMBERS.name:  # centring would erase what one person's numbers differ from another's by
        return "training"
    if data.one_class_a_person:
        return "own"
    if situation.names_people and not situation.later_sessions:
        return "training"
    return "shrunk" if situation.brings_few_trials else "own"


def _prior(entry: registry.Entry, data: Dataset) -> Json:
    """A model takes the prior by having the parameters `prior_band`, `prior_window` or `prior_channels`."""
    if data.challenge.prior is None:
        return {}
    offered = {f"prior_{key}": value for key, value in asdict(data.challenge.prior).items()}
    return {key: value for key, value in offered.items() if key in entry.parameters()}


def _without_centring(entry: registry.Entry, given: Mapping[str, Any]) -> Json:
    """The parameters under which no one is aligned or centred on their own trials."""
    model = entry.make(given)
    if model.uncentred is None:
        raise KitError(
            f"{entry.name} always centres each person on their own trials. That cannot be done where each person "
            "has one class, or with --no-centring. Try fbts-lr, power-lda or erp-lr."
        )
    if model.align == "none" and not model.uncentred:
        return {}
    return {"align": "pooled"} | model.uncentred
