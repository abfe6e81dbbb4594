"""A coarse short-time Fourier transform, of the same small size for trials of any length and rate."""

import numpy as np

from kit.dsp.filters import power
from kit.dsp.windows import Windows
from kit.types import Array

_HIGHEST, _N_FREQUENCIES = 44.0, 22  # so every 2 Hz
_SHORTEST_FRAME, _LONGEST_FRAME = 0.3, 1.0  # seconds; between them, a frame is a third of the trial
_OVERLAP = 3  # frames that cover a sample
_MOST_TIMES = 16


class Spectrogram:
    """Power in Hann-tapered frames. In a long trial, neighbouring frames are averaged."""

    def __init__(self, n_times: int, sfreq: float) -> None:
        highest = min(_HIGHEST, 0.45 * sfreq)
        self.frequencies = highest * np.arange(1, _N_FREQUENCIES + 1) / _N_FREQUENCIES
        seconds = np.clip(n_times / sfreq / 3, _SHORTEST_FRAME, _LONGEST_FRAME)
        self._frames = Windows.of(n_times, sfreq, seconds, seconds / _OVERLAP)
        n_frames = len(self._frames.starts)
        group = -(-n_frames // _MOST_TIMES)
        self._groups = Windows(n_frames, group, group)
        centres = (self._frames.starts + (self._frames.length - 1) / 2) / sfreq
        self.times = self._groups.means(centres)
        """In seconds from the first sample."""

        length = self._frames.length
        taper = np.hanning(length + 2)[1:-1, None]
        waves = taper * np.exp(-2j * np.pi * np.outer(np.arange(length) / sfreq, self.frequencies))
        waves -= taper * waves.sum(axis=0) / taper.sum()  # blind to a frame's offset
        self._waves = waves.astype(np.complex64).view(np.float32)  # real and imaginary parts alternate

    def __call__(self, signals: Array) -> Array:
        """(..., samples) to (..., times, frequencies)."""
        frames = self._frames.view(np.asarray(signals, np.float32))
        spectra = (frames.reshape(-1, frames.shape[-1]) @ self._waves).view(np.complex64)
        powers = power(spectra).reshape(*frames.shape[:-1], -1)
        if self._groups.length == 1:
            return powers
        return self._groups.means(powers.swapaxes(-1, -2)).swapaxes(-1, -2)
