"""`bayes-scan`: many simple effects, each weighted by the evidence for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kit.data.channels.names import channel_key
from kit.data.layout import Layout
from kit.dsp.filters import BANDS, usable_bands
from kit.errors import KitError, some
from kit.models.base import Align, Labelled
from kit.models.parameters import Count, Share
from kit.models.scan import hypotheses
from kit.models.scan.evidence import Contrast, contrast, posterior_weights
from kit.models.scan.traces import trace_scales
from kit.models.solvers.linear import Linear, flat
from kit.models.stepwise import Stepwise
from kit.steps.chain import Flatten, Join, Step
from kit.steps.normalising import Centre, LimitArtefacts, Rescale
from kit.steps.scanning import PowerTraces, WaveformTraces
from kit.steps.traces import Slopes
from kit.targets.calibration import calibrate
from kit.types import Array, Band, Span

_WAVEFORM_BAND = (0.0, 15.0)
_WAVEFORM_SHARE = 0.35  # of the prior probability, before anything is known; the bands share the rest


@dataclass(frozen=True)
class _Block:
    """The traces of one band's power, or of the waveform."""

    band: Band
    is_waveform: bool
    n_windows: int


class BayesScan(Stepwise, Linear):
    """For faint effects: a Bayesian average over the band, time and place of an effect that people share.

    It weighs thousands of simple hypotheses, on power and on the waveform, by how well the subjects agree on
    each, and learns no weight freely. The `prior_` parameters say where the effect is expected; the share
    `prior_weight` of the probability goes there, and the rest lets the data overrule it.
    """

    bands: tuple[Band, ...] = BANDS
    windows: Count = 10
    waveform_windows: Count = 25
    prior_band: Band | None = None
    prior_window: Span | None = None
    prior_channels: tuple[str, ...] | None = None
    prior_weight: Share = 0.4
    align: Align = "none"

    fit_only = ("prior_window", "prior_weight")
    selects_features = True
    needs_many_subjects = True
    normalises = True
    uncentred = None

    def check(self, layout: Layout) -> None:
        self._groups(layout)

    def _groups(self, layout: Layout) -> list[Array]:
        """The channels to summarise: all of them, and those of the prior."""
        everything = np.arange(layout.n_channels)
        if self.prior_channels is None:
            return [everything]
        keys = [channel_key(name) for name in layout.channel_names]
        missing = [name for name in self.prior_channels if channel_key(name) not in keys]
        if missing:
            raise KitError(
                f"The prior names the channel {some(missing)}, but the data has {some(layout.channel_names, 20)}. "
                "Mend [prior] in challenge.toml, or pass --no-prior."
            )
        return [everything, np.unique([keys.index(channel_key(name)) for name in self.prior_channels])]

    def _blocks(self) -> list[_Block]:
        bands = self.bands
        if self.prior_band is not None and self.prior_band not in bands:
            bands = (*bands, self.prior_band)
        blocks = [_Block(band, False, self.windows) for band in usable_bands(bands, self.layout_.sfreq)]
        return [*blocks, _Block(_WAVEFORM_BAND, True, self.waveform_windows)]

    def steps(self) -> list[Step]:
        """(trials, blocks x traces x windows)."""
        sfreq, groups = self.layout_.sfreq, self._groups(self.layout_)
        *bands, slow = self._blocks()
        # Power is taken without the evoked response, and of the slopes, so that slow waves do not leak upwards.
        induced: list[Step] = [Slopes(), LimitArtefacts(5.0), Centre()]
        powers = Join([[PowerTraces(sfreq, block.band, groups, block.n_windows), Flatten()] for block in bands])
        waveform = WaveformTraces(sfreq, slow.band, groups, slow.n_windows)
        return [*super().steps(), Rescale(), Join([[*induced, powers], [waveform, Flatten()]])]

    def learn(self, subjects: Sequence[Labelled]) -> None:
        blocks = self._blocks()
        scales = trace_scales(self.layout_.n_channels, len(self._groups(self.layout_)))
        summarise = _Contrasts(len(scales), tuple(block.n_windows for block in blocks))
        by_subject = [subject.summary(summarise, self.n_classes) for subject in subjects]
        weights = []
        for block, prior, contrasts in zip(blocks, self._priors(blocks), zip(*by_subject)):
            courses = hypotheses.time_courses(block.n_windows, block.is_waveform)
            weights.append(flat(posterior_weights(contrasts, courses.shapes, prior, scales)))
        self._calibrate(np.hstack(weights).T, subjects)

    def _priors(self, blocks: list[_Block]) -> list[Array]:
        """For each block, the prior probability (traces, courses) of each hypothesis. All of them add up to 1."""
        layout = self.layout_
        groups = self._groups(layout)
        anywhere, expected = [], []
        for block in blocks:
            share = _WAVEFORM_SHARE if block.is_waveform else (1 - _WAVEFORM_SHARE) / (len(blocks) - 1)
            courses = hypotheses.time_courses(block.n_windows, block.is_waveform)
            places = hypotheses.place_priors(layout.n_channels, groups)
            anywhere.append(share * np.outer(places, courses.priors))

            times = courses.priors * hypotheses.window_match(courses.shapes, self.prior_window, layout)
            if block.is_waveform:
                times *= hypotheses.spectrum_match(courses.shapes, self.prior_band, layout)
            else:
                times *= hypotheses.band_match(block.band, self.prior_band)
            places = places * hypotheses.channel_match(layout.n_channels, groups)
            expected.append(share * np.outer(places, times))
        total = sum(part.sum() for part in expected)
        if not total:  # the prior lies outside what was recorded
            return anywhere
        weight = self.prior_weight
        return [(1 - weight) * broad + weight * narrow / total for broad, narrow in zip(anywhere, expected)]

    def _calibrate(self, weights: Array, subjects: Sequence[Labelled]) -> None:
        """Scale (features, classes or 1) to probabilities. So few effects are fitted that the training trials serve."""
        if self.n_classes == 2:
            weights = np.hstack([-weights, weights])
        weights = weights / (np.abs(weights).max() or 1.0)
        weights = np.where(np.abs(weights) > 1e-9, weights, 0).astype(np.float32)  # subnormal numbers are slow
        scores = np.concatenate([subject.features @ weights for subject in subjects])
        slope, self.bias_ = calibrate(scores, np.concatenate([subject.labels for subject in subjects]))
        self.weights_ = slope * weights


@dataclass(frozen=True)
class _Contrasts:
    """One subject's contrast in each block. Equal instances share a result between folds."""

    n_traces: int
    n_windows: tuple[int, ...]

    def __call__(self, features: Array, labels: Array, n_classes: int) -> list[Contrast]:
        edges = self.n_traces * np.cumsum(self.n_windows[:-1])
        blocks = np.split(features, edges, axis=1)
        return [contrast(block.reshape(len(labels), self.n_traces, -1), labels, n_classes) for block in blocks]
