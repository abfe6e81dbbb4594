"""Features of each frame of a recording, from the spectrum of a short window around it. They are context steps.

With no frames `after` it, the window ends with the frame, and nothing later is used.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kit.dsp.filters import power
from kit.geometry.functions import spectral
from kit.steps.context import RunningMeans, along_stretches
from kit.types import Array

_SHORTEST_WINDOW, _WINDOW_FRAMES = 0.5, 2  # in seconds, and in frames
_ENVELOPE_EDGES = (1, 3, 5, 9, 11, 13, 15, 17, 25, 41)
_COVARIANCE_EDGES = (3, 8, 14, 30)
_SCALES = (1, 3, 9, 27)  # in frames
_COVARIANCE_FRAMES = 11
_SHRINKAGE = 0.05
_FRAMES_AT_ONCE = 1024
_FLOOR = 1e-30


@dataclass(frozen=True)
class FrameStep:
    sfreq: float
    before: int
    after: int
    """All the frames that it may read on either side."""

    def __call__(self, frames: Array, clock: Array) -> Array:
        return along_stretches(self.of_stretch, frames, clock, frames.shape[-1] / self.sfreq)

    def of_stretch(self, frames: Array) -> Array:
        """Consecutive (frames, channels, samples) to (frames, features)."""
        raise NotImplementedError

    def _window(self, length: int) -> int:
        return max(round(_SHORTEST_WINDOW * self.sfreq), _WINDOW_FRAMES * length)

    def _spectra(self, frames: Array) -> Iterator[Array]:
        """Complex (some frames, channels, frequencies), in turn."""
        length = frames.shape[-1]
        size, signals = self._window(length), frames.swapaxes(0, 1).reshape(frames.shape[1], -1)
        ahead = (size - length) // 2 if self.after else 0
        padded = np.pad(signals, ((0, 0), (size - length - ahead, ahead)), "edge")
        windows = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, ::length].swapaxes(0, 1)
        taper = np.hanning(size + 2)[1:-1].astype(np.float32)
        for start in range(0, len(frames), _FRAMES_AT_ONCE):
            some = windows[start : start + _FRAMES_AT_ONCE]
            yield np.fft.rfft((some - some.mean(axis=-1, keepdims=True)) * taper)

    def _bands(self, length: int, edges: tuple[int, ...]) -> Array:
        """(frequencies, bands): which frequencies lie in each band that has any."""
        frequencies = np.fft.rfftfreq(self._window(length), 1 / self.sfreq)
        masks = [(frequencies >= low) & (frequencies < high) for low, high in pairwise(edges)]
        return np.array([mask for mask in masks if mask.any()] or [frequencies > 0], np.float32).T

    def _span(self, n_frames: int) -> tuple[int, int]:
        """The first and the last place of a running mean over so many frames."""
        return (-(n_frames // 2), n_frames // 2) if self.after else (1 - n_frames, 0)

    def _background(self, values: Array, used: int) -> Array:
        """The running mean over all of the context that the `used` frames leave."""
        return RunningMeans(values)(-max(self.before - used, 0), max(self.after - used, 0))


@dataclass(frozen=True)
class Envelopes(FrameStep):
    """Each channel's log band power and slow waves at several time scales, against their background."""

    def of_stretch(self, frames: Array) -> Array:
        bands, used = (
            self._bands(frames.shape[-1], _ENVELOPE_EDGES),
            -(-self._window(frames.shape[-1]) // frames.shape[-1]),
        )
        powers = np.concatenate([power(spectra) @ bands for spectra in self._spectra(frames)])
        logs = np.log(powers + _FLOOR)
        amplitudes = np.sqrt(powers)  # their running mean is less at an artefact's mercy than the power's
        background, means = self._background(logs, used), RunningMeans(amplitudes)
        spans = [self._span(scale) for scale in _SCALES if scale <= max(self.before - used, 1)]
        spans += [(-4, -2), (2, 4)] if self.after > used + 4 else []
        courses = [2 * np.log(means(*span) + _FLOOR) - background for span in spans]
        shares = logs - logs.mean(axis=-1, keepdims=True)
        levels = frames.mean(axis=-1)
        slow, baseline = RunningMeans(levels), self._background(levels, used)
        size = np.exp(background[..., 0] / 2) / self._window(frames.shape[-1]) * 4 + _FLOOR
        waves = [np.arcsinh((slow(*span) - baseline) / size) for span in spans]
        shape = background - background.mean(axis=(1, 2), keepdims=True)
        columns = [values.reshape(len(frames), -1) for values in (*courses, shares, shape, *waves)]
        return np.clip(np.hstack(columns), -10, 10).astype(np.float32)


@dataclass(frozen=True)
class SlidingCovariances(FrameStep):
    """The matrix logarithm of each band's covariance in a sliding window, against its background."""

    def of_stretch(self, frames: Array) -> Array:
        n_channels, length = frames.shape[1:]
        used, columns = -(-self._window(length) // length) + _COVARIANCE_FRAMES, []
        for band in self._bands(length, _COVARIANCE_EDGES).T > 0:
            in_band = np.concatenate([spectra[..., band] for spectra in self._spectra(frames)])
            products = (in_band @ in_band.conj().mT).real
            matrices = RunningMeans(products)(*self._span(_COVARIANCE_FRAMES)).astype(float)
            levels = np.einsum("nii->n", matrices) / n_channels
            logs = spectral(matrices + (_SHRINKAGE * levels + _FLOOR)[:, None, None] * np.eye(n_channels), "log")
            columns.append(logs - self._background(logs, used))
        return np.clip(np.hstack(columns), -10, 10).astype(np.float32)
