"""Simulated motor imagery."""

import numpy as np
from numpy.random import Generator

from kit.data.layout import Layout
from kit.data.simulation.head import Head
from kit.types import Array

ERD_ONSET = 1.0
"""When, in seconds after the cue, the simulated motor rhythm drops."""


def motor(labels: Array, layout: Layout, effect: float, drift: float, rng: Generator) -> Array:
    """A steady mu rhythm under C3 and C4. From `ERD_ONSET` on, both lose power, the far side more.

    At effect 1 the power drops by 50% on average over the two sides.
    """
    head = Head(layout, len(labels), rng)
    signals = head.background(4, drift)
    for side, site in enumerate(("C4", "C3")):  # class 0, the left hand, belongs to the right hemisphere
        drop = np.minimum(effect * np.where(labels == side, 0.55, 0.45), 0.99)[:, None]
        envelope = np.sqrt(1 - drop * (head.times >= ERD_ONSET)) * (1 + 0.1 * head.noise((len(labels),), (0.1, 2)))
        signals += head.project(12 * envelope * head.wave(10, 12), site, 0.15, jitter=0.02)
    return head.record(signals)
