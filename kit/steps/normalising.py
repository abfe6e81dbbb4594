"""Steps that put different people's trials on one scale."""

from dataclasses import dataclass

import numpy as np

from kit.dsp.artefacts import scale_down, trace_sizes
from kit.steps.statistics import NormalisationStats
from kit.types import Array

_FLAT = 1e-6  # a deviation this small beside the values is rounding error
_LOG_FLOOR = 1e-8  # of the mean power


def _along_trials(values: Array, like: Array) -> Array:
    """(trials or 1,), shaped to multiply `like` (trials, ...) with."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _root_of_median(roots: Array) -> Array:
    return np.median(roots**4, axis=0) ** 0.25


def median_size(sizes: Array, stats: NormalisationStats) -> Array:
    """Of (trials, ...), none negative. As fourth roots, so that no wild or flat trial carries off a running mean."""
    return stats(sizes.astype(float) ** 0.25, _root_of_median) ** 4


@dataclass(frozen=True)
class LimitArtefacts:
    """Scale down each trace of (trials, channels, times) that is over `limit` times its channel's median size.

    One wild trial would otherwise decide every mean and covariance that it is part of.
    """

    limit: float

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        sizes = trace_sizes(signals)
        return scale_down(signals, sizes, (self.limit * median_size(sizes, stats)).astype(sizes.dtype))


def _mean_of_some(values: Array) -> Array:
    return values[:: max(1, len(values) // 64)].mean()


@dataclass(frozen=True)
class Rescale:
    """Divide (trials, channels, times) by the traces' mean standard deviation, so that volts and microvolts agree."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        deviations = trace_sizes(signals).mean(axis=1, dtype=float) / np.sqrt(signals.shape[-1])
        size = stats(deviations, _mean_of_some)
        return signals / _along_trials(np.where(size > 0, size, 1).astype(np.float32), signals)


@dataclass(frozen=True)
class Centre:
    """Subtract each feature's mean."""

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return values - stats(values)


@dataclass(frozen=True)
class SplitOffCentre:
    """(trials, ...) to (trials, 2, ...): each trial less the mean trial (0 unless `centred`), and that one."""

    centred: bool = True

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        centre = np.full_like(values, stats(values) if self.centred else 0)
        return np.stack([values - centre, centre], axis=1)


@dataclass(frozen=True)
class Standardise:
    """Z-score each feature. One that does not vary becomes 0."""

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        centre = stats(values)
        centred = values - centre
        deviation = np.sqrt(stats(np.square(centred)))
        varies = deviation > _FLAT * np.abs(centre)
        centred *= np.divide(1, deviation, out=np.zeros_like(deviation), where=varies)
        return centred


@dataclass(frozen=True)
class Log:
    """The logarithm of powers, with a floor far below the mean power so that a flat channel stays finite."""

    def __call__(self, powers: Array, stats: NormalisationStats) -> Array:
        level = stats(powers.reshape(len(powers), -1).mean(axis=1, dtype=float))
        floor = np.where(level > 0, _LOG_FLOOR * level, 1).astype(powers.dtype)
        return np.log(powers + _along_trials(floor, powers))
