"""The compact `eeg-tcnet`: its input, the constants that both forms of its network share, and its forward pass."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kit.models.neural.forward.layers import Weights, elu, sigmoid
from kit.steps.statistics import NormalisationStats
from kit.types import Array

WAVEFORM_LIMIT, RHYTHM_LIMIT = 2.5, 5.0  # in deviations: blinks and pops must not decide a trial
POWER_FLOOR = 0.1

# A head's weights are multiplied by these, so a larger one lets it learn faster and be penalised less.
_WAVEFORM_SCALE = 0.3
_STEADY_SCALE = 1.0
_PASSING_SCALE = 0.4

_FRAME = 0.045  # seconds
_MOST_FRAMES = 64
_POWER_SIGMA = 0.075  # seconds
_KNOT_SPACING = 0.2  # seconds between the times at which a smooth head has weights of its own
_MEDIAN_OF_UNIT_NORMAL, _MEAN_OF_UNIT_NORMAL = 0.6745, 0.7979  # of its magnitude


@dataclass(frozen=True)
class RemoveOffsets:
    """Subtract the mean of the first `n_samples` from each trace of (trials, channels, times)."""

    n_samples: int

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return signals - signals[..., : self.n_samples].mean(axis=-1, keepdims=True)


def _median_trial(signals: Array) -> Array:
    return np.median(signals, axis=0)


@dataclass(frozen=True)
class RemoveMedianTrial:
    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return signals - stats(signals, _median_trial)


def robust_size(signals: Array) -> float:
    """The deviation of (trials, ...) around 0, from the median of up to 127 trials; 1 if they are flat."""
    sample = signals[:: max(1, len(signals) // 64)]
    magnitudes = np.abs(sample[sample != 0])
    return float(np.median(magnitudes)) / _MEDIAN_OF_UNIT_NORMAL if magnitudes.size else 1.0


@dataclass(frozen=True)
class ToUnitSize:
    """Divide (trials, channels, times) by their `robust_size`. A stream follows the mean magnitude instead."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        deviations = np.abs(signals).mean(axis=(1, 2)) / _MEAN_OF_UNIT_NORMAL
        return signals / stats(deviations, lambda _: np.array(robust_size(signals), np.float32))[:, None, None]


def gaussian_windows(n_times: int, count: int, sigma: float) -> Array:
    """Weights (times, count) of evenly spaced Gaussian means. `sigma`, in samples, is at least half a spacing."""
    spacing = n_times / count
    centres = (np.arange(count) + 0.5) * spacing - 0.5
    distances = (np.arange(n_times)[:, None] - centres) / max(sigma, spacing / 2)
    weights = np.exp(-(distances**2) / 2)
    weights[weights < 1e-6] = 0  # numbers near the smallest float are slow to multiply
    return (weights / weights.sum(axis=0)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Frames:
    """The fixed maps along time."""

    of_waveform: Array
    """(times, frames)."""
    of_power: Array
    """(times, frames)."""
    courses: Array
    """(1 + knots, frames): a smooth head is a steady weight, plus one that changes slowly over the trial."""

    @classmethod
    def of(cls, n_times: int, seconds: float) -> Self:
        count = min(max(1, round(seconds / _FRAME)), n_times, _MOST_FRAMES)
        n_knots = max(1, min(round(seconds / _KNOT_SPACING), count // 4))
        passing = _PASSING_SCALE * (count * gaussian_windows(count, n_knots, 0)).T
        courses = np.vstack([np.full((1, count), _STEADY_SCALE, np.float32), passing])
        of_power = gaussian_windows(n_times, count, _POWER_SIGMA * n_times / seconds)
        return cls(gaussian_windows(n_times, count, 0), of_power, courses)

    @property
    def count(self) -> int:
        return self.courses.shape[1]

    @property
    def waveform_scale(self) -> float:
        return _WAVEFORM_SCALE * self.count

    def shifts(self, taps: int, dilation: int) -> Array:
        """(taps, frames, frames): the matrix that each tap of a convolution stands for."""
        lags = dilation * (np.arange(taps) - taps // 2)
        return np.array([np.eye(self.count, k=lag) for lag in lags.tolist()], np.float32)


@dataclass(frozen=True, eq=False)
class Evidence:
    """(trials, streams, channels, times) to (trials, members, frames, paths, classes).

    Within, values are (members, maps, frames, trials), as in the Keras network.
    """

    weights: Weights
    frames: Frames
    dilations: tuple[int, ...]

    def __call__(self, streams: Array, stats: NormalisationStats) -> Array:
        weights, courses = self.weights, self.frames.courses
        amplitudes, powers = self._amplitudes(streams[:, 0]), self._log_powers(streams[:, 1:])
        paths = [
            (self.frames.waveform_scale * weights["waveform_head"], amplitudes),
            *zip(weights["rhythm_heads"] @ courses, powers),
            (weights["head"] @ courses, self._gated_maps(np.concatenate([amplitudes, *powers], axis=1))),
        ]
        by_path = [head.transpose(0, 3, 1, 2) @ values.swapaxes(1, 2) for head, values in paths]
        evidence = np.array(by_path) + weights["bias"][:, :, None]  # (paths, members, frames, classes, trials)
        return evidence.transpose(4, 1, 2, 0, 3)

    def _amplitudes(self, waveform: Array) -> Array:
        frames = np.clip(waveform, -WAVEFORM_LIMIT, WAVEFORM_LIMIT) @ self.frames.of_waveform
        return np.tensordot(self.weights["waveform_filters"], frames.transpose(1, 2, 0), 1)

    def _log_powers(self, rhythms: Array) -> Array:
        """(trials, rhythms, channels, times) to (rhythms, members, sources, frames, trials)."""
        filters = self.weights["rhythm_filters"]
        unit = filters / np.linalg.norm(filters, axis=-1, keepdims=True)
        sources = unit @ np.clip(rhythms, -RHYTHM_LIMIT, RHYTHM_LIMIT)[:, :, None]
        powers = np.moveaxis(np.square(sources) @ self.frames.of_power, 0, -1)
        return np.log((powers + POWER_FLOOR) / (1 + POWER_FLOOR))

    def _gated_maps(self, values: Array) -> Array:
        for number, dilation in enumerate(self.dilations):
            depthwise, pointwise = (self.weights[f"blocks.{number}.{name}"] for name in ("depthwise", "pointwise"))
            convolved = np.tensordot(depthwise, self.frames.shifts(depthwise.shape[-1], dilation), 1) @ values
            values = elu(_mix_maps(pointwise, convolved))
        return values * sigmoid(_mix_maps(self.weights["gate"], values))


def _mix_maps(kernel: Array, values: Array) -> Array:
    """(members, outputs, inputs) on (members, inputs, frames, trials)."""
    return (kernel @ values.reshape(*values.shape[:2], -1)).reshape(*kernel.shape[:2], *values.shape[2:])


@dataclass(frozen=True, eq=False)
class WeighPaths:
    """The mean of the members' `Evidence`, to scores (trials, times, classes). With `n_times` 1, its mean over time."""

    path_weights: Array
    bias: Array
    n_times: int

    def __call__(self, evidence: Array, stats: NormalisationStats) -> Array:
        by_frame = self.path_weights @ evidence.mean(axis=1)
        if self.n_times == 1:
            return by_frame.mean(axis=1) + self.bias
        n_frames = by_frame.shape[1]
        centres = (np.arange(n_frames) + 0.5) * self.n_times / n_frames - 0.5
        shares = np.array([np.interp(np.arange(self.n_times), centres, frame) for frame in np.eye(n_frames)])
        return shares.T @ by_frame + self.bias
