"""Type names used across the kit."""

from os import PathLike
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Band = tuple[float, float]
"""The lower and upper edge, in Hz."""
Span = tuple[float, float]
"""The start and end, in seconds from the cue."""
Json = dict[str, Any]
StrPath = str | PathLike[str]
