"""`theta-lda`: the organisers' starter."""

import numpy as np

from kit.data.dataset import Trials
from kit.dsp.artefacts import limit_artefacts
from kit.dsp.filters import analytic, power
from kit.models.base import Align
from kit.models.centred import Centred
from kit.models.solvers.lda import SlidingLda
from kit.threads import chunks
from kit.types import Array, Band


class ThetaLda(Centred, SlidingLda):
    """The organisers' starter: theta power, one LDA a timepoint.

    Hilbert power is z-scored over each subject's trials, for each channel and timepoint.
    """

    band: Band = (4.0, 8.0)
    align: Align = "none"

    def features(self, trials: Trials) -> Array:
        """(trials, times, channels)."""
        signals = self.aligned(limit_artefacts(trials.signals, self.artefact_limit), filtered=False)
        size = self.unit(signals)
        by_time = np.empty((signals.shape[2], *signals.shape[:2]), np.float32)
        for part in chunks(len(signals), 32):  # blocks that stay in the processor's cache
            block = power(analytic(signals[part] / size, trials.layout.sfreq, self.band))
            by_time[:, part] = block.transpose(2, 0, 1)
        return self.standardised(by_time.transpose(1, 0, 2))
