"""Scaling that makes the recording's unit irrelevant."""

import numpy as np

from kit.types import Array

_LOG_FLOOR = 1e-8  # of the mean power


def typical_size(signals: Array) -> float:
    """The mean deviation along time of (trials, channels, times), from up to 127 trials; 1 if all is flat."""
    sample = signals[:: max(1, len(signals) // 64)]
    return float(sample.std(axis=-1, dtype=np.float64).mean()) or 1.0


def safe_log(powers: Array) -> Array:
    """The logarithm, with a floor far below the mean so that a flat channel stays finite."""
    floor = _LOG_FLOOR * float(powers.mean())
    return np.log(powers + (floor or 1.0))
