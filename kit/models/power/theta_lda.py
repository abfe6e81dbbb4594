"""`theta-lda`: the organisers' starter."""

import numpy as np

from kit.data.dataset import Trials
from kit.dsp.filters import analytic, power
from kit.dsp.scaling import standardise, typical_size
from kit.models.base import Align
from kit.models.solvers.lda import SlidingLda
from kit.threads import chunks
from kit.types import Array, Band


class ThetaLda(SlidingLda):
    """The organisers' starter: theta power, one LDA a timepoint.

    Hilbert power is z-scored over each subject's trials, for each channel and timepoint.
    """

    band: Band = (4.0, 8.0)
    align: Align = "none"

    normalises = True

    def features(self, trials: Trials) -> Array:
        """(trials, times, channels)."""
        signals = self.aligned(trials.signals, filtered=False)
        size = typical_size(signals)
        by_time = np.empty((signals.shape[2], *signals.shape[:2]), np.float32)
        for part in chunks(len(signals), 32):  # blocks that stay in the processor's cache
            block = power(analytic(signals[part] / size, trials.layout.sfreq, self.band))
            by_time[:, part] = block.transpose(2, 0, 1)
        return standardise(by_time.transpose(1, 0, 2))
