"""The values in a MATLAB struct's fields, as `mat5` and `mat73` hand them over."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kit.errors import KitError

Struct = Mapping[str, Any]
"""Fields by name: arrays in MATLAB's axis order, cells as lists, text as str."""


def unwrap(value: Any) -> Any:
    """Look behind 1x1 cells."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value


def is_empty(value: Any) -> bool:
    """Whether a field is absent, an empty array or an empty cell."""
    if isinstance(value, np.ndarray):
        return value.size == 0
    return value is None or (isinstance(value, list) and not value)


def scalar(value: Any, name: str) -> float:
    """The one number in the field called `name`."""
    value = unwrap(value)
    if not isinstance(value, np.ndarray) or value.size != 1 or not np.isfinite(value).all():
        raise KitError(f"`{name}` must be one finite number.")
    return float(value.item())


def texts(value: Any) -> list[str] | None:
    """A cell of names, or None if the field is not one."""
    value = unwrap(value)
    items = [unwrap(item) for item in value] if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, str) for item in items):
        return None
    return [item.strip() for item in items]
