"""Tangent vectors of whole trials, the features of several models."""

from typing import Literal

from kit.dsp.filters import BANDS, usable_bands
from kit.models.base import Align
from kit.models.parameters import Positive
from kit.models.stepwise import Centred
from kit.steps.chain import Join, Step
from kit.steps.spatial import Covariances, Tangent
from kit.steps.traces import Filter
from kit.types import Band

Estimator = Literal["oas", "lwf", "scm", "schaefer"]


class FilterBankTangentSpace(Centred):
    """Features (trials, bands x tangent coordinates)."""

    bands: tuple[Band, ...] = BANDS
    estimator: Estimator = "oas"
    align: Align = "none"
    artefact_limit: Positive | None = 4.0

    uses_covariances = True

    def steps(self) -> list[Step]:
        sfreq = self.layout_.sfreq
        by_band: list[list[Step]] = [
            [Filter(sfreq, band), *self._in_one_band()] for band in usable_bands(self.bands, sfreq)
        ]
        return [*super().steps(), Join(by_band)]

    def _in_one_band(self) -> list[Step]:
        """From (trials, channels, times) to (trials, tangent coordinates)."""
        return [Covariances(self.estimator), Tangent(self.normalises)]
