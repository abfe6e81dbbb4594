"""`power-lda`: band power over time."""

import numpy as np

from kit.data.dataset import Trials
from kit.dsp.filters import BANDS, analytic, power, usable_bands
from kit.dsp.scaling import safe_log
from kit.dsp.windows import Windows
from kit.models.base import Align
from kit.models.centred import Centred
from kit.models.parameters import Positive, Share
from kit.models.solvers.lda import SlidingLda
from kit.types import Array, Band


class PowerLda(Centred, SlidingLda):
    """Log power in six bands over time, one shrinkage LDA a window."""

    bands: tuple[Band, ...] = BANDS
    window: Positive = 0.2
    step: Positive = 0.05
    shrinkage: Share = 0.3
    align: Align = "robust"
    ridge: Positive = 0.1
    artefact_limit: Positive | None = 4.0

    durations = ("window", "step")

    def _windows(self) -> Windows:
        return Windows.of(self.layout_.n_times, self.layout_.sfreq, self.window, self.step)

    def features(self, trials: Trials) -> Array:
        """(trials, windows, bands x channels)."""
        sfreq = trials.layout.sfreq
        signals = super().features(trials)
        signals = signals / self.unit(signals)
        log_powers = []
        for band in usable_bands(self.bands, sfreq):
            by_window = self._windows().means(power(analytic(signals, sfreq, band)))
            log_powers.append(safe_log(by_window).mT)
        return self.standardised(np.concatenate(log_powers, axis=2))

    def infer(self, features: Array) -> Array:
        return self._windows().spread(super().infer(features))
