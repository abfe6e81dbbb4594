"""Steps across channels: alignment, covariances and the tangent space."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kit.dsp.windows import Windows
from kit.geometry.alignment import mean_covariance, robust_mean, trial_covariances
from kit.geometry.covariance import covariances, regularise, sliding_covariances
from kit.geometry.functions import expm, logm, powm, spectral
from kit.geometry.means import mean
from kit.steps.statistics import NormalisationStats
from kit.steps.traces import Filter
from kit.types import Array

_TRIALS_AT_ONCE = 64  # keeps the float64 copies small
REFERENCE_WINDOWS = 8192
"""Plenty for a mean."""


def _with_ridge(matrices: Array, amount: float, levels: Array | None = None) -> Array:
    """(count, n, n) with `amount` times `levels` (count or 1,) on the diagonals; by default, each one's mean."""
    if levels is None:
        levels = _mean_eigenvalues(matrices)
    return matrices + amount * np.where(levels > 0, levels, 1)[:, None, None] * np.eye(matrices.shape[-1])


def _mean_eigenvalues(matrices: Array) -> Array:
    return np.einsum("nii->n", matrices) / matrices.shape[-1]


def _tangent_vectors(matrices: Array, centres: Array) -> Array:
    """(trials, ..., n, n) at `centres` (trials or 1, n, n), as float32 (trials, ..., coordinates)."""
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    owners = np.repeat(np.arange(len(centres)), len(flat) // len(centres))
    vectors = spectral(flat, "log", whiteners=powm(centres, -0.5), owners=owners)
    return vectors.reshape(*matrices.shape[:-2], -1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Project:
    """(trials, channels, times) to (trials, sources, times), through fixed `filters` (sources, channels)."""

    filters: Array

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return self.filters @ signals


@dataclass(frozen=True)
class Align:
    """Whiten (trials, channels, times) by the mean covariance, which is measured `within` a band if one is given."""

    method: str
    ridge: float
    within: Filter | None = None

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        measured = signals if self.within is None else self.within(signals, stats)
        reference = stats(trial_covariances(measured), partial(mean_covariance, method=self.method))
        return powm(_with_ridge(reference, self.ridge), -0.5).astype(np.float32) @ signals


@dataclass(frozen=True)
class Covariances:
    """(trials, channels, times) to (trials, channels, channels), of full rank even where a channel is flat."""

    estimator: str

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        starts = range(0, len(signals), _TRIALS_AT_ONCE)
        matrices = np.concatenate([covariances(signals[at : at + _TRIALS_AT_ONCE], self.estimator) for at in starts])
        return _with_ridge(matrices, 1e-6, stats(_mean_eigenvalues(matrices)))


@dataclass(frozen=True)
class Products:
    """(trials, channels, times) to (trials, pairs of channels): the upper triangle of X X'."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        rows, columns = np.triu_indices(signals.shape[1])
        return (signals @ signals.mT)[:, rows, columns]


@dataclass(frozen=True)
class Tangent:
    """(trials, channels, channels) to (trials, coordinates): at the mean covariance, or else at the identity."""

    centred: bool = True

    def __call__(self, matrices: Array, stats: NormalisationStats) -> Array:
        centres = stats(matrices, mean) if self.centred else np.eye(matrices.shape[-1])[None]
        return _tangent_vectors(matrices, centres)


@dataclass(frozen=True, eq=False)
class SlidingTangent:
    """(trials, channels, times) to tangent vectors (trials, windows, coordinates).

    They are taken at `reference`, or else at the windows' Riemannian mean. A stream follows the log-Euclidean one.
    """

    windows: Windows
    estimator: str
    reference: Array | None = None

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        centres = self._centres(signals, stats) if self.reference is None else self.reference[None]
        n_channels, windows = signals.shape[1], self.windows
        vectors = np.empty((len(signals), len(windows.starts), n_channels * (n_channels + 1) // 2), np.float32)
        for start in range(0, len(signals), _TRIALS_AT_ONCE):
            some = slice(start, start + _TRIALS_AT_ONCE)
            their_centres = centres if len(centres) == 1 else centres[some]
            matrices = sliding_covariances(signals[some], windows.length, windows.step, self.estimator)
            floor = 1e-6 * np.einsum("nii->ni", their_centres)[:, None]  # keeps flat windows finite
            np.einsum("...ii->...i", matrices)[...] += floor
            vectors[some] = _tangent_vectors(matrices, their_centres)
        return vectors

    def sample(self, signals: Array, count: int = REFERENCE_WINDOWS) -> Array:
        """(windows, channels, channels) of about `count` windows that do not overlap."""
        length = self.windows.length
        trials = signals[: max(1, count // (signals.shape[-1] // length))]
        matrices = sliding_covariances(trials, length, length, self.estimator)
        return regularise(matrices.reshape(-1, *matrices.shape[2:]), 1e-6)

    def _centres(self, signals: Array, stats: NormalisationStats) -> Array:
        length, n_times = self.windows.length, signals.shape[-1]
        few = sliding_covariances(signals, length, max(length, n_times // 3), self.estimator)
        full_rank = _with_ridge(few.reshape(-1, *few.shape[2:]), 1e-6).reshape(few.shape)
        return expm(stats(logm(full_rank).mean(axis=1), lambda _: logm(mean(self.sample(signals)))))


@dataclass(frozen=True)
class ShrunkTangent:
    """(trials, channels, times) in one band to centred tangent vectors (trials, windows, coordinates).

    Mild whitening and shrinkage leave the strong sources in charge. People share those more than the weak ones.
    """

    windows: Windows
    shrinkage: float
    ridge: float = 0.1

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        whole_trials = _rough_covariances(signals)
        centres = _with_ridge(stats(whole_trials, robust_mean), self.ridge)
        if self.windows.length == self.windows.n_times:
            matrices = whole_trials[:, None]
        else:
            matrices = _rough_covariances(self.windows.view(signals).swapaxes(1, 2))
        # Adding a multiple of the centre is adding the same multiple of the identity after whitening.
        levels = _mean_eigenvalues(np.linalg.solve(centres, stats(matrices.mean(axis=1))))
        matrices += (self.shrinkage * np.where(levels > 0, levels, 1)[:, None, None] * centres)[:, None]
        vectors = _tangent_vectors(matrices, centres)
        return vectors - stats(vectors)


def _rough_covariances(signals: Array) -> Array:
    """(..., channels, times) to (..., channels, channels). The shrinkage makes float32 sums precise enough."""
    n_times = signals.shape[-1]
    totals = signals @ np.ones((n_times, 1), signals.dtype)
    scatter = signals @ signals.mT - totals * totals.mT / n_times
    return scatter.astype(float) / n_times
