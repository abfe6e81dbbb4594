"""What `kit import` is asked for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from kit.errors import KitError


@dataclass(frozen=True)
class Cut:
    """How recordings become trials. Times are in seconds."""

    events: Mapping[str, str] = field(default_factory=dict)
    """The events to keep, each with its class; none means all."""
    tmin: float | None = None
    tmax: float | None = None
    window: float | None = None
    step: float | None = None
    channels: Sequence[str] | None = None
    sfreq: float | None = None

    def __post_init__(self) -> None:
        if any(value is not None and not 0 < value < math.inf for value in (self.window, self.step, self.sfreq)):
            raise KitError("--window, --step and --sfreq must be above 0.")
        limits = [value for value in (self.tmin, self.tmax) if value is not None]
        if not all(map(math.isfinite, limits)):
            raise KitError("--tmin and --tmax must be times in seconds.")
        if (self.window and limits) or (self.step and not self.window):
            raise KitError("Cut either at events (--tmin, --tmax) or into windows (--window, --step).")
        if len(limits) == 2 and limits[0] >= limits[1]:
            raise KitError(f"--tmin ({self.tmin:g} s) must lie before --tmax ({self.tmax:g} s).")


@dataclass(frozen=True)
class People:
    """Whose the recordings are."""

    subject: str | None = None
    """A regular expression that finds the subject in a file's name or path."""
    session: str | None = None
    """The same for the session."""
    test: Sequence[str] = ()
    """The subjects to shuffle and set aside, with their labels in solution.csv."""
