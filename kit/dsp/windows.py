"""Sliding windows, and the way back from windows to timepoints."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kit.data.layout import Layout
from kit.errors import KitError
from kit.types import Array, Span

_NARROWEST_SIGMA = 0.05  # samples; a narrower Gaussian changes nothing
_LONGEST_MATRIX = 1024  # samples; up to here a matrix product smooths faster than a convolution


@dataclass(frozen=True)
class Windows:
    """Windows of `length` samples, every `step`, over `n_times` samples."""

    n_times: int
    length: int
    step: int

    @classmethod
    def of(cls, n_times: int, sfreq: float, length: float | None, step: float | None = None) -> Self:
        """From seconds. No length means the whole trial, and no step means no overlap."""
        length_samples = n_times if length is None else min(n_times, max(1, round(length * sfreq)))
        step_samples = length_samples if step is None else max(1, round(step * sfreq))
        return cls(n_times, length_samples, step_samples)

    @property
    def starts(self) -> Array:
        """(windows,): the first sample of each."""
        return np.arange(0, self.n_times - self.length + 1, self.step)

    def view(self, signals: Array) -> Array:
        """(..., times) as (..., windows, length), without a copy."""
        return np.lib.stride_tricks.sliding_window_view(signals, self.length, axis=-1)[..., :: self.step, :]

    def means(self, signals: Array) -> Array:
        """(..., times) to (..., windows)."""
        offsets = np.arange(self.n_times)[:, None] - self.starts
        inside = (offsets >= 0) & (offsets < self.length)
        weights = inside.astype(signals.dtype) / self.length
        means = signals.reshape(-1, self.n_times) @ weights
        return means.reshape(*signals.shape[:-1], -1)

    def spread(self, values: Array) -> Array:
        """Interpolate (trials, windows, classes) from the window centres to every timepoint."""
        if values.shape[1] == 1:
            return values
        centres = self.starts + (self.length - 1) / 2
        position = np.interp(np.arange(self.n_times), centres, np.arange(len(centres)))
        left = np.minimum(position.astype(int), len(centres) - 2)
        share = (position - left)[:, None].astype(values.dtype)
        return values[:, left] * (1 - share) + values[:, left + 1] * share


def baseline_samples(layout: Layout, span: Span) -> Array:
    """A mask over the samples of a whole trial: those in a baseline before the cue."""
    if not span[0] < span[1] <= 0:
        raise KitError(f"A baseline runs forwards and ends by 0 s, which {span[0]:g} to {span[1]:g} s does not.")
    if layout.tmin > span[0] + 1.5 / layout.sfreq:
        raise KitError(
            f"ERD needs a baseline from {span[0]:g} to {span[1]:g} s before the cue, but the trials start at "
            f"{layout.tmin:g} s. Cut them earlier, or move it with --set baseline=START,END."
        )
    times = layout.tmin + np.arange(layout.n_before + layout.n_times) / layout.sfreq
    return (times > span[0] - 1e-6) & (times < span[1])


def smooth(values: Array, sigma: float) -> Array:
    """A Gaussian filter of `sigma` samples along the time axis of (trials, times, classes)."""
    n_times = values.shape[1]
    if sigma < _NARROWEST_SIGMA or n_times == 1:
        return values
    from scipy.ndimage import gaussian_filter1d

    sigma = min(sigma, 4 * n_times)  # already flat
    if n_times > _LONGEST_MATRIX:
        return gaussian_filter1d(values, sigma, axis=1)
    kernel = gaussian_filter1d(np.eye(n_times, dtype=values.dtype), sigma, axis=1)
    return np.tensordot(values, kernel, (1, 0)).transpose(0, 2, 1)
