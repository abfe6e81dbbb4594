"""What `kit auto` can try: each family of models, centred or not, and fitted on everyone or on each person.

`portfolio.py` says which of them it does try, and in what order.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from kit.data.challenge.prep import Prep
from kit.data.challenge.situation import Situation
from kit.data.dataset import Dataset
from kit.data.layout import Layout
from kit.ensemble.variations import VARIATIONS
from kit.errors import KitError
from kit.models import registry
from kit.models.base import Model, Scope
from kit.models.contextual import Contextual
from kit.models.defaults import may_centre, parameters_for, statistics_for
from kit.models.ssvep.cca import Cca
from kit.models.stepwise import Stepwise
from kit.predictor.preprocessing import preprocessed_layout
from kit.targets import NUMBERS
from kit.types import Json

Kind = Literal["new", "known", "diagnosis", "numbers"]
"""What validation holds out: people; sessions or stretches of known people; or people who each have one class.

Numbers have their own models, whatever is held out.
"""

_WINDOWS = 25  # that a waveform is cut into, at most
_MOST_CLASSES_FOR_TREES = 8
_XDAWN_FILTERS = 8  # over all classes
_MOST_CHANNELS, _COMPONENTS = 64, 32  # with more channels, a member works in this many spatial components


@dataclass(frozen=True)
class Family:
    """A model with some settings."""

    model: str
    by_layout: Callable[[Layout], Json] = lambda layout: {}
    """The settings that follow from the trials' length, channels and classes."""
    settings: Json = field(default_factory=dict)
    follows_prior: bool = False
    """Whether it keeps to the band, time window and channels of the challenge's [prior]."""
    has_band: bool = True
    """False for a model that reads the whole spectrum, whatever its `bands`."""

    def example(self) -> Model:
        """An unfitted model, to ask what it is like."""
        return registry.find(self.model).make(self.settings)


def _seconds(layout: Layout) -> float:
    return layout.n_times / layout.sfreq


def _waveform(shortest: float) -> Callable[[Layout], Json]:
    return lambda layout: {"window": round(max(shortest, _seconds(layout) / _WINDOWS), 3)}


def _power(layout: Layout) -> Json:
    stretch = max(_seconds(layout), 1.0)
    return {} if stretch == 1 else {"window": round(0.2 * stretch, 3), "step": round(0.1 * stretch, 3)}


def _xdawn(layout: Layout) -> Json:
    if len(layout.classes) > _XDAWN_FILTERS:
        raise KitError("it stacks a template for each class, and there are too many")
    return {"filters": min(_XDAWN_FILTERS // len(layout.classes), layout.n_channels)}


def _trees(layout: Layout) -> Json:
    if len(layout.classes) > _MOST_CLASSES_FOR_TREES:
        raise KitError("it grows trees for each class, and there are too many")
    return {}


def _at_the_flicker(layout: Layout) -> Json:
    """A narrow band around each stimulus, in which a person's own spatial filters can be learned."""
    half_width = max(0.5, 1 / _seconds(layout))
    return {"bands": [(centre - half_width, centre + half_width) for centre in Cca().stimuli(layout).tolist()]}


FAMILIES = {
    "theta-lda": Family("theta-lda"),
    "theta-cov": Family("theta-cov"),
    "bayes-scan": Family("bayes-scan"),
    "power-lda": Family("power-lda", _power),
    "csp-lda": Family("csp-lda"),
    "fbcsp": Family("fbcsp"),
    "spectra-ridge": Family("spectra-ridge"),
    "spectra-trees": Family("spectra-trees", _trees, has_band=False),
    "lightgbm": Family("lightgbm", _trees),
    "fbts-graph": Family("fbts-graph"),
    "fbts-lr": Family("fbts-lr", settings={"c": 0.1}),
    "delay-ts": Family("delay-ts"),
    "tf-ts": Family("tf-ts"),
    "tf-ridge": Family("tf-ridge"),
    "lowrank-lda": Family("lowrank-lda", _waveform(0.04)),
    "erp-lr": Family("erp-lr", _waveform(0.05)),
    "toeplitz-lda": Family("toeplitz-lda", _waveform(0.05)),
    "slow-lowrank": Family(
        "lowrank-lda", _waveform(0.04), {"baseline": "start", "artefact_limit": 3.0, "ridge": 0.03, "shrinkage": 0.1}
    ),
    "slow-toeplitz": Family(
        "toeplitz-lda", _waveform(0.05), {"baseline": "none", "artefact_limit": 3.0, "ridge": 0.01}
    ),
    "xdawn-ts": Family("xdawn-ts", _xdawn),
    "templates": Family("templates"),
    "self-trained-ts": Family("fbts-lr", settings={"c": 0.1, "self_train": 1.0}),
    "self-trained-erp": Family("toeplitz-lda", _waveform(0.05), {"self_train": 1.0}),
    "spoc": Family("spoc"),
    "latency": Family("latency"),
    "erd": Family("erd"),
    "cca": Family("cca"),
    "trca-r": Family("trca-r"),
    "flicker-ts": Family("fbts-lr", _at_the_flicker, {"c": 1.0}),
    "eeg-tcnet": Family("eeg-tcnet", settings={"effort": 12.0}),
    "convnet": Family("convnet"),
    "envelope-trees": Family("envelope-trees"),
    "envelope-ridge": Family("envelope-ridge"),
    "sliding-ts": Family("sliding-ts"),
    "dense-tcnet": Family("dense-tcnet"),
    "covariates": Family("covariates"),
    "prior-ts": Family("fbts-lr", settings={"c": 0.1}, follows_prior=True),
    "prior-erp": Family("toeplitz-lda", _waveform(0.05), follows_prior=True),
}


@dataclass(frozen=True)
class Candidate:
    family: str
    centred: bool = True
    """Whether a test session is aligned and centred on its own trials, or on the training trials."""
    personal: bool = False
    variations: tuple[str, ...] = ()
    """Names in `VARIATIONS`."""

    @property
    def name(self) -> str:
        forms = ["plain"] * (not self.centred) + ["own"] * self.personal
        return "-".join([self.family, *forms, *self.variations])

    @classmethod
    def named(cls, name: str) -> "Candidate | None":
        """The inverse of `name`."""
        for family in FAMILIES:
            words = name.removeprefix(family).split("-")
            variations = tuple(word for word in words if word in VARIATIONS)
            candidate = cls(family, "plain" not in words, "own" in words, variations)
            if candidate.name == name:
                return candidate
        return None

    def varied(self, data: Dataset, situation: Situation, prep: Prep) -> list["Candidate"]:
        """Those with one more variation, where that changes anything."""
        layout = preprocessed_layout(self.prep(data, prep), data.layout)
        settings = registry.find(self.model).make(self.settings(data, situation, layout)).settings()
        varied_along = {VARIATIONS[name].axis for name in self.variations}
        varied_along |= set() if FAMILIES[self.family].has_band else {"band"}
        varied_along |= {"window"} if situation.context else set()  # a cropped trial would not meet its neighbours
        return [
            replace(self, variations=tuple(other for other in VARIATIONS if other in (*self.variations, name)))
            for name, variation in VARIATIONS.items()
            if variation.axis not in varied_along and (variation.change is None or variation.change(settings, layout))
        ]

    @property
    def model(self) -> str:
        return FAMILIES[self.family].model

    def scope(self) -> Scope:
        """The blend mixes personal and common models by itself, so only a model's own way to shrink is needed."""
        if not self.personal:
            return "everyone"
        model = FAMILIES[self.family].example()
        return "shrunk" if model.can_shrink or model.can_tune else "person"

    def suits(self, data: Dataset, situation: Situation) -> bool:
        """Whether the target and the test allow it."""
        model, target = FAMILIES[self.family].example(), data.layout.target
        if not model.serves(target) or (situation.is_stream and not (model.exports or model.causal)):
            return False
        if model.reads_frames != situation.has_whole_recordings:
            return False
        if self.personal and not (situation.names_people and len(data.train) > 1):
            return False
        if not isinstance(model, Stepwise):  # it has one form only
            return self.centred and (not model.transductive or may_centre(data, situation))
        if self.centred and situation.context and isinstance(model, Contextual):  # its context scales each recording
            return False
        if model.self_train and (not self.centred or target == NUMBERS.name or situation.is_stream):
            return False
        return not self.centred or may_centre(data, situation)

    def prep(self, data: Dataset, prep: Prep) -> Prep:
        """The run's preprocessing, with the member's own time window, channels and spatial components."""
        if FAMILIES[self.family].follows_prior:
            prep = self._within_prior(data, prep)
        layout = preprocessed_layout(prep, data.layout)
        for window in filter(None, (VARIATIONS[name].window for name in self.variations)):
            start, end = (round(layout.start + share * _seconds(layout), 6) for share in window)
            prep = replace(prep, crop=(start, end))
        n_kept = channels_of_members(layout)
        return replace(prep, components=n_kept) if n_kept < layout.n_channels and not prep.components else prep

    def _within_prior(self, data: Dataset, prep: Prep) -> Prep:
        prior = data.challenge.prior
        if prior is None:
            raise KitError(f"{self.name} follows the [prior] of challenge.toml, and there is none.")
        layout = preprocessed_layout(prep, data.layout)
        start, end = prior.window or (-math.inf, math.inf)
        crop = max(start, layout.tmin), min(end, layout.start + layout.n_times / layout.sfreq)
        if crop[0] >= crop[1]:
            raise KitError(f"the window of [prior], {start:g} to {end:g} s, lies outside the trials.")
        channels = prep.channels if prep.reference else prior.channels or prep.channels  # a reference needs them all
        return replace(prep, crop=crop if prior.window else prep.crop, channels=channels)

    def settings(self, data: Dataset, situation: Situation, layout: Layout) -> Json:
        """What sets it apart from its model's defaults, for preprocessed trials of this `layout`."""
        family, prior = FAMILIES[self.family], data.challenge.prior
        settings, known = family.settings | family.by_layout(layout), registry.find(self.model).parameters()
        if "statistics" in known:
            settings["statistics"] = statistics_for(situation, centred=self.centred)
        if family.follows_prior and prior and prior.band:
            settings |= {"bands": [prior.band]} if "bands" in known else {"band": prior.band}
        if (
            "prior_channels" in known and data.layout.channels and not layout.channels
        ):  # spatial components have no names
            settings["prior_channels"] = None
        for change in filter(None, (VARIATIONS[name].change for name in self.variations)):
            settings |= change(registry.find(self.model).make(settings).settings(), layout)
        return settings

    def parameters(self, data: Dataset, situation: Situation, prior: bool, prep: Prep) -> Json:
        """Refuse a model that is made for other data. A fault in the prior is named."""
        entry, layout = registry.find(self.model), preprocessed_layout(self.prep(data, prep), data.layout)
        try:
            given = self.settings(data, situation, layout)
            unsuited = entry.make(parameters_for(self.model, given, data, prior=False, situation=situation))
            unsuited.check(layout)
        except KitError as error:
            raise KitError("it does not suit this data") from error
        parameters = parameters_for(self.model, given, data, prior=prior, situation=situation)
        entry.make(parameters).check(layout)
        return parameters


def channels_of_members(layout: Layout) -> int:
    return layout.n_channels if layout.n_channels <= _MOST_CHANNELS else _COMPONENTS


def kind_of(target: str, known: bool, one_class_a_person: bool) -> Kind:
    if target == NUMBERS.name:
        return "numbers"
    if known:
        return "known"
    return "diagnosis" if one_class_a_person else "new"
