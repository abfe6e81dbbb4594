"""Steps along a recording: from consecutive trials to features that draw on each trial's neighbours in time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kit.data.timeline import RECORDING_SPACING, by_recording, recording_numbers, unbroken_stretches
from kit.types import Array

ContextStep = Callable[[Array, Array], Array]
"""From one recording's values (trials, ...) and clock (trials,), in the order of time, to features (trials, ...)."""


def along_recordings(step: ContextStep, values: Array, clock: Array) -> Array:
    """Run a step on each recording. The trials may come in any order, and keep it."""
    return _in_groups(lambda rows: step(values[rows], clock[rows]), by_recording(clock))


def along_stretches(function: Callable[[Array], Array], values: Array, clock: Array, seconds: float) -> Array:
    """Run a function of consecutive trials on each unbroken stretch, so that nothing reaches across a gap."""
    return _in_groups(lambda rows: function(values[rows]), unbroken_stretches(clock, seconds))


def _in_groups(function: Callable[[Array], Array], groups: list[Array]) -> Array:
    first = function(groups[0])
    results = np.empty((sum(map(len, groups)), *first.shape[1:]), first.dtype)
    results[groups[0]] = first
    for rows in groups[1:]:
        results[rows] = function(rows)
    return results


class RunningMeans:
    """Means of consecutive values (trials, ...) over any window around each trial."""

    def __init__(self, values: Array) -> None:
        self._sums = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values, axis=0, dtype=float, out=self._sums[1:])

    def __call__(self, first: int, last: int) -> Array:
        """Over the trials from `first` to `last` places after each. Beyond an end, the nearest trial stands in."""
        count = len(self._sums) - 1
        starts, stops = (np.clip(np.arange(count) + offset, 0, count - 1) for offset in (first, last))
        sizes = (stops + 1 - starts).reshape(-1, *[1] * (self._sums.ndim - 1))
        return ((self._sums[stops + 1] - self._sums[starts]) / sizes).astype(np.float32)


def elapsed_seconds(clock: Array) -> Array:
    return np.maximum(np.nan_to_num(clock - RECORDING_SPACING * recording_numbers(clock)), 0)


def scaled_within_recording(values: Array) -> Array:
    """By each feature's median, and by the range of its middle 90% taken as that of a normal distribution."""
    low, median, high = np.quantile(values, (0.05, 0.5, 0.95), axis=0).astype(np.float32)
    return (values - median) / np.where(high > low, (high - low) / 3.29, 1)


@dataclass(frozen=True)
class Neighbours:
    """Features (trials, features), and beside them their neighbours', their running means, and the elapsed time.

    With trials `after` it, the neighbours are scaled within the recording, as YASA does (Vallat and Walker 2021).
    Without, nothing later is used.
    """

    seconds: float
    """The length of a trial."""
    before: int
    after: int

    def __call__(self, features: Array, clock: Array) -> Array:
        elapsed = elapsed_seconds(clock)
        if not self.after:
            means = along_stretches(self._past, features, clock, self.seconds)
            return np.column_stack([features, means, np.log1p(elapsed / 60)]).astype(np.float32)
        scaled = scaled_within_recording(features)
        around = along_stretches(self._around, scaled, clock, self.seconds)
        times = np.log1p(elapsed / 60), 3 * elapsed / (elapsed.max() or 1)
        return np.column_stack([features, scaled, around, *times]).astype(np.float32)

    def _past(self, features: Array) -> Array:
        means = RunningMeans(features)
        return np.hstack([means(-max(1, self.before // share), 0) for share in (8, 4, 2, 1)])

    def _around(self, features: Array) -> Array:
        """The past and the future are kept apart, so that a model can tell a rise from a fall."""
        adjacent, near = [(-1, -1), (1, 1)], (-(self.before // 5), self.after // 5)
        past, future = (-max(1, self.before), -1), (1, self.after)
        means = RunningMeans(features)
        return np.hstack([means(*window) for window in (*adjacent, near, past, future)])
