"""What the models of the evoked waveform share."""

from typing import ClassVar, Literal

from kit.data.dataset import Trials
from kit.dsp.artefacts import limit_artefacts, remove_baseline
from kit.dsp.filters import bandpass
from kit.dsp.windows import Windows
from kit.models.centred import Centred
from kit.models.parameters import Positive
from kit.types import Array, Json


class Waveform(Centred):
    """Features (trials, channels, windows): means over short windows, centred within the subject.

    Drift goes with each trial's `baseline`. A high-pass filter would ring through a trial as short as its period.
    """

    window: Positive = 0.05
    baseline: Literal["line", "mean", "none"] = "line"
    artefact_limit: Positive | None = 1.5

    durations = ("window",)
    released_defaults: ClassVar[Json] = {"baseline": "none", "artefact_limit": None}

    def cleaned(self, trials: Trials) -> Array:
        signals = bandpass(trials.signals, trials.layout.sfreq, self.band)
        return limit_artefacts(remove_baseline(signals, self.baseline), self.artefact_limit)

    def features(self, trials: Trials) -> Array:
        means = self.window_means(trials)
        return means - self.evoked(means)

    def window_means(self, trials: Trials) -> Array:
        layout = trials.layout
        return Windows.of(layout.n_times, layout.sfreq, self.window).means(super().features(trials))

    def evoked(self, means: Array) -> Array | float:
        """What centring takes from each of one subject's trials."""
        return means.mean(axis=0) if self.normalises else 0.0
