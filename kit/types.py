"""Type names used across the kit."""

from dataclasses import asdict
from os import PathLike
from typing import Any, Self

from numpy.typing import NDArray

Array = NDArray[Any]
Band = tuple[float, float]
"""The lower and upper edge, in Hz."""
Span = tuple[float, float]
"""The start and end, in seconds from the cue."""
Json = dict[str, Any]
StrPath = str | PathLike[str]


class AsJson:
    """For a dataclass of plain values and tuples of them."""

    def to_json(self: Any) -> Json:
        return {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(**{key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()})
