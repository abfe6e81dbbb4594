"""Fine spectra and brief bursts of each channel, as sleep scoring reads them. Each gives (trials, features)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kit.dsp.filters import power
from kit.dsp.windows import Windows
from kit.steps.normalising import Log
from kit.steps.statistics import NormalisationStats
from kit.threads import chunks
from kit.types import Array

_LONG_FRAME, _SHORT_FRAME = 2.0, 0.5  # seconds
_HIGHEST = 120.0  # Hz
_FINE_EDGES = (0.25, 0.75, 1.25, 2, *np.arange(2.5, 18), *np.geomspace(18.5, _HIGHEST, 17))
_BURST_EDGES = (0.5, 4, 8, 11, 16, 30, 45)  # slow waves, theta, alpha, spindles, beta, muscle
_TRIALS_AT_ONCE = 64  # so that they stay in the processor's cache


def _band_powers(signals: Array, sfreq: float, seconds: float, edges: tuple[float, ...]) -> Array:
    """(trials, channels, frames, bands), in half-overlapping Hann frames. Bands that hold no frequency are left out."""
    frames = Windows.of(signals.shape[-1], sfreq, seconds, seconds / 2)
    frequencies = np.fft.rfftfreq(frames.length, 1 / sfreq)
    masks = [(frequencies >= low) & (frequencies < high) for low, high in pairwise(edges)]
    to_bands = np.array([mask / mask.sum() for mask in masks if mask.any()] or [frequencies > 0], np.float32).T
    taper = np.hanning(frames.length + 2)[1:-1].astype(np.float32)
    powers = []
    for some in chunks(len(signals), _TRIALS_AT_ONCE):
        cut = frames.view(signals[some])
        spectra = np.fft.rfft((cut - cut.mean(axis=-1, keepdims=True)) * taper, norm="ortho")  # so it stays float32
        powers.append(power(spectra) @ to_bands)
    return frames.length * np.concatenate(powers)


@dataclass(frozen=True)
class FineSpectrum:
    """The log spectrum in steps of 1 Hz and then of 12%, less its mean over the bands; and that mean."""

    sfreq: float

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        seconds = min(_LONG_FRAME, max(signals.shape[-1] / self.sfreq / 2, 1.0))
        logs = Log()(_band_powers(signals, self.sfreq, seconds, _FINE_EDGES).mean(axis=2), stats)
        level = logs.mean(axis=-1, keepdims=True)
        return np.concatenate([logs - level, level], axis=-1).reshape(len(signals), -1)


@dataclass(frozen=True)
class Bursts:
    """How the log power of six bands varies over half-second frames: its median, deviation and peak.

    So does each band's share of the frame's power, which tells a spindle from a movement.
    """

    sfreq: float

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        logs = Log()(_band_powers(signals, self.sfreq, _SHORT_FRAME, _BURST_EDGES), stats)
        columns = []
        for course in (logs, logs - logs.mean(axis=-1, keepdims=True)):
            median = np.median(course, axis=2)
            columns += [median, course.std(axis=2), course.max(axis=2), course.max(axis=2) - median]
        return np.concatenate(columns, axis=-1).reshape(len(signals), -1)


@dataclass(frozen=True)
class Shape:
    """Each trace's skewness, log kurtosis, crest factor and rate of zero crossings; and the same of its slope."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return np.concatenate([self._of_some(signals[some]) for some in chunks(len(signals), _TRIALS_AT_ONCE)])

    def _of_some(self, signals: Array) -> Array:
        columns = []
        for traces in (signals, np.diff(signals)):
            centred = traces - traces.mean(axis=-1, keepdims=True)
            z_scores = centred / np.maximum(np.sqrt(np.mean(centred**2, axis=-1, keepdims=True)), 1e-20)
            squares = np.square(z_scores)
            skewness, kurtosis = np.mean(squares * z_scores, axis=-1), np.mean(squares * squares, axis=-1)
            crossings = np.mean(np.diff(centred > 0), axis=-1, dtype=np.float32)
            columns += [np.arcsinh(skewness), np.log1p(kurtosis), np.log1p(np.ptp(z_scores, axis=-1)), crossings]
        return np.hstack(columns)
