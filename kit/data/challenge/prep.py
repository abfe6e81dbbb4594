"""The preprocessing that a run asks for: `--prep`, `prep=` in Python, or `[prep]` in `challenge.toml`."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from kit.errors import KitError, unknown
from kit.types import AsJson, Json, Span

_NUMBER = r"(-?\d*\.?\d+)"
_WINDOW = re.compile(rf"\s*{_NUMBER}\s*[-,]\s*{_NUMBER}\s*")
REFERENCES = ("average", "laplacian")


@dataclass(frozen=True)
class Prep(AsJson):
    """The steps run in the order of these fields. None leaves a step out."""

    notch: float | None = None
    """The mains frequency in Hz."""
    eyes: tuple[str, ...] | None = None
    """The channels to regress out of the others."""
    channels: tuple[str, ...] | None = None
    reference: tuple[str, ...] | None = None
    """One of the `REFERENCES`, or channels whose mean is subtracted."""
    components: int | None = None
    """How many of the strongest spatial principal components take the place of the channels."""
    crop: Span | None = None
    resample: float | None = None

    def updated(self, settings: Mapping[str, Any] | None) -> Self:
        """With these settings in the place of its own. A value may be spelt as on the command line."""
        if not isinstance(settings, Mapping | None):
            raise KitError(f'prep must be a dict, as in {{"notch": 50}}, not {settings!r}.')
        changes = {}
        for key, value in (settings or {}).items():
            if key not in _READERS:
                raise unknown("key of prep", str(key), _READERS)
            read, expected = _READERS[key]
            try:
                changes[key] = None if str(value).strip().lower() == "none" else read(value)
            except (TypeError, ValueError):
                raise KitError(f"{key} in prep must be {expected}, not {value!r}.") from None
        return replace(self, **changes)

    def to_json(self) -> Json:
        return {key: value for key, value in super().to_json().items() if value is not None}


def _frequency(value: Any) -> float:
    if isinstance(value, bool) or not 0 < float(value) < math.inf:
        raise ValueError
    return float(value)


def _count(value: Any) -> int:
    if not str(value).strip().isdecimal() or int(value) < 1:
        raise ValueError
    return int(value)


def _names(value: Any) -> tuple[str, ...]:
    items = str(value).strip("[]").split(",") if isinstance(value, str | int) else value
    names = tuple(str(item).strip() for item in items)
    if not names or not all(names) or len(set(names)) < len(names):
        raise ValueError
    return names


def _window(value: Any) -> Span:
    spelt = _WINDOW.fullmatch(value.strip("[]")) if isinstance(value, str) else None
    if isinstance(value, str) and spelt is None:
        raise ValueError
    start, end = map(float, spelt.groups() if spelt else value)
    if not -math.inf < start < end < math.inf:
        raise ValueError
    return start, end


_READERS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "notch": (_frequency, "the mains frequency in Hz, such as 50"),
    "eyes": (_names, "different channels, as in Fp1,Fp2"),
    "channels": (_names, "different channels, as in C3,Cz,C4"),
    "reference": (_names, "average, laplacian, or channels"),
    "components": (_count, "a whole number, such as 32"),
    "crop": (_window, "a start and an end in seconds, as in 0.5-2.5"),
    "resample": (_frequency, "a rate in Hz, such as 100"),
}
