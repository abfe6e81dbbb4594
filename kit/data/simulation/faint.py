"""Simulated sleep EEG in which the effect that people share is faint, and each person's own is larger."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from kit.data.layout import Layout
from kit.data.simulation.head import Head
from kit.errors import KitError, unknown
from kit.types import Array, Band

KINDS = ("power", "phase-locked")

_RHYTHMS = {
    (0.5, 4.0): 26.0,
    (4.0, 8.0): 9.0,
    (8.0, 12.0): 6.0,
    (12.0, 16.0): 5.0,
    (16.0, 30.0): 3.0,
    (30.0, 45.0): 1.2,
}
"""The background's bands in Hz, each with the size of its broad source in microvolts."""
_LOCAL_SIZE = 0.45  # of a source under one electrode, against the broad one
_BROAD_WIDTH = 0.75
_FOCAL_WIDTH = 0.35
_DURATION = 0.1  # the deviation of the effect's Gaussian envelope, in seconds
_POWER_EFFECT = 0.16  # at effect 1: the log of the amplitude's ratio between the classes, at its peak
_WAVE_EFFECT = 0.17  # the same for a phase-locked burst, as a share of the rhythm's size
_OWN_EFFECT = 0.12
_TRIAL_SPREAD = 0.2


@dataclass(frozen=True)
class FaintEffect:
    """Where and how the classes differ in everyone."""

    band: Band = (4.0, 8.0)
    time: float = 0.5
    focus: str | None = None
    """The channel under which it lies; by default it covers the scalp."""
    kind: str = "power"

    def check(self, layout: Layout) -> None:
        if self.kind not in KINDS:
            raise unknown("kind of effect", self.kind, KINDS)
        if self.focus is not None and self.focus not in layout.channel_names:
            raise unknown("channel", self.focus, layout.channel_names)
        if len(self.band) != 2 or not 0.5 <= self.band[0] <= self.band[1] - 1 <= 44:
            raise KitError(f"The effect's band must be 1 Hz wide or more, within 0.5 to 45 Hz, not {self.band}.")
        if not 0 <= self.time <= layout.times[-1]:
            raise KitError(f"The effect's time must lie within 0 to {layout.times[-1]:g} s, not at {self.time:g} s.")

    def __call__(self, labels: Array, layout: Layout, effect: float, drift: float, rng: Generator) -> Array:
        """One subject's (trials, channels, times). At effect 0 nothing is shared, but each person's own remains."""
        head = Head(layout, len(labels), rng)
        signs = (labels - 0.5)[:, None]
        signals = _background(head, signs, drift)
        signals += head.project(self._source(head, signs * effect), self.focus or "Cz", self._width(), jitter=0.1)
        slow_wave = head.bump(0.2, 0.05) / 3 - head.bump(rng.normal(0.55, 0.04), 0.1)
        signals += head.project(head.each(0, 40) * slow_wave, "Cz", _BROAD_WIDTH)
        return head.record(signals)

    def _width(self) -> float:
        return _BROAD_WIDTH if self.focus is None else _FOCAL_WIDTH

    def _source(self, head: Head, signs: Array) -> Array:
        """(trials, times): a rhythm that stands out from the background, and carries the effect."""
        rng = head.rng
        frequency = sum(self.band) / 2
        size = 1.5 * next(size for (_, high), size in _RHYTHMS.items() if frequency <= high)
        rhythm = head.noise((head.n_trials,), self.band) * np.exp(rng.normal(0, _TRIAL_SPREAD, signs.shape))
        strength = signs * rng.normal(1, 0.7)  # in some people it points the other way
        if self.kind == "power":
            envelope = head.bump(rng.normal(self.time, 0.04), _DURATION)
            return size * rhythm * np.exp(_POWER_EFFECT * strength * envelope)
        peak = rng.normal(self.time, 0.08 / frequency)
        burst = head.bump(peak, _DURATION) * np.cos(2 * np.pi * frequency * (head.times - peak))
        return size * (rhythm + _WAVE_EFFECT * strength * burst)


def _background(head: Head, signs: Array, drift: float) -> Array:
    """In each band, one broad source and one under each electrode. Their gains follow the class in this person."""
    rng = head.rng
    broad = head.topography("Cz", _BROAD_WIDTH, jitter=0.1)
    local = [_LOCAL_SIZE * head.topography(name, rng.uniform(0.15, 0.4), jitter=0.1) for name in head.channels]
    mixing = np.column_stack([broad, *local]).astype(np.float32)
    n_sources = mixing.shape[1]
    depth_of_sleep = head.wander(1)
    sources = np.zeros((head.n_trials, n_sources, len(head.times)), np.float32)
    for band, size in _RHYTHMS.items():
        own_difference = _OWN_EFFECT * (rng.normal(0, 0.7) + rng.normal(0, 1, n_sources))
        log_gains = signs * own_difference + drift * rng.normal() * depth_of_sleep
        log_gains += rng.normal(0, _TRIAL_SPREAD, signs.shape)
        gains = size * np.exp(log_gains).astype(np.float32)
        sources += head.noise((head.n_trials, n_sources), band) * gains[..., None]
    signals = mixing @ sources
    return signals + 0.7 * rng.standard_normal(signals.shape, np.float32)
