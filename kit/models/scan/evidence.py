"""How strongly the training subjects speak for each effect, and the weights that follow.

A hypothesis says that one trace differs between the classes by some multiple of one time course. Each subject's
class difference is that shared effect, plus a difference of their own, plus the noise of their trials.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kit.models.scan.traces import Scale
from kit.types import Array

EFFECT_TO_NOISE = 4.0
"""An effect's prior variance, in squared standard errors."""
PATTERN_TO_NOISE = 1.0
"""The same for each part of an effect that is spread over the scalp."""
PATTERN_SHARE = 0.1
INDEPENDENT_SHARE = 0.6
"""Neighbouring foci overlap, so their evidence counts only in part."""
PRIOR_FREEDOM = 60
"""How many subjects the variance of like hypotheses counts for, beside the hypothesis's own."""
ODDS_OF_AN_EFFECT = 0.1
DETECTION_RIDGE = 0.1
PREDICTION_RIDGE = 0.5


class Contrast(NamedTuple):
    """What one subject contributes to every fold."""

    differences: Array
    """(classes, traces, windows): each class's mean less that of the rest. Two classes need only the second."""
    variances: Array
    """(classes,): the sampling variance of such a difference, for a feature of unit variance."""
    covariance: Array
    """(traces, windows, windows), over trials."""


def contrast(traces: Array, labels: Array, n_classes: int) -> Contrast:
    """From one subject's (trials, traces, windows)."""
    members = np.eye(n_classes, dtype=np.float32)[labels]
    if n_classes == 2:
        members = members[:, 1:]
    inside = np.maximum(members.sum(axis=0), 1)
    outside = np.maximum(len(labels) - inside, 1)
    weights = members / inside - (1 - members) / outside
    by_trace = np.ascontiguousarray(traces.swapaxes(0, 1))
    differences = (weights.T @ by_trace).swapaxes(0, 1)
    return Contrast(differences, 1 / inside + 1 / outside, by_trace.mT @ by_trace / len(labels))


def posterior_weights(contrasts: Sequence[Contrast], courses: Array, prior: Array, scales: Array) -> Array:
    """The discriminant (classes, traces, windows) for the posterior mean of the effect.

    `courses` is (courses, windows), `prior` (traces, courses), and `scales` (traces,) groups like traces.
    """
    covariance = np.mean([contrast.covariance for contrast in contrasts], axis=0, dtype=float)
    differences = np.array([contrast.differences for contrast in contrasts], float)
    variances = np.array([contrast.variances for contrast in contrasts], float)
    discriminants = np.linalg.solve(covariance + PREDICTION_RIDGE * np.eye(courses.shape[1]), courses.T)
    weights = []
    for label in range(differences.shape[1]):
        effects, errors = _estimate(differences[:, label], variances[:, label], covariance, courses, scales)
        expected = _posterior_mean(effects, errors, prior, scales == Scale.FOCUS)
        weights.append(np.einsum("fwc,fc->fw", discriminants, expected))
    return np.array(weights)


def _estimate(
    differences: Array, variances: Array, covariance: Array, courses: Array, scales: Array
) -> tuple[Array, Array]:
    """Each hypothesis's effect and squared standard error, both (traces, courses), by generalised least squares.

    A person's own difference mostly lasts through the trial. The estimate discounts it, as far as the subjects
    show one, and so finds a brief shared effect beneath it. `differences` is (subjects, traces, windows).
    """
    n_subjects, _, n_windows = differences.shape
    noise = variances.mean() * (covariance + DETECTION_RIDGE * np.eye(n_windows))
    excess = _variance(differences.mean(axis=-1)) - variances.mean() * covariance.mean(axis=(1, 2))
    lasting = np.maximum(_mean_by_scale(excess, scales), 0)
    filters = np.linalg.solve(noise + lasting[:, None, None], courses.T)
    expected_variance = 1 / np.einsum("fwc,cw->fc", filters, courses)
    by_subject = (differences.swapaxes(0, 1) @ filters).swapaxes(0, 1) * expected_variance

    # Variances from a dozen people are noisy, so each is shrunk towards that of like hypotheses (Smyth 2004).
    seen_variance = _variance(by_subject)
    by_course = _mean_by_scale(seen_variance / expected_variance, scales)
    inflation = (by_course + by_course.mean(axis=1, keepdims=True)) / 2
    like_variance = expected_variance * np.maximum(inflation, 1)
    freedom = n_subjects - 1
    variance = (PRIOR_FREEDOM * like_variance + freedom * seen_variance) / (PRIOR_FREEDOM + freedom)

    # A subject with more trials counts for more, until their own difference outweighs their noise.
    own_share = 1 - 1 / max(float(inflation.mean()), 1)
    precisions = 1 / (own_share + (1 - own_share) * variances / variances.mean())
    return np.average(by_subject, axis=0, weights=precisions), variance / precisions.sum()


def _posterior_mean(effects: Array, errors: Array, prior: Array, is_focus: Array) -> Array:
    """The effect (traces, courses) to expect. The hypotheses compete with each other and with there being none.

    Beside those on one trace, each course has one that spreads small effects over all the foci at once.
    """
    squared_t = effects**2 / errors
    single_odds = _log_bayes_factor(squared_t, EFFECT_TO_NOISE) + np.log((1 - PATTERN_SHARE) * prior)
    pattern_factors = INDEPENDENT_SHARE * _log_bayes_factor(squared_t[is_focus], PATTERN_TO_NOISE).sum(axis=0)
    pattern_odds = pattern_factors + np.log(PATTERN_SHARE * prior.sum(axis=0))
    every_odds = np.append(single_odds, pattern_odds)
    log_total = np.logaddexp.reduce(every_odds, initial=-np.log(ODDS_OF_AN_EFFECT))

    kept = np.exp(single_odds - log_total) * _shrinkage(EFFECT_TO_NOISE)
    kept[is_focus] += np.exp(pattern_odds - log_total) * _shrinkage(PATTERN_TO_NOISE)
    return kept * effects


def _log_bayes_factor(squared_t: Array, effect_to_noise: float) -> Array:
    """For a normal effect against none (Wakefield 2009)."""
    return (_shrinkage(effect_to_noise) * squared_t - np.log1p(effect_to_noise)) / 2


def _shrinkage(effect_to_noise: float) -> float:
    return effect_to_noise / (1 + effect_to_noise)


def _variance(values: Array) -> Array:
    """Over the subjects on the first axis; 0 for a lone one."""
    return values.var(axis=0, ddof=min(1, len(values) - 1))


def _mean_by_scale(values: Array, scales: Array) -> Array:
    """Replace each row of (traces, ...) by the mean over the traces of its scale."""
    return np.array([values[scales == scale].mean(axis=0) for scale in Scale])[scales]
