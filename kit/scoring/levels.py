"""How far to trust a predicted number's differences between people.

Its slope within a person rests on all trials. Its slope between people rests on one mean for each, and is often
flatter, since heads and caps differ. So the two are estimated apart, as in a multilevel regression.
"""

from collections.abc import Sequence

import numpy as np

from kit.scoring.statistics import SHARED_TRAINING
from kit.types import Array

_EXPECTED, _DOUBT = 0.5, 0.3  # the prior's mean and deviation, for the ratio of the slopes
_NEARLY_ALL = 0.85  # beyond this, the gain is not worth depending on a person's other trials


def trusted_level(predictions: Array, labels: Array, sizes: Sequence[int]) -> float:
    """The slope between people over that within them, from 0 to 1. Subjects of these `sizes` lie end to end."""
    if len(sizes) < 3:
        return 1.0
    starts = np.cumsum(sizes) - sizes
    means, true_means = (np.add.reduceat(values, starts) / sizes for values in (predictions, labels))
    within, _ = _slope(predictions - np.repeat(means, sizes), labels - np.repeat(true_means, sizes))
    between, variance = _slope(means - means.mean(), true_means - true_means.mean())
    if within <= 0 or between >= within:
        return 1.0
    doubt = SHARED_TRAINING * variance / within**2
    level = (between / within * _DOUBT**2 + _EXPECTED * doubt) / (_DOUBT**2 + doubt)
    return 1.0 if level > _NEARLY_ALL else max(level, 0.0)


def _slope(values: Array, labels: Array) -> tuple[float, float]:
    """Of a line through centred values, and its variance."""
    energy = float(values @ values) or 1.0
    slope = float(values @ labels) / energy
    return slope, float(np.sum((labels - slope * values) ** 2)) / (len(values) - 2) / energy
