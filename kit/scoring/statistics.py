"""The chance level of a score, its p-value and its confidence interval.

The unit of evidence is the subject, not the trial: neighbouring trials are correlated, people are not.
But the subjects' scores are not independent either when the folds share training data. For a linear model,
the mean score is a sum over pairs of subjects, in which each pair appears twice: once with either held out.
That doubles its variance, as in the correction of Nadeau and Bengio (2003). `overlap` is this factor.

A model that picks a few features out of many needs more. One feature may look good in most subjects by chance.
Every fold then picks it, and the subjects seem to agree. `selection` is the further factor for that.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from kit.scoring.window import best_window, best_windows
from kit.types import Array

ALPHA = 0.05
POWER = 0.8
SHARED_TRAINING = 2.0
"""The overlap of folds that share training data."""
SHARED_SELECTION = 1.75
"""The further factor for a model that picks features. It is measured, not derived."""
SHARED_RECORDING = 3.0
"""The overlap of folds within one subject, which also share the drift at their borders. It is measured, not derived."""
SHARED_WINDOW = 1.0
"""Added to the overlap where each subject also helps to choose the others' windows."""
_DRAWS = 1999
_KNOWN = 1000  # degrees of freedom for a variance that is known, not estimated


def search_inflation(n_planned: int, n_tried: int) -> float:
    """The further factor for a blend of `n_tried` members, of which `n_planned` were fixed before any score was seen.

    At the level `ALPHA`, it equals a Bonferroni correction by the ratio of the two.
    """
    return float(ndtri(ALPHA * n_planned / n_tried) / ndtri(ALPHA)) ** 2


@dataclass(frozen=True)
class Uncertainty:
    chance: float
    """The mean score of predictions that know nothing."""
    chance_95: float
    """They do worse than this 19 times in 20."""
    p_value: float
    interval: tuple[float, float]
    """95%, for the score on very many people like these."""
    detectable: float
    """A true score that the test would tell from chance 4 times in 5."""


@dataclass(frozen=True, eq=False)
class _Scatter:
    """How the subjects' AUC curves differ from their mean."""

    residuals: Array
    """(subjects, times), scaled so that their squares sum to one subject's variance."""
    freedom: int
    share: float
    """The variance of the mean, as a share of one subject's."""

    @classmethod
    def of(cls, curves: Array, floor: float, overlap: float) -> "_Scatter":
        n_subjects, n_times = curves.shape
        freedom = n_subjects - 1 or _KNOWN
        residuals = (curves - curves.mean(axis=0)) / np.sqrt(freedom)
        if not residuals.any():
            residuals = np.full((1, n_times), np.sqrt(floor))
        variance = np.sum(residuals**2, axis=0).mean()
        return cls(residuals * np.sqrt(max(1, floor / variance)), freedom, overlap / n_subjects)

    def error(self, window: slice) -> float:
        """The standard error of the mean over subjects and a window."""
        return float(np.sqrt(self.share) * np.linalg.norm(self.residuals[:, window].mean(axis=1)))

    def quantile(self, level: float) -> float:
        return float(stdtrit(self.freedom, level))

    def draws(self) -> Array:
        """(draws, times): how single subjects might differ from the mean, with Student's tails."""
        rng = np.random.default_rng(0)
        gram = self.residuals @ self.residuals.T
        freedom = self.freedom * np.trace(gram) ** 2 / np.sum(gram**2)  # each independent stretch of time adds some
        tails = np.sqrt(freedom / rng.chisquare(freedom, (_DRAWS, 1)))
        return tails * rng.standard_normal((_DRAWS, len(self.residuals))) @ self.residuals


def uncertainty(curves: Array, floor: float, overlap: float, sfreq: float) -> Uncertainty:
    """Judge the window AUC of the subjects' curves (subjects, times).

    Luck is drawn as curves with the covariance over time that the subjects show around their mean, and scored by
    the metric itself. `floor` is the variance that a subject's AUC has from its number of trials alone; it keeps
    a few subjects who happen to agree from looking certain.
    """
    scatter, average = _Scatter.of(curves, floor, overlap), curves.mean(axis=0)
    score, window = best_window(average, sfreq)
    one_subject = scatter.draws()

    def drawn_scores(centre: Array | float, variance: float) -> Array:
        return best_windows(np.clip(centre + np.sqrt(variance) * one_subject, 0, 1), sfreq)[0]

    null_scores = drawn_scores(0.5, scatter.share)
    chance_95 = float(np.quantile(null_scores, 1 - ALPHA))
    p_value = tail_share(null_scores, score)
    if score > null_scores.max() and chance_95 > 0.5:  # beyond all draws, Student's tail carries on from the 95% point
        beyond = stdtr(scatter.freedom, scatter.quantile(ALPHA) * (score - 0.5) / (chance_95 - 0.5))
        p_value = min(p_value, float(beyond))

    scored = window or slice(None)
    centre, error = float(average[scored].mean()), scatter.error(scored)
    margin_below = margin_above = scatter.quantile(1 - ALPHA / 2) * error
    if window and curves.shape[1] > 1:  # these data chose the window, which can add as much as it adds to noise
        margin_below = max(margin_below, float(np.quantile(null_scores, 1 - ALPHA / 2)) - 0.5)
    return Uncertainty(
        chance=float(null_scores.mean()),
        chance_95=chance_95,
        p_value=p_value,
        interval=_within_limits(centre - margin_below, centre + margin_above),
        detectable=min(1.0, chance_95 + float(ndtri(POWER)) * error),
    )


def window_range(curves: Array, floor: float, margin: float, sfreq: float) -> tuple[float, float]:
    """95%, for the window AUC of a test whose mean AUC in this window lies within `margin` of the curves'.

    The test chooses its own window, which raises its score.
    """
    scatter, average = _Scatter.of(curves, floor, 1.0), curves.mean(axis=0)
    one_subject = scatter.draws()
    in_window = one_subject[:, best_window(average, sfreq)[1] or slice(None)].mean(axis=1)
    scale = margin / max(float(np.quantile(np.abs(in_window), 1 - ALPHA)), 1e-12)
    drawn = best_windows(np.clip(average + scale * one_subject, 0, 1), sfreq)[0]
    low, high = np.quantile(drawn, [ALPHA / 2, 1 - ALPHA / 2])
    return float(low), float(high)


def mean_uncertainty(aucs: Array, floor: float, overlap: float) -> Uncertainty:
    """Judge the mean of one AUC a subject, by Student's test. `floor` is as in `uncertainty`."""
    scatter, score = _Scatter.of(aucs[:, None], floor, overlap), float(aucs.mean())
    error = scatter.error(slice(None))
    chance_95 = 0.5 + scatter.quantile(1 - ALPHA) * error
    margin = scatter.quantile(1 - ALPHA / 2) * error
    return Uncertainty(
        chance=0.5,
        chance_95=min(1.0, chance_95),
        p_value=float(stdtr(scatter.freedom, (0.5 - score) / error)),
        interval=_within_limits(score - margin, score + margin),
        detectable=min(1.0, chance_95 + float(ndtri(POWER)) * error),
    )


def chance_band(curves: Array, floor: float, overlap: float) -> Array:
    """At each timepoint, how far from 0.5 the mean of (subjects, times) strays by chance (95%)."""
    scatter = _Scatter.of(curves, floor, overlap)
    return scatter.quantile(1 - ALPHA / 2) * np.sqrt(scatter.share) * np.linalg.norm(scatter.residuals, axis=0)


def cross_fitted(curves: Array, overlap: float, sfreq: float) -> Array:
    """Each subject's AUC in the window that the other subjects choose, from (subjects, times).

    Where folds share training data, a subject's noise is in the others' curves once more, so it is taken out twice.
    """
    n_others = len(curves) - overlap
    if n_others < 1:
        return curves.mean(axis=1)
    others = (curves.sum(axis=0) - overlap * curves) / n_others
    _, starts, lengths = best_windows(others, sfreq)
    windows = [slice(start, start + length) if length else slice(None) for start, length in zip(starts, lengths)]
    return np.array([curve[window].mean() for curve, window in zip(curves, windows)])


def _within_limits(low: float, high: float) -> tuple[float, float]:
    return max(0.0, low), min(1.0, high)


def tail_share(null_scores: Array, score: float) -> float:
    """The p-value of a score among draws from its null distribution, counting the score as one of them."""
    return float((1 + np.sum(null_scores >= score - 1e-12)) / (1 + len(null_scores)))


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
