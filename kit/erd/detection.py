"""What the detector says of one trial."""

from dataclasses import dataclass, field

import numpy as np

from kit.types import Array


def _empty() -> Array:
    return np.empty((2, 0))


@dataclass(frozen=True, eq=False)
class Detection:
    """One trial's result. The arrays have a row for C3 and one for C4."""

    onset: float | None = None
    """Seconds after the cue: the centre of the window in which the drop begins."""
    rejected: str | None = None
    """Why the trial was not judged."""
    times: Array = field(default_factory=_empty, repr=False)
    signals: Array = field(default_factory=_empty, repr=False)
    modes: tuple[Array, ...] = field(default=(), repr=False)
    """For each side (modes, times). The calibrated rule has bands in their place."""
    window_times: Array = field(default_factory=_empty, repr=False)
    z: Array = field(default_factory=_empty, repr=False)
    searched: Array = field(default_factory=_empty, repr=False)
    """Which windows were searched."""
    resting: Array = field(default_factory=_empty, repr=False)
    """Which windows before the cue serve to count false alarms."""
    threshold: float = field(default=0.0, repr=False)
    score: float | None = None
    """Under the calibrated rule: the mean of `z` over the search, which is held against the threshold."""
    false_alarm: bool | None = field(default=None, repr=False)
    """Under the calibrated rule: whether the same search fires on this trial's rest. None if that is unknown."""
    mode_names: tuple[str, ...] = field(default=(), repr=False)
    """The bands, where they stand for the modes."""

    @property
    def detected(self) -> bool:
        return self.onset is not None
