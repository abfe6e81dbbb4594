"""The defaults that follow from the data: its prior, and whether the class belongs to the person."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from kit.data.dataset import Dataset
from kit.errors import KitError
from kit.models import registry
from kit.types import Json


def parameters_for(name: str, given: Mapping[str, Any], data: Dataset, *, prior: bool = True) -> Json:
    """The given parameters, and beneath them those that the data calls for. The run records them all."""
    entry = registry.find(name)
    defaults = _prior(entry, data) if prior else {}
    if data.one_class_a_person:
        defaults |= _keep_people_apart(entry, given)
    return {**defaults, **given}


def _prior(entry: registry.Entry, data: Dataset) -> Json:
    """A model takes the prior by having the parameters `prior_band`, `prior_window` or `prior_channels`."""
    if data.challenge.prior is None:
        return {}
    offered = {f"prior_{key}": value for key, value in asdict(data.challenge.prior).items()}
    return {key: value for key, value in offered.items() if key in entry.parameters()}


def _keep_people_apart(entry: registry.Entry, given: Mapping[str, Any]) -> Json:
    """Aligning or centring each person on their own trials would erase a class that belongs to the person."""
    model = entry.make(given)
    if model.uncentred is None:
        raise KitError(
            f"{entry.name} compares the classes within each person, but here each person has one class. "
            "Try fbts-lr, power-lda or erp-lr."
        )
    if model.align == "none" and not model.uncentred:
        return {}
    return {"align": "pooled"} | model.uncentred
