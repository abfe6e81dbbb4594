"""Models whose features are taken relative to the subject's own trials."""

from typing import ClassVar, Literal

from kit.dsp.scaling import standardise, typical_size
from kit.models.base import Model
from kit.types import Array, Json


class Centred(Model):
    """`centre="none"` keeps what sets one person apart from another, which a diagnosis needs."""

    centre: Literal["subject", "none"] = "subject"

    uncentred: ClassVar[Json | None] = {"centre": "none"}

    @property
    def normalises(self) -> bool:  # type: ignore[override]
        return self.centre == "subject"

    def unit(self, signals: Array) -> float:
        """What to divide one subject's (trials, channels, times) by, so that volts and microvolts agree."""
        return typical_size(signals) if self.normalises else 1.0

    def standardised(self, features: Array) -> Array:
        """Z-score one subject's (trials, ...) over the trials."""
        return standardise(features) if self.normalises else features
