"""Traces: the course over the trial of one band's power, or of the waveform, through one spatial filter.

The filters come from the subject's own covariance, so they need neither channel names nor positions.
"""

from enum import IntEnum
from functools import lru_cache

import numpy as np

from kit.dsp.artefacts import limit_artefacts, remove_baseline
from kit.dsp.filters import analytic, bandpass
from kit.types import Array, Band

WAVEFORM_BAND = (0.0, 15.0)

_FILTER_ORDER = 2  # a gentle filter rings less, and so keeps a brief effect brief
_SAMPLES_A_WINDOW = 2
_LONGEST_MATRIX = 2048
_SATURATION = 2.0  # in medians of the power
_WAVEFORM_LIMIT = 1.5
_EIGENVALUE_FLOOR = 0.01  # in means of the eigenvalues


class Scale(IntEnum):
    """How much of the scalp a spatial filter takes in."""

    WHOLE = 0
    REGION = 1
    CHANNEL = 2
    FOCUS = 3


N_SUMMARIES = 4
"""For each group of channels: its mean, its first principal component, and the means of its finer traces."""


def trace_scales(n_channels: int, n_groups: int) -> Array:
    """Each trace's `Scale`: first the summaries of each group, then one trace a channel at each finer scale."""
    counts = [N_SUMMARIES * n_groups, n_channels, n_channels, n_channels]
    return np.repeat(list(Scale), counts)


def window_centres(n_windows: int) -> Array:
    """As shares of the trial."""
    return (np.arange(n_windows) + 0.5) / n_windows


def bumps(points: Array, centres: Array, width: float) -> Array:
    """(centres, points): a Gaussian of height 1 around each centre."""
    return np.exp(-((points - centres[:, None]) ** 2) / (2 * width**2))


def induced(signals: Array) -> Array:
    """What is left of (trials, channels, times) without the evoked response, with its spectrum flattened.

    The difference between samples keeps strong slow waves from leaking into the bands above them.
    """
    slopes = limit_artefacts(np.diff(signals, prepend=signals[..., :1]), limit=5.0)
    return slopes - slopes.mean(axis=0)


def power_traces(signals: Array, sfreq: float, band: Band, groups: list[Array], n_windows: int) -> Array:
    """(trials, channels, times) to (trials, traces, windows).

    Power saturates softly. That is as robust as its logarithm, and loses less where a window holds few cycles.
    """
    n_trials, _, n_times = signals.shape
    samples_needed = max(_SAMPLES_A_WINDOW * n_windows, 2 * (band[1] - band[0]) * n_times / sfreq)
    step = max(1, int(n_times / samples_needed))
    kept = np.arange(step // 2, n_times, step)
    parts = _analytic_parts(signals, sfreq, band, step)

    energy = _spatial_filters(parts, groups) @ parts
    np.square(energy, out=energy)
    windows = np.repeat(_smooth_windows(n_times, kept, n_windows), 2, axis=0)
    power = (energy.reshape(-1, len(windows)) @ windows).reshape(n_trials, -1, n_windows)
    usual = np.median(power.mean(axis=-1), axis=0)[:, None]
    saturated = power / (power + _SATURATION * usual + 1e-30)
    return _with_summaries(saturated, groups)


def waveform_traces(signals: Array, sfreq: float, groups: list[Array], n_windows: int) -> Array:
    """(trials, channels, times) to (trials, traces, windows)."""
    n_times = signals.shape[-1]
    slow = bandpass(remove_baseline(signals, "mean"), sfreq, WAVEFORM_BAND)
    means = slow @ _smooth_windows(n_times, np.arange(n_times), n_windows)
    means = limit_artefacts(remove_baseline(means, "mean"), _WAVEFORM_LIMIT)
    means -= means.mean(axis=0)
    return _with_summaries(_spatial_filters(means, groups) @ means, groups)


def _analytic_parts(signals: Array, sfreq: float, band: Band, step: int) -> Array:
    """Every `step`th sample of the analytic signal, with real and imaginary parts alternating along time."""
    n_trials, n_channels, n_times = signals.shape
    if n_times > _LONGEST_MATRIX:
        waves = analytic(signals, sfreq, band, _FILTER_ORDER)[..., step // 2 :: step]
        return np.ascontiguousarray(waves).view(np.float32)
    parts = signals.reshape(-1, n_times) @ _analytic_matrix(n_times, sfreq, band, step)
    return parts.reshape(n_trials, n_channels, -1)


@lru_cache(maxsize=32)
def _analytic_matrix(n_times: int, sfreq: float, band: Band, step: int) -> Array:
    """The filter is linear, so only the samples that are kept need to be computed."""
    responses = analytic(np.eye(n_times, dtype=np.float32), sfreq, band, _FILTER_ORDER)
    return np.ascontiguousarray(responses[:, step // 2 :: step]).view(np.float32)


def _smooth_windows(n_times: int, samples: Array, n_windows: int) -> Array:
    """(samples, windows): Gaussian weights that add up to 1 in each window."""
    width = 0.5 / min(n_windows, len(samples))
    weights = bumps((samples + 0.5) / n_times, window_centres(n_windows), width).T
    return (weights / weights.sum(axis=0)).astype(np.float32)


def _spatial_filters(signals: Array, groups: list[Array]) -> Array:
    """(filters, channels): each group's mean and first component; then C^(1/2), the identity and C^(-1/2).

    A row of C^(1/2) joins a channel with those that vary with it. A row of C^(-1/2) takes them out.
    """
    n_channels = signals.shape[1]
    covariance = (signals @ signals.mT).sum(axis=0).astype(float)
    covariance /= covariance.diagonal().mean() or 1.0
    filters = []
    for group in groups:
        mean, component = np.zeros((2, n_channels))
        mean[group] = 1
        component[group] = np.linalg.eigh(covariance[np.ix_(group, group)])[1][:, -1]
        filters += [mean, component * np.copysign(1, component.sum())]
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, 0) + _EIGENVALUE_FLOOR
    by_channel = [(vectors * values**exponent) @ vectors.T for exponent in (0.5, 0, -0.5)]
    return np.vstack([*filters, *by_channel]).astype(np.float32)


def _with_summaries(filtered: Array, groups: list[Array]) -> Array:
    """Add each group's mean over its channels and foci to (trials, filters, windows), and standardise each trace."""
    first_fine = 2 * len(groups)
    regions, channels, foci = np.split(filtered[:, first_fine:], 3, axis=1)
    traces = []
    for number, group in enumerate(groups):
        traces.append(filtered[:, 2 * number : 2 * number + 2])
        traces += [finer[:, group].mean(axis=1, keepdims=True) for finer in (channels, foci)]
    foci = foci - foci.mean(axis=1, keepdims=True)  # without what they share, they are nearly independent
    joined = np.concatenate([*traces, regions, channels, foci], axis=1)
    joined -= joined.mean(axis=0)
    sizes = np.sqrt(np.einsum("nfw,nfw->f", joined, joined) / joined[:, 0].size)
    joined /= np.where(sizes > 1e-5 * sizes.max(), sizes, np.inf)[:, None]  # a flat channel stays 0
    return joined
