"""`delay-ts`: covariances of delayed copies of the channels."""

import numpy as np

from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.errors import KitError
from kit.models.centred import Centred
from kit.models.covariance.tangent import Estimator, tangent_vectors
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import TunedRidge
from kit.types import Array, Band


class DelayTs(Centred, TunedRidge):
    """Time-delay covariances, tangent space, ridge (Carrara and Papadopoulo 2024).

    The channels are stacked with delayed copies of themselves, so one covariance also holds the spectrum.
    """

    band: Band | None = (1.0, 45.0)
    ridge: Positive = 0.01
    artefact_limit: Positive | None = 4.0
    copies: Count = 3
    delay: Positive = 0.02
    estimator: Estimator = "oas"

    def check(self, layout: Layout) -> None:
        if self.copies * layout.samples(self.delay) >= layout.n_times:
            raise KitError("delay-ts: the trials are too short for these delays. Lower `copies` or `delay`.")

    def features(self, trials: Trials) -> Array:
        """(trials, tangent coordinates)."""
        signals = super().features(trials)
        lag = trials.layout.samples(self.delay)
        length = signals.shape[-1] - (self.copies - 1) * lag
        starts = lag * np.arange(self.copies)
        copies = [signals[..., start : start + length] for start in starts]
        return tangent_vectors(np.concatenate(copies, axis=1), self.estimator, self.normalises)
