"""The ways in which `kit auto` varies a member that carries weight: its time window, its band and its penalty."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from kit.data.layout import Layout
from kit.types import Band, Json, Span

Change = Callable[[Json, Layout], Json]
"""From all of a model's settings to those that change. Empty where the variation means nothing for that model."""

_FINE_BANDS: tuple[Band, ...] = ((6, 8), (8, 10), (10, 12), (12, 16), (16, 20), (20, 26), (26, 34))
_HIGH_BANDS: tuple[Band, ...] = ((45, 70), (70, 100))
_LOWEST_RHYTHM = 4.0  # Hz; a band that begins below this is one of the waveform


@dataclass(frozen=True)
class Variation:
    axis: Literal["window", "band", "penalty"]
    """A member is varied once along each."""
    change: Change | None = None
    window: Span | None = None
    """As shares of the trial."""
    cost: float = 1.0
    """Its time, relative to the member's."""


def _wider(settings: Json, layout: Layout) -> Json:
    if "bands" in settings:
        higher = [band for band in _HIGH_BANDS if band[0] < 0.4 * layout.sfreq]
        return {"bands": (*settings["bands"], *higher)} if higher else {}
    if not settings.get("band") or settings["band"][1] >= 0.4 * layout.sfreq:
        return {}
    low, high = settings["band"]
    return {"band": (low / 2, 2 * high)} | _with_window(settings, 0.5)


def _narrower(settings: Json, layout: Layout) -> Json:
    if "bands" in settings:
        return {"bands": _FINE_BANDS}
    if not settings.get("band"):
        return {}
    low, high = settings["band"]
    return {"band": (low, high / 2)} | (_with_window(settings, 2) if low < _LOWEST_RHYTHM else {})


def _with_window(settings: Json, factor: float) -> Json:
    """A waveform is averaged in windows, whose length follows its band."""
    return {"window": factor * settings["window"]} if isinstance(settings.get("window"), float) else {}


def _lighter(settings: Json, layout: Layout) -> Json:
    """A weaker penalty, more and larger trees, or longer training."""
    if "trees" in settings:
        return {"trees": 3 * settings["trees"], "leaves": 2 * settings["leaves"]}
    if "effort" in settings:
        return {"effort": 3 * settings["effort"]}
    return _penalised(settings, 0.1)


def _heavier(settings: Json, layout: Layout) -> Json:
    return {} if "trees" in settings or "effort" in settings else _penalised(settings, 10)


def _penalised(settings: Json, factor: float) -> Json:
    """A model that chooses among `penalties` by itself has only that of its whitening left to vary."""
    if "c" in settings:
        return {"c": settings["c"] / factor}
    return {"ridge": factor * settings["ridge"]} if settings["align"] != "none" and settings["ridge"] >= 0.01 else {}


VARIATIONS = {
    "light": Variation("penalty", _lighter, cost=2.0),
    "wide": Variation("band", _wider, cost=1.3),
    "early": Variation("window", window=(0.0, 0.5), cost=0.7),
    "late": Variation("window", window=(0.5, 1.0), cost=0.7),
    "narrow": Variation("band", _narrower),
    "heavy": Variation("penalty", _heavier),
    "middle": Variation("window", window=(0.25, 0.75), cost=0.7),
}
"""In the order in which they are tried on a member."""
