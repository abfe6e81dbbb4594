"""What the models of the evoked waveform share."""

from kit.data.dataset import Trials
from kit.dsp.windows import Windows
from kit.models.base import Model
from kit.models.parameters import Positive
from kit.types import Array


class Waveform(Model):
    """Features (trials, channels, windows): means over short windows, centred within the subject."""

    window: Positive = 0.05

    normalises = True

    def features(self, trials: Trials) -> Array:
        layout = trials.layout
        means = Windows.of(layout.n_times, layout.sfreq, self.window).means(super().features(trials))
        return means - means.mean(axis=0)
