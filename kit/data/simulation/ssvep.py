"""Simulated responses to flicker."""

import numpy as np
from numpy.random import Generator

from kit.data.layout import Layout
from kit.data.simulation.head import Head
from kit.types import Array


def ssvep(labels: Array, layout: Layout, effect: float, drift: float, rng: Generator) -> Array:
    """Three harmonics of each class's frequency, phase-locked to the trial, over noise and alpha."""
    head = Head(layout, len(labels), rng)
    background = head.background(10, drift)
    alpha = head.project(6 * head.noise((len(labels),), (8, 12)), "POz", 0.3)
    frequencies = np.array([float(name) for name in layout.classes])
    phases = np.pi / 2 * np.arange(len(frequencies))
    latency = rng.uniform(0.1, 0.15)
    angle = 2 * np.pi * frequencies[labels, None] * (head.times - latency) + phases[labels, None]
    harmonics = np.sum([np.sin(harmonic * angle) / harmonic for harmonic in (1, 2, 3)], axis=0)
    response = head.project(1.5 * effect * harmonics, "Oz", 0.2, jitter=0.04)
    return head.record(background + alpha + response)
