"""Synthetic EEG in microvolts: NREM sleep, SSVEP and motor imagery.

Each function makes one subject's trials for a given sequence of labels. At effect 0 the labels play no part.
"""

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
_THETA_SITES = ("Cz", "Pz", "C3", "C4", "F3", "O1", "F4", "O2")
ERD_ONSET = 1.0
"""When, in seconds after the cue, the simulated motor rhythm drops."""


class _Head:
    """One subject: where sources project, and signals of the right shape."""

    def __init__(self, layout: Layout, n_trials: int, rng: Generator) -> None:
        self.rng, self.n_trials, self.sfreq = rng, n_trials, layout.sfreq
        self.times = np.arange(-layout.n_before, layout.n_times) / layout.sfreq
        self.sensors = np.array([_SCALP[name] for name in layout.channel_names])

    def project(self, source: Array, site: str, width: float, jitter: float = 0.08) -> Array:
        """A source (trials, times) under an electrode, as the sensors see it."""
        centre = np.array(_SCALP[site]) + self.rng.normal(0, jitter, 2)
        return (self._spread(centre, width)[:, None] * source[:, None]).astype(np.float32)

    def _spread(self, centre: Array, width: float) -> Array:
        return np.exp(-np.sum((self.sensors - centre) ** 2, axis=1) / (2 * width**2))

    def background(self, size: float, drift: float) -> Array:
        """Mixed 1/f sources whose strength wanders from trial to trial, and sensor noise."""
        count = 2 * len(self.sensors)
        centres = self.sensors[np.arange(count) // 2] + self.rng.normal(0, 0.15, (count, 2))
        mixing = np.stack([self._spread(centre, self.rng.uniform(0.15, 0.4)) for centre in centres], axis=1)
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        sources = self.noise((self.n_trials, count), None) * np.exp(drift * self._wander(count))[..., None]
        signals = (size * mixing).astype(np.float32) @ sources.astype(np.float32)
        return signals + 0.08 * size * self.rng.standard_normal(signals.shape, np.float32)

    def _wander(self, count: int, memory: float = 0.98) -> Array:
        walk = self.rng.standard_normal((self.n_trials, count))
        for trial in range(1, self.n_trials):
            walk[trial] = memory * walk[trial - 1] + np.sqrt(1 - memory**2) * walk[trial]
        return walk

    def noise(self, shape: tuple[int, ...], band: Band | None) -> Array:
        """Unit-variance noise: flat within a band, or 1/f-like without one."""
        length = 2 * len(self.times)  # cut from a longer stretch, so that a trial's ends do not meet
        frequencies = np.fft.rfftfreq(length, 1 / self.sfreq)
        inside = band and (frequencies >= band[0]) & (frequencies <= band[1])
        gain = np.asarray(inside, float) if band else (frequencies > 0) / (frequencies + 1) ** 0.9
        white = self.rng.standard_normal((*shape, 2 * len(frequencies)), np.float32).view(np.complex64)
        scaled = gain * length / (2 * np.linalg.norm(gain))
        return np.fft.irfft(white * scaled.astype(np.float32), length)[..., : len(self.times)]

    def each(self, low: float, high: float) -> Array:
        """One uniform draw a trial, as a column."""
        return self.rng.uniform(low, high, (self.n_trials, 1))

    def bump(self, centre: Array | float, width: float) -> Array:
        return np.exp(-((self.times - centre) ** 2) / (2 * width**2))

    def wave(self, low: float, high: float) -> Array:
        """A sine of random frequency and phase in each trial."""
        return np.sin(2 * np.pi * (self.each(low, high) * self.times + self.each(0, 1)))

    def record(self, signals: Array) -> Array:
        """Apply this subject's overall and per-channel gain."""
        gain = self.rng.lognormal(0, 0.3) * self.rng.lognormal(0, 0.1, (len(self.sensors), 1))
        return signals * gain.astype(np.float32)


def sleep(labels: Array, layout: Layout, effect: float, drift: float, rng: Generator) -> Array:
    """Class 0 is the baseline. Each other class adds a theta burst at 0.4-0.6 s, at a site of its own."""
    head = _Head(layout, len(labels), rng)
    signals = head.background(14, drift)
    signals += head.project(head.each(10, 55) * head.wave(0.6, 1.4), "Fz", 0.7)
    spindles = (head.each(0, 1) < 0.2) * head.each(10, 25) * head.bump(head.each(0, 1), 0.15)
    signals += head.project(spindles * head.wave(11.5, 15), "Cz", 0.45)
    lag = rng.normal(0, 0.02)
    cue = 8 * head.bump(0.2 + lag, 0.04) - 22 * head.bump(0.55 + lag, 0.1) + 12 * head.bump(0.9 + lag, 0.12)
    signals += head.project(head.each(0, 2) * cue, "Cz", 0.55)
    strength = 14 * effect * rng.uniform(0.7, 1.3)
    for label in range(1, len(layout.classes)):
        burst = head.each(0.5, 1.5) * head.bump(head.each(0.47, 0.53), 0.07) * head.wave(5, 7)
        signals += head.project(strength * burst * (labels == label)[:, None], _THETA_SITES[label - 1], 0.4)
    for trial in np.flatnonzero(rng.random(len(labels)) < 0.02):  # electrode pops
        signals[trial, rng.integers(layout.n_channels)] += rng.normal(0, 400) * head.bump(rng.random(), 0.03)
    return head.record(signals)


def ssvep(labels: Array, layout: Layout, effect: float, drift: float, rng: Generator) -> Array:
    """Three harmonics of each class's frequency, phase-locked to the trial, over noise and alpha."""
    head = _Head(layout, len(labels), rng)
    signals = head.background(10, drift) + head.project(6 * head.noise((len(labels),), (8, 12)), "POz", 0.3)
    frequencies = np.array([float(name) for name in layout.classes])
    phases = np.pi / 2 * np.arange(len(frequencies))
    angle = 2 * np.pi * frequencies[labels, None] * (head.times - rng.uniform(0.1, 0.15)) + phases[labels, None]
    response = np.sum([np.sin(harmonic * angle) / harmonic for harmonic in (1, 2, 3)], axis=0)
    return head.record(signals + head.project(1.5 * effect * response, "Oz", 0.2, jitter=0.04))


def motor(labels: Array, layout: Layout, effect: float, drift: float, rng: Generator) -> Array:
    """A steady mu rhythm under C3 and C4. From `ERD_ONSET` on, both lose power, the far side more.

    At effect 1 the power drops by 50% on average over the two sides.
    """
    head = _Head(layout, len(labels), rng)
    signals = head.background(4, drift)
    for side, site in enumerate(("C4", "C3")):  # class 0, the left hand, belongs to the right hemisphere
        drop = np.minimum(effect * np.where(labels == side, 0.55, 0.45), 0.99)[:, None]
        envelope = np.sqrt(1 - drop * (head.times >= ERD_ONSET)) * (1 + 0.1 * head.noise((len(labels),), (0.1, 2)))
        signals += head.project(12 * envelope * head.wave(10, 12), site, 0.15, jitter=0.02)
    return head.record(signals)
