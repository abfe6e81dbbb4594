"""Members' scores on one scale.

A model's confidence says little about its worth. So a learned blend adds up standardised log-odds, and each weight
is that member's share of the result.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kit.types import Array, Json

_HALF_WEIGHT_TRIALS = 5
"""With `by_subject`, a subject with this many trials is standardised half by its scores, and half by everyone's."""
_SATURATION_BEFORE_FORMAT_4 = 4.0


@dataclass(frozen=True)
class Scale:
    """The mean and deviation of one member's out-of-fold scores. Only stored blends set the last two fields."""

    centre: tuple[float, ...]
    spread: float
    by_subject: bool = False
    """Whether each test subject's scores refine the centre and the spread."""
    saturation: float | None = None
    """In deviations. Scores beyond it are compressed."""

    @classmethod
    def of(cls, scores: Array) -> Self:
        """From out-of-fold (trials, outputs)."""
        return cls(tuple(scores.mean(axis=0).tolist()), float(np.sqrt(scores.var(axis=0).sum())))

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        saturation = stored.get("saturation", _SATURATION_BEFORE_FORMAT_4)
        return cls(tuple(stored["centre"]), stored["spread"], stored["by_subject"], saturation)

    def standardise(self, scores: Array) -> Array:
        """One subject's (trials, times or 1, outputs), such that their mean over time has unit variance."""
        centre, spread = np.array(self.centre, np.float32), self.spread
        if self.by_subject:
            stored_share = 0.5 ** (len(scores) / _HALF_WEIGHT_TRIALS)
            subject_spread = float(np.sqrt(scores.mean(axis=1).var(axis=0).sum()))
            centre = (1 - stored_share) * scores.mean(axis=0) + stored_share * centre
            spread = (1 - stored_share) * subject_spread + stored_share * spread
        if spread <= 1e-7 * np.abs(self.centre).max() or spread < 1e-30:
            return np.zeros_like(scores)
        if self.saturation is None:
            return (scores - centre) / spread
        return self.saturation * np.arcsinh((scores - centre) / (spread * self.saturation))
