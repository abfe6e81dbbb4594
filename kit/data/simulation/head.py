"""A simulated head: where sources project to, and the signals that they make, in microvolts."""

import numpy as np
from numpy.random import Generator

from kit.data.layout import Layout
from kit.types import Array, Band

# Seen from above, nose up; the ears lie at x = -1 and 1.
# fmt: off
_SCALP = {
    "F3": (-.35, .45), "Fz": (0, .4), "F4": (.35, .45), "FC5": (-.6, .22), "FC1": (-.2, .2), "FC2": (.2, .2),
    "FC6": (.6, .22), "C5": (-.6, 0), "C3": (-.4, 0), "Cz": (0, 0), "C4": (.4, 0), "C6": (.6, 0),
    "CP5": (-.6, -.22), "CP3": (-.38, -.21), "CP1": (-.2, -.2), "CP2": (.2, -.2), "CP4": (.38, -.21),
    "CP6": (.6, -.22), "P7": (-.65, -.47), "Pz": (0, -.4), "P8": (.65, -.47), "PO7": (-.47, -.65),
    "PO3": (-.27, -.6), "POz": (0, -.6), "PO4": (.27, -.6), "PO8": (.47, -.65), "O1": (-.25, -.77),
    "Oz": (0, -.8), "O2": (.25, -.77),
}
# fmt: on


class Head:
    """One subject: where sources project, and signals of the right shape."""

    def __init__(self, layout: Layout, n_trials: int, rng: Generator) -> None:
        self.rng = rng
        self.n_trials = n_trials
        self.sfreq = layout.sfreq
        self.times = np.arange(-layout.n_before, layout.n_times) / layout.sfreq
        self.channels = layout.channel_names
        self.sensors = np.array([_SCALP[name] for name in layout.channel_names])

    def topography(self, site: str, width: float, jitter: float) -> Array:
        """(channels,): how strongly each sensor sees a source near an electrode."""
        centre = np.array(_SCALP[site]) + self.rng.normal(0, jitter, 2)
        return self._spread(centre, width)

    def project(self, source: Array, site: str, width: float, jitter: float = 0.08) -> Array:
        """A source (trials, times) under an electrode, as the sensors see it: (trials, channels, times)."""
        return (self.topography(site, width, jitter)[:, None] * source[:, None]).astype(np.float32)

    def _spread(self, centre: Array, width: float) -> Array:
        return np.exp(-np.sum((self.sensors - centre) ** 2, axis=1) / (2 * width**2))

    def background(self, size: float, drift: float) -> Array:
        """Mixed 1/f sources whose strength wanders from trial to trial, and sensor noise."""
        count = 2 * len(self.sensors)
        centres = self.sensors[np.arange(count) // 2] + self.rng.normal(0, 0.15, (count, 2))
        mixing = np.stack([self._spread(centre, self.rng.uniform(0.15, 0.4)) for centre in centres], axis=1)
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        sources = self.noise((self.n_trials, count), None) * np.exp(drift * self.wander(count))[..., None]
        signals = (size * mixing).astype(np.float32) @ sources.astype(np.float32)
        return signals + 0.08 * size * self.rng.standard_normal(signals.shape, np.float32)

    def wander(self, count: int, memory: float = 0.98) -> Array:
        """(trials, count) series of unit variance that change slowly from trial to trial."""
        walk = self.rng.standard_normal((self.n_trials, count))
        for trial in range(1, self.n_trials):
            walk[trial] = memory * walk[trial - 1] + np.sqrt(1 - memory**2) * walk[trial]
        return walk

    def noise(self, shape: tuple[int, ...], band: Band | None) -> Array:
        """Unit-variance noise (*shape, times): flat within a band, or 1/f-like without one."""
        length = 2 * len(self.times)  # cut from a longer stretch, so that a trial's ends do not meet
        frequencies = np.fft.rfftfreq(length, 1 / self.sfreq)
        if band is None:
            gain = (frequencies > 0) / (frequencies + 1) ** 0.9
        else:
            gain = ((frequencies >= band[0]) & (frequencies <= band[1])).astype(float)
        white = self.rng.standard_normal((*shape, 2 * len(frequencies)), np.float32).view(np.complex64)
        scaled = gain * length / (2 * np.linalg.norm(gain))
        return np.fft.irfft(white * scaled.astype(np.float32), length)[..., : len(self.times)]

    def each(self, low: float, high: float) -> Array:
        """One uniform draw a trial, as a column."""
        return self.rng.uniform(low, high, (self.n_trials, 1))

    def bump(self, centre: Array | float, width: float) -> Array:
        """A Gaussian along time, of height 1. `centre` and `width` are in seconds."""
        return np.exp(-((self.times - centre) ** 2) / (2 * width**2))

    def wave(self, low: float, high: float) -> Array:
        """A sine of random frequency and phase in each trial."""
        return np.sin(2 * np.pi * (self.each(low, high) * self.times + self.each(0, 1)))

    def record(self, signals: Array) -> Array:
        """Apply this subject's overall and per-channel gain."""
        gain = self.rng.lognormal(0, 0.3) * self.rng.lognormal(0, 0.1, (len(self.sensors), 1))
        return signals * gain.astype(np.float32)
