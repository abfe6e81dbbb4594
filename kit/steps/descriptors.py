"""Classic descriptions of a trial, each (trials, channels, times) to (trials, features)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kit.dsp.artefacts import trace_sizes
from kit.dsp.filters import analytic, power
from kit.dsp.windows import Windows
from kit.steps.normalising import Log
from kit.steps.statistics import NormalisationStats
from kit.threads import chunks
from kit.types import Array, Band

_SEGMENTS = 5  # parts of a trial, for the course of its power
_TRIALS_AT_ONCE = 64  # so that the complex signal stays in the processor's cache


@dataclass(frozen=True)
class Hjorth:
    """(trials, 3 x channels): the logarithms of activity, mobility and complexity (Hjorth 1970)."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        slopes = np.diff(signals)
        variances = [trace_sizes(traces) ** 2 / traces.shape[-1] for traces in (signals, slopes, np.diff(slopes))]
        activity, slope, curvature = (Log()(variance, stats) for variance in variances)
        mobility = (slope - activity) / 2
        complexity = (curvature - 2 * slope + activity) / 2
        return np.hstack([activity, mobility, complexity])


def mirror_pairs(channels: tuple[str, ...] | None) -> list[tuple[int, int]]:
    """The index of each left channel with that of its right twin, by 10-20 name: C3 with C4."""
    indices = {name.casefold(): index for index, name in enumerate(channels or ())}
    pairs = []
    for name, index in indices.items():
        left = re.fullmatch(r"([a-z]+)(\d*[13579])", name)
        if left is None:
            continue
        twin = f"{left[1]}{int(left[2]) + 1}"
        if twin in indices:
            pairs.append((index, indices[twin]))
    return pairs


@dataclass(frozen=True)
class BandDescriptors:
    """For each band: differential entropy, asymmetry, phase locking, power over time, and relative power."""

    sfreq: float
    bands: Sequence[Band]
    pairs: Sequence[tuple[int, int]]
    """Left channels with their right twins."""
    step: int = 1
    """Power and phase change slowly, so they may be read every so many samples."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        left, right = np.array(self.pairs, int).reshape(-1, 2).T
        columns, entropies = [], []
        for band in self.bands:
            measured = [self._in_band(signals[some], band) for some in chunks(len(signals), _TRIALS_AT_ONCE)]
            mean_power, segment_powers, phase_locking = map(np.concatenate, zip(*measured))
            entropy = Log()(mean_power, stats) / 2  # of a Gaussian, up to a constant
            asymmetry = entropy[:, left] - entropy[:, right]
            power_course = Log()(segment_powers, stats).reshape(len(signals), -1)
            columns += [entropy, asymmetry, phase_locking, power_course]
            entropies.append(entropy)
        log_powers = 2 * np.array(entropies)
        relative_powers = log_powers - np.logaddexp.reduce(log_powers, axis=0)
        return np.hstack([*columns, *relative_powers])

    def _in_band(self, signals: Array, band: Band) -> tuple[Array, Array, Array]:
        """The power (trials, channels), the same in each segment, and each channel's mean phase locking."""
        waves = analytic(signals, self.sfreq, band, step=self.step)
        n_times = waves.shape[-1]
        segment = max(1, n_times // _SEGMENTS)
        powers = power(waves)
        phases = waves * (1 / np.maximum(np.sqrt(powers), 1e-20))  # a complex division is far slower
        phase_locking = np.abs(phases @ phases.conj().mT).mean(axis=-1) / n_times
        return powers.mean(axis=-1), Windows(n_times, segment, segment).means(powers), phase_locking
