"""`toeplitz-lda`: LDA for a stationary background."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from kit.models.base import Labelled, class_means, stack
from kit.models.parameters import Positive, Share
from kit.models.solvers.linear import Linear, flat
from kit.models.waveform.base import Waveform
from kit.types import Array, Band


class ToeplitzLda(Waveform, Linear):
    """The waveform, LDA with a block-Toeplitz covariance (Sosulski and Tangermann 2022).

    The background is taken to be stationary, so its covariance depends on the lag alone and needs far fewer
    trials. The shrinkage is chosen inside the fold.
    """

    band: Band | None = (0.0, 20.0)
    ridge: Positive = 0.1
    shrinkages: tuple[Share, ...] = (0.9, 0.8, 0.6, 0.4, 0.2)

    fit_only = ("shrinkages",)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.choose(subjects, self._solve)

    def _solve(self, subjects: Sequence[Labelled]) -> Array:
        """(shrinkages, channels x windows, classes)."""
        features, labels = stack(subjects)
        means = class_means(features, labels, self.n_classes)
        covariance = block_toeplitz(features - means[labels])
        target = np.eye(len(covariance)) * (covariance.diagonal().mean() or 1.0)
        shrunk = ((1 - amount) * covariance + (amount + 1e-6) * target for amount in self.shrinkages)
        return np.array([cho_solve(cho_factor(matrix), flat(means).T) for matrix in shrunk])


def block_toeplitz(noise: Array) -> Array:
    """The covariance of flattened (trials, channels, times), averaged over equal lags and tapered with the lag."""
    n, n_channels, n_times = noise.shape
    full = (flat(noise).T @ flat(noise)).reshape(n_channels, n_times, n_channels, n_times).astype(float)
    lags = np.arange(1 - n_times, n_times)
    blocks = np.array([np.trace(full, lag, axis1=1, axis2=3) for lag in lags]) / (n * n_times)
    steps = np.arange(n_times)
    lag_index = steps - steps[:, None] + n_times - 1
    by_channel_and_time = blocks[lag_index].transpose(2, 0, 3, 1)
    return by_channel_and_time.reshape(n_channels * n_times, -1)
