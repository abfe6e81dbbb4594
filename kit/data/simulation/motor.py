"""Simulated motor imagery."""

import numpy as np
from numpy.random import Generator

from kit.data.layout import Layout
from kit.data.simulation.head import Head
from kit.types import Array

ERD_ONSET = 1.0
"""When, in seconds after the cue, the simulated motor rhythms drop."""
_RHYTHMS = {(9.0, 13.0): 1.7, (15.0, 28.0): 1.4}  # mu and beta: the band in Hz, and the amplitude in microvolts
_FAR_DROP, _NEAR_DROP = 0.38, 0.14  # shares of the rhythms' power, at effect 1
_BURSTS = 0.22  # the deviation of log amplitude within a trial
_BURST_RATES = (0.1, 2.0)  # Hz
_TRIAL_SPREAD = 0.17  # the deviation of log amplitude between trials


def motor(labels: Array, layout: Layout, effect: float, drift: float, rng: Generator) -> Array:
    """Mu and beta rhythms that come in bursts under C3 and C4. From `ERD_ONSET` on, they lose power.

    The side across from the hand loses most. The sizes follow PhysioNet's recordings of imagined fists.
    """
    head = Head(layout, len(labels), rng)
    each_trial = (len(labels),)
    signals = head.background(4, drift)
    for side, site in enumerate(("C4", "C3")):  # class 0, the left hand, belongs to the right hemisphere
        rhythms = sum(amplitude * head.noise(each_trial, band) for band, amplitude in _RHYTHMS.items())
        bursts = _BURSTS * head.noise(each_trial, _BURST_RATES)
        trial_level = rng.normal(0, _TRIAL_SPREAD, (len(labels), 1))
        drop = np.where(labels == side, _FAR_DROP, _NEAR_DROP)[:, None]
        power_left = np.where(head.times >= ERD_ONSET, (1 - drop) ** effect, 1.0)
        source = rhythms * np.exp(bursts + trial_level) * np.sqrt(power_left)
        signals += head.project(source, site, 0.15, jitter=0.02)
    return head.record(signals)
