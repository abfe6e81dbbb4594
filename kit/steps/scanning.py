"""Traces: the course over the trial of one band's power, or of the waveform, through one spatial filter.

The filters come from the subject's own covariance, so they need neither channel names nor positions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kit.dsp.artefacts import remove_baseline
from kit.dsp.filters import analytic, bandpass
from kit.steps.normalising import LimitArtefacts, median_size
from kit.steps.statistics import NormalisationStats
from kit.types import Array, Band

_FILTER_ORDER = 2  # a gentle filter rings less, and so keeps a brief effect brief
_SAMPLES_A_WINDOW = 2
_SATURATION = 2.0  # in medians of the power
_WAVEFORM_LIMIT = 1.5
_EIGENVALUE_FLOOR = 0.01  # in means of the eigenvalues


def window_centres(n_windows: int) -> Array:
    """As shares of the trial."""
    return (np.arange(n_windows) + 0.5) / n_windows


def bumps(points: Array, centres: Array, width: float) -> Array:
    """(centres, points): a Gaussian of height 1 around each centre."""
    return np.exp(-((points - centres[:, None]) ** 2) / (2 * width**2))


@dataclass(frozen=True, eq=False)
class PowerTraces:
    """(trials, channels, times) to (trials, traces, windows). `groups` are the channels to summarise.

    Power saturates softly. That is as robust as its logarithm, and loses less where a window holds few cycles.
    """

    sfreq: float
    band: Band
    groups: Sequence[Array]
    n_windows: int

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        n_trials, _, n_times = signals.shape
        low, high = self.band
        samples_needed = max(_SAMPLES_A_WINDOW * self.n_windows, 2 * (high - low) * n_times / self.sfreq)
        step = max(1, int(n_times / samples_needed))
        parts = analytic(signals, self.sfreq, self.band, _FILTER_ORDER, step).view(np.float32)  # real, imaginary, ...

        energy = _spatial_filters(parts, self.groups, stats) @ parts
        np.square(energy, out=energy)
        windows = np.repeat(_smooth_windows(n_times, step, self.n_windows), 2, axis=0)
        powers = (energy.reshape(-1, len(windows)) @ windows).reshape(n_trials, -1, self.n_windows)
        typical = median_size(powers.mean(axis=-1), stats).astype(np.float32)[..., None]
        saturated = powers / (powers + _SATURATION * typical + 1e-30)
        return _with_summaries(saturated, self.groups, stats)


@dataclass(frozen=True, eq=False)
class WaveformTraces:
    """(trials, channels, times) to (trials, traces, windows). `groups` are the channels to summarise."""

    sfreq: float
    band: Band
    groups: Sequence[Array]
    n_windows: int

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        slow = bandpass(remove_baseline(signals, "mean"), self.sfreq, self.band)
        means = slow @ _smooth_windows(signals.shape[-1], 1, self.n_windows)
        means = LimitArtefacts(_WAVEFORM_LIMIT)(remove_baseline(means, "mean"), stats)
        means -= stats(means)
        return _with_summaries(_spatial_filters(means, self.groups, stats) @ means, self.groups, stats)


@lru_cache(maxsize=32)
def _smooth_windows(n_times: int, step: int, n_windows: int) -> Array:
    """(samples, windows): Gaussian weights for every `step`th sample, which add up to 1 in each window."""
    samples = np.arange(step // 2, n_times, step)
    width = 0.5 / min(n_windows, len(samples))
    weights = bumps((samples + 0.5) / n_times, window_centres(n_windows), width).T
    return (weights / weights.sum(axis=0)).astype(np.float32)


def _spatial_filters(signals: Array, groups: Sequence[Array], stats: NormalisationStats) -> Array:
    """(trials or 1, filters, channels): each group's mean and first component; then C^(1/2), I and C^(-1/2).

    A row of C^(1/2) joins a channel with those that vary with it. A row of C^(-1/2) takes them out.
    """
    covariance = stats(signals @ signals.mT).astype(float)
    count, n_channels, _ = covariance.shape
    level = np.einsum("nii->n", covariance) / n_channels
    covariance /= np.where(level > 0, level, 1)[:, None, None]
    values, vectors = np.linalg.eigh(covariance)
    filters = []
    for group in groups:
        is_everything = len(group) == n_channels
        components = vectors if is_everything else np.linalg.eigh(covariance[:, group[:, None], group])[1]
        first = components[..., -1]
        mean_and_first = np.zeros((count, 2, n_channels))
        mean_and_first[:, 0, group] = 1
        mean_and_first[:, 1, group] = first * np.copysign(1, first.sum(axis=1, keepdims=True))
        filters.append(mean_and_first)
    values = np.maximum(values[:, None], 0) + _EIGENVALUE_FLOOR
    by_channel = [(vectors * values**exponent) @ vectors.mT for exponent in (0.5, 0, -0.5)]
    return np.concatenate([*filters, *by_channel], axis=1).astype(np.float32)


def _with_summaries(filtered: Array, groups: Sequence[Array], stats: NormalisationStats) -> Array:
    """Add each group's mean over its channels and foci to (trials, filters, windows), and standardise each trace."""
    first_fine = 2 * len(groups)
    regions, channels, foci = np.split(filtered[:, first_fine:], 3, axis=1)
    traces = []
    for number, group in enumerate(groups):
        traces.append(filtered[:, 2 * number : 2 * number + 2])
        traces += [finer[:, group].mean(axis=1, keepdims=True) for finer in (channels, foci)]
    foci = foci - foci.mean(axis=1, keepdims=True)  # without what they share, they are nearly independent
    joined = np.concatenate([*traces, regions, channels, foci], axis=1)
    joined -= stats(joined)
    sizes = np.sqrt(stats(np.einsum("nfw,nfw->nf", joined, joined)) / joined.shape[-1])
    is_flat = sizes <= 1e-5 * sizes.max(axis=1, keepdims=True)
    joined /= np.where(is_flat, np.inf, sizes)[..., None]  # a flat channel stays 0
    return joined
