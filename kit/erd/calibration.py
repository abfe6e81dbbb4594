"""What a person's rest looks like, where their power drops, and the threshold for a given rate of false alarms.

A *level* is the mean log power of one stretch of time, as (2 sides, bands). No class label is used.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from kit.types import Array

FEWEST_TRIALS = 4
"""Fewer say too little of how rest varies from trial to trial."""
_PARTS = 3  # of a lone trial's rest and search; shorter parts would share bursts, and so understate the noise
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Calibration:
    rest_level: Array
    """(2, bands)."""
    weights: Array
    """(2, bands), scaled so that the weighted sum of a resting level, less `rest_level`, has deviation 1."""
    threshold: float

    def z(self, log_power: Array) -> Array:
        """(2, bands, windows) to (2, windows). The mean over both sides and a stretch is that stretch's score."""
        change = log_power - self.rest_level[..., None]
        return 2 * np.einsum("sb,sbw->sw", self.weights, change)


def from_trials(rests: Array, searches: Array, false_alarm_rate: float) -> Calibration:
    """Calibrate on the levels (trials, 2, bands) of one person's rests and searches.

    The weights favour sides and bands whose rest was high, so the rests that chose them would score too high.
    The threshold therefore comes from each rest's score under the weights of the other trials.
    """
    n_trials = len(rests)
    rest_level = rests.mean(axis=0)
    centred, drops = rests - rest_level, rests - searches
    others_level = _mean_of_others(centred)
    others_variance = _mean_of_others(centred**2) - others_level**2
    others_weights = _weights(_mean_of_others(drops), others_variance, n_trials - 1)
    scores = np.sum(others_weights * (centred - others_level), axis=(1, 2))
    scale = scores.std(ddof=1) + _TINY
    weights = _weights(drops.mean(axis=0), rests.var(axis=0), n_trials)
    return Calibration(rest_level, weights / scale, _lower_bound(scores / scale, false_alarm_rate))


def from_one_trial(rest: Array, search: Array, false_alarm_rate: float) -> Calibration:
    """Calibrate on a trial's own log power (2, bands, windows): a t-test between parts of its search and rest.

    Both sides count alike, and each band by its share of the power. The rate holds only roughly, since power
    also drifts more slowly than this.
    """
    rest_level = rest.mean(axis=-1)
    typical_power = np.exp((rest_level + search.mean(axis=-1)) / 2)
    weights = typical_power / typical_power.sum(axis=1, keepdims=True) / 2
    n_parts = min(_PARTS, rest.shape[-1])
    variances = []
    for stretch in (rest, search):
        parts = np.array_split(np.tensordot(weights, stretch), n_parts)
        variances.append(np.var([part.mean() for part in parts], ddof=1))
    standard_error = np.sqrt(sum(variances) / n_parts) + _TINY
    return Calibration(rest_level, weights / standard_error, float(stdtrit(2 * n_parts - 2, false_alarm_rate)))


def _mean_of_others(values: Array) -> Array:
    """For each row of (trials, ...), the mean of all the other rows."""
    return (values.sum(axis=0) - values) / (len(values) - 1)


def _weights(drop: Array, variance: Array, n_trials: int) -> Array:
    """(..., 2, bands): each side and band counts by its mean drop, in deviations of its rest. A rise counts as 0."""
    deviation = np.sqrt(np.maximum(variance, _TINY))
    shares = np.maximum(drop / deviation, 0) + 1 / n_trials  # as if one more trial had dropped everywhere
    return shares / shares.sum(axis=(-2, -1), keepdims=True) / deviation


def _lower_bound(scores: Array, rate: float) -> float:
    """The value below which a new score falls with probability `rate`, given (trials,) like it."""
    n_scores = len(scores)
    if rate * (n_scores + 1) >= 1:  # a new score is as likely to take any rank, whatever the distribution
        return float(np.quantile(scores, rate, method="weibull"))
    # So rare a score lies beyond all those seen. Student's prediction bound takes them to be normal.
    spread = scores.std(ddof=1) * np.sqrt(1 + 1 / n_scores)
    return float(min(scores.min(), scores.mean() + stdtrit(n_scores - 1, rate) * spread))
