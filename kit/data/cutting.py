"""Cutting trials out of a continuous recording, for `kit import` and for an index alike."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from kit.threads import chunks
from kit.types import Array, Span

_ZERO_CROSSINGS = 32  # on either side; the pass band then reaches 92% of the lower Nyquist frequency
_KAISER_BETA = 8.0  # 80 dB in the stop band
_BLOCK = 2**9  # new samples that are worked out at a time
BEYOND_THE_RECORDING = "reach beyond the recording"


@dataclass(frozen=True)
class Flaws:
    """Where a recording cannot give a trial, in seconds from its first sample."""

    breaks: tuple[float, ...] = ()
    """The times of the samples that do not follow on the one before."""
    bad: tuple[Span, ...] = ()
    """The stretches that are marked bad."""

    def edges(self, n_samples: int, sfreq: float) -> Array:
        """The samples at which the unbroken stretches start, and then `n_samples`."""
        breaks = np.ceil(np.array(self.breaks) * sfreq - 1e-6).astype(int)
        return np.unique(np.clip([0, *breaks, n_samples], 0, n_samples))

    def objections(self, starts: Array, length: int, n_samples: int, sfreq: float) -> Array:
        """(trials,): why each trial of `length` samples from `starts` cannot be cut, or "" if it can."""
        edges, stops, objections = self.edges(n_samples, sfreq), starts + length, np.full(len(starts), "", object)
        for bad_start, bad_stop in np.reshape(self.bad, (-1, 2)) * sfreq:
            objections[(bad_start < stops - 0.01) & (bad_stop > starts + 0.01)] = (
                "reach into a stretch that is marked bad"
            )
        crosses_edge = np.searchsorted(edges, starts, "right") != np.searchsorted(edges, stops)
        objections[crosses_edge] = "reach across a gap in the recording"
        objections[(starts < 0) | (stops > n_samples)] = BEYOND_THE_RECORDING
        return objections


class Resampler:
    """The values at `positions` around an anchor, by Kaiser-windowed sinc interpolation. Any ratio of rates is exact.

    It draws on the samples from `start` to `stop` around the anchor.
    """

    def __init__(self, positions: Array, ratio: float) -> None:
        """`positions` count source samples from the anchor. `ratio` is the new rate over the old."""
        self._weights: Any = None
        whole = np.round(positions).astype(int)
        if abs(ratio - 1) < 1e-9 and np.allclose(positions, whole, rtol=0, atol=1e-3):
            self.start, self.stop = int(whole[0]), int(whole[-1]) + 1
            return
        cutoff = min(1.0, ratio)
        reach = int(np.ceil(_ZERO_CROSSINGS / cutoff))
        self.start, self.stop = int(whole[0]) - reach, int(whole[-1]) + reach + 1
        taps = whole[:, None] + np.arange(-reach, reach + 1)  # (positions, taps)
        distances = taps - positions[:, None]
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (distances / (reach + 1)) ** 2))
        weights = np.sinc(cutoff * distances) * window
        weights /= weights.sum(axis=1, keepdims=True)  # an offset passes exactly, however large
        self._weights = _banded(weights, taps - self.start)

    def __call__(self, samples: Array, first: int = 0) -> Array:
        """(..., samples) to (..., positions). They begin at `first` from the anchor, and are mirrored at their ends."""
        start, stop = self.start - first, self.stop - first
        margins = max(-start, 0), max(stop - samples.shape[-1], 0)
        traces = samples[..., max(start, 0) : stop].reshape(-1, stop - start - sum(margins))
        if any(margins):
            traces = np.pad(traces, [(0, 0), margins], "reflect", reflect_type="odd")
        return (traces if self._weights is None else (self._weights @ traces.T).T).reshape(*samples.shape[:-1], -1)


def _banded(values: Array, columns: Array) -> Any:
    """A sparse matrix with the `values` (rows, taps) in these `columns` (rows, taps)."""
    from scipy.sparse import csr_array

    return csr_array((values.ravel(), columns.ravel(), np.arange(len(values) + 1) * values.shape[1]))


@lru_cache(maxsize=64)
def _block_resampler(start: int, stop: int, old_rate: float, new_rate: float) -> Resampler:
    return Resampler(np.arange(start, stop) * old_rate / new_rate, new_rate / old_rate)


def resampled(signals: Array, old_rate: float, new_rate: float) -> Array:
    """Float32 (..., samples) at another rate. The first sample stays in place."""
    blocks = chunks(round(signals.shape[-1] * new_rate / old_rate), _BLOCK)
    resamplers = (_block_resampler(block.start, block.stop, old_rate, new_rate) for block in blocks)
    return np.concatenate([resample(signals).astype(np.float32) for resample in resamplers], axis=-1)
