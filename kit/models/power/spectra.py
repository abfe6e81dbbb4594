"""`spectra-ridge` and `spectra-trees`: for few channels and long trials."""

from typing import ClassVar

from kit.models.base import Align
from kit.models.contextual import Contextual
from kit.models.parameters import Count, Positive
from kit.models.power.boosting import LightGbm
from kit.models.solvers.linear import TunedRidge
from kit.models.stepwise import Centred
from kit.steps.chain import Flatten, Join, Step
from kit.steps.descriptors import Hjorth
from kit.steps.normalising import Standardise
from kit.steps.spectra import Bursts, FineSpectrum, Shape
from kit.types import Json

_MOST_CHANNELS_FOR_BURSTS = 8


def _descriptors(model: Centred) -> list[Step]:
    """(trials, descriptors). With many channels, the spectra alone are already more than the trials can weigh."""
    sfreq = model.layout_.sfreq
    kinds: list[Step] = [FineSpectrum(sfreq), Hjorth()]
    if model.layout_.n_channels <= _MOST_CHANNELS_FOR_BURSTS:
        kinds += [Bursts(sfreq), Shape()]
    scaling: list[Step] = [Standardise()] if model.normalises else []
    return [*Centred.steps(model), Join([[kind] for kind in kinds]), Flatten(), *scaling]


class SpectraRidge(Centred, Contextual, TunedRidge):
    """Each channel's fine spectrum, bursts and shape; ridge."""

    align: Align = "none"
    penalties: tuple[Positive, ...] = (100.0, 20.0, 4.0, 1.0, 0.2, 0.03)

    def steps(self) -> list[Step]:
        return _descriptors(self)


class SpectraTrees(LightGbm):
    """The features of spectra-ridge; boosted trees."""

    align: Align = "none"
    artefact_limit: Positive | None = None
    trees: Count = 150

    released_defaults: ClassVar[Json] = {}

    def steps(self) -> list[Step]:
        return _descriptors(self)
