"""Simulated NREM sleep with a cue."""

import numpy as np
from numpy.random import Generator

from kit.data.layout import Layout
from kit.data.simulation.head import Head
from kit.types import Array

_THETA_SITES = ("Cz", "Pz", "C3", "C4", "F3", "O1", "F4", "O2")


def sleep(labels: Array, layout: Layout, effect: float, drift: float, rng: Generator) -> Array:
    """Class 0 is the baseline. Each other class adds a theta burst at 0.4-0.6 s, at a site of its own."""
    head = Head(layout, len(labels), rng)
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
