"""What luck alone would score, and how sure a score is.

The unit of evidence is the subject, not the trial: neighbouring trials are correlated, people are not.
But the subjects' scores are not independent either when the folds share training data. For a linear model,
the mean score is a sum over pairs of subjects, in which each pair appears twice: once with either held out.
That doubles its variance, as in the correction of Nadeau and Bengio (2003). `overlap` is this factor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from kit.scoring.window import best_window, best_windows
from kit.types import Array

ALPHA = 0.05
TEST_SUBJECTS = 3
_DRAWS = 1999


@dataclass(frozen=True)
class Uncertainty:
    chance: float
    """The mean score of equally noisy predictions that know nothing."""
    chance_95: float
    """They score less than this 19 times in 20."""
    p_value: float
    interval: tuple[float, float]
    """95%, for the mean over people like these in the scored window."""
    test_range: tuple[float, float]
    """95%, for the metric on three new subjects."""
    chance_band: list[float]
    """At each timepoint, how far from 0.5 the mean AUC strays by luck (95%)."""


def uncertainty(curves: Array, floor: float, overlap: float, sfreq: float) -> Uncertainty:
    """Judge the subjects' AUC curves (subjects, times).

    Luck is drawn as curves with the covariance over time that the subjects show around their mean, with
    Student's tails, and scored by the metric itself. `floor` is the variance that a subject's AUC has from
    its number of trials alone; it keeps a few subjects who happen to agree from looking certain.
    """
    n, average = len(curves), curves.mean(axis=0)
    score, window = best_window(average, sfreq)
    freedom = n - 1 if n > 1 else 1000  # one subject leaves only the floor, which is known, not estimated
    residuals = (curves - average) / np.sqrt(freedom)
    if not residuals.any():
        residuals = np.full((1, curves.shape[1]), np.sqrt(floor))
    residuals = residuals * np.sqrt(max(1, floor / np.sum(residuals**2, axis=0).mean()))
    rng = np.random.default_rng(0)
    gram = residuals @ residuals.T
    pooled = freedom * np.trace(gram) ** 2 / np.sum(gram**2)  # each independent stretch of time adds to the estimate
    tails = np.sqrt(pooled / rng.chisquare(pooled, (_DRAWS, 1)))
    one_subject = tails * rng.standard_normal((_DRAWS, len(residuals))) @ residuals

    def metric(centre: Array | float, variance: float) -> Array:
        return best_windows(np.clip(centre + np.sqrt(variance) * one_subject, 0, 1), sfreq)[0]

    luck = metric(0.5, overlap / n)
    low, high = np.quantile(metric(average, overlap / n + 1 / TEST_SUBJECTS), [0.025, 0.975])
    reach = stdtrit(freedom, 1 - ALPHA / 2) * np.sqrt(overlap / n)
    centre = average[window or slice(None)].mean()
    margin = reach * np.linalg.norm(residuals[:, window or slice(None)].mean(axis=1))
    p_value, chance_95 = tail_share(luck, score), float(np.quantile(luck, 1 - ALPHA))
    if score > luck.max() and chance_95 > 0.5:  # beyond all draws, Student's tail carries on from the 95% point
        beyond = stdtr(freedom, stdtrit(freedom, ALPHA) * (score - 0.5) / (chance_95 - 0.5))
        p_value = min(p_value, float(beyond))
    return Uncertainty(
        chance=float(luck.mean()),
        chance_95=chance_95,
        p_value=p_value,
        interval=(max(0.0, float(centre - margin)), min(1.0, float(centre + margin))),
        test_range=(float(low), float(high)),
        chance_band=(reach * np.linalg.norm(residuals, axis=0)).tolist(),
    )


def tail_share(luck: Array, score: float) -> float:
    """The p-value of a score among scores by luck, counting the score as one of them."""
    return float((1 + np.sum(luck >= score - 1e-12)) / (1 + len(luck)))


def paired_test(differences: Array, overlap: float) -> tuple[float, tuple[float, float]]:
    """The two-sided p-value and 95% interval for the mean of one difference a subject."""
    n, centre = len(differences), float(differences.mean())
    if n < 2:
        return 1.0, (-1.0, 1.0)
    error = max(float(differences.std(ddof=1)) * np.sqrt(overlap / n), 1e-12)
    margin = float(stdtrit(n - 1, 1 - ALPHA / 2) * error)
    return float(2 * stdtr(n - 1, -abs(centre) / error)), (centre - margin, centre + margin)


def holm(p_values: list[float]) -> list[float]:
    """P-values that allow for how many tests were made (Holm 1979)."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()
