"""Steps along time. Unless said otherwise, they take and give (trials, channels, times)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kit.data.cutting import resampled
from kit.dsp.artefacts import remove_baseline
from kit.dsp.filters import analytic, bandpass, power
from kit.dsp.windows import Windows
from kit.steps.statistics import NormalisationStats
from kit.types import Array, Band

_TRIALS_AT_ONCE = 32  # so that the complex signal stays in the processor's cache
_MOST_HARMONICS = 4
_LONGEST_MATRIX = 512  # samples; up to here a matrix product is faster than the FFT


@dataclass(frozen=True)
class Filter:
    """A zero-phase band-pass."""

    sfreq: float
    band: Band | None

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return bandpass(signals, self.sfreq, self.band)


@dataclass(frozen=True)
class Notch:
    """Subtract the mains `frequency` and its harmonics, as fitted to each second by least squares.

    Unlike a band-stop filter, this does not ring at the ends of a short trial.
    """

    sfreq: float
    frequency: float

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        n_pieces = max(round(signals.shape[-1] / self.sfreq), 1)
        pieces = []
        for piece in np.array_split(signals, n_pieces, axis=-1):
            filters, sinusoids = _mains_model(piece.shape[-1], self.frequency / self.sfreq)
            pieces.append(piece - (piece - piece[..., :1]) @ filters @ sinusoids)
        return np.concatenate(pieces, axis=-1)


@lru_cache(maxsize=16)
def _mains_model(n_times: int, cycles_a_sample: float) -> tuple[Array, Array]:
    """Filters (times, sinusoids) that give the amplitudes of the sinusoids (sinusoids, times).

    Each amplitude may change linearly, as it does where the frequency is slightly off. An offset and a drift are fitted
    beside them, and stay in the signal.
    """
    harmonics = np.arange(1, min(int(0.5 / cycles_a_sample), _MOST_HARMONICS) + 1)
    angles, ramp = 2 * np.pi * cycles_a_sample * np.outer(harmonics, np.arange(n_times)), np.linspace(-1, 1, n_times)
    steady = np.vstack([np.cos(angles), np.sin(angles)])
    sinusoids = np.vstack([steady, steady * ramp])
    filters = np.linalg.pinv(np.vstack([sinusoids, np.ones(n_times), ramp]), 1e-6)[:, : len(sinusoids)]
    return filters.astype(np.float32), sinusoids.astype(np.float32)


@dataclass(frozen=True)
class Resample:
    """From `old_rate` to `new_rate`, as `kit import` does it."""

    old_rate: float
    new_rate: float

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return resampled(signals, self.old_rate, self.new_rate)


@dataclass(frozen=True)
class Envelope:
    """The Hilbert power in a band."""

    sfreq: float
    band: Band

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        powers = np.empty(signals.shape, np.float32)
        for start in range(0, len(signals), _TRIALS_AT_ONCE):
            some = slice(start, start + _TRIALS_AT_ONCE)
            powers[some] = power(analytic(signals[some], self.sfreq, self.band))
        return powers


@dataclass(frozen=True)
class Baseline:
    """Subtract each trace's "mean", "line" or "start"."""

    kind: str

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return remove_baseline(signals, self.kind)


@dataclass(frozen=True)
class Slopes:
    """The difference from each sample's predecessor, which flattens the spectrum."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return np.diff(signals, prepend=signals[..., :1])


@dataclass(frozen=True)
class Crop:
    """Every `step`th sample from `start` to before `stop`."""

    start: int = 0
    stop: int | None = None
    step: int = 1

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return np.ascontiguousarray(signals[..., self.start : self.stop : self.step])


@dataclass(frozen=True)
class Means:
    """(..., times) to (..., windows)."""

    windows: Windows

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return self.windows.means(signals)


@dataclass(frozen=True)
class Cosines:
    """(..., times) to the first `count` coefficients of the orthonormal cosine transform (DCT-II)."""

    count: int

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        n_times = signals.shape[-1]
        if n_times > _LONGEST_MATRIX:
            return _cosines(signals, self.count)
        coefficients = signals.reshape(-1, n_times).astype(np.float32, copy=False) @ _cosine_matrix(n_times, self.count)
        return coefficients.reshape(*signals.shape[:-1], -1)


def _cosines(signals: Array, count: int) -> Array:
    n_times, orders = signals.shape[-1], np.arange(count)
    turns = np.exp(-0.5j * np.pi * orders / n_times) * np.sqrt(np.where(orders, 2, 1) / n_times)
    spectrum = np.fft.rfft(signals, 2 * n_times)[..., :count]
    return (spectrum * turns.astype(np.complex64)).real.astype(np.float32)


@lru_cache(maxsize=8)
def _cosine_matrix(n_times: int, count: int) -> Array:
    return _cosines(np.eye(n_times), count)
