"""How sure the score of a metric is that pools the trials of all subjects.

The unit of evidence is still the subject. The jackknife leaves each out in turn, and its pseudo-values stand in for
the subjects' own scores, which a pooled metric does not have.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from kit.errors import KitError
from kit.scoring.metrics import Metric
from kit.scoring.statistics import ALPHA, POWER, Uncertainty
from kit.types import Array

_SHUFFLES = 100
_MOST_DRAWN = 5000


@dataclass(frozen=True, eq=False)
class PooledTrials:
    """Scored trials, end to end."""

    probabilities: Array
    """(trials, classes)"""
    labels: Array
    units: Array
    """Each trial's independent unit, numbered from 0: as a rule, its subject."""
    people: Array | None = None
    """Where each person has one class: each trial's person, numbered from 0."""
    repeats: float = 1.0
    """How often a trial occurs."""


def pooled_uncertainty(metric: Metric, trials: PooledTrials, overlap: float) -> tuple[float, Array, Uncertainty]:
    """The score, each unit's pseudo-value, and the uncertainty.

    A score has to pass two tests. It must beat chance by more than the units differ, by Student's test. And it must
    beat the same predictions on shuffled labels, which keeps a few units that happen to agree from looking certain.
    """
    score = metric.score_trials(trials.probabilities, trials.labels)
    if not np.isfinite(score):
        raise KitError(f"The metric {metric.name} is undefined for these trials: it gives {score}.")
    chance = metric.chance(trials.probabilities, trials.labels)
    values, gains = _pseudo_values(metric, trials, score, chance)
    shuffled = _shuffled_scores(metric, trials)
    return score, values, two_tests(metric, score, chance, (values, gains), shuffled, overlap, trials.repeats)


def two_tests(
    metric: Metric,
    score: float,
    chance: float,
    by_unit: tuple[Array, Array],
    shuffled: Array,
    overlap: float,
    repeats: float,
) -> Uncertainty:
    """From the units' pseudo-values of the score and of its gain over chance, and the `shuffled` labels' scores."""
    freedom, sign = max(len(by_unit[0]) - 1, 1), metric.sign
    score_error, gain_error = (np.sqrt(overlap * values.var() / freedom) for values in by_unit)
    shuffle_error = float(shuffled.std() * np.sqrt(overlap * repeats))
    shuffle_mean = (
        sign * min(sign * shuffled.mean(), sign * chance) if metric.reads in ("probabilities", "numbers") else chance
    )

    tiny = 1e-12
    p_over_units = stdtr(freedom, -sign * (score - chance) / max(gain_error, tiny))
    p_over_shuffles = ndtr(-sign * (score - shuffle_mean) / max(shuffle_error, tiny))
    bar = max(
        sign * chance + stdtrit(freedom, 1 - ALPHA) * gain_error,
        sign * shuffle_mean + ndtri(1 - ALPHA) * shuffle_error,
    )
    margin = max(stdtrit(freedom, 1 - ALPHA / 2) * score_error, ndtri(1 - ALPHA / 2) * shuffle_error)

    def limited(value: float) -> float:
        return float(np.clip(value, *metric.limits))

    return Uncertainty(
        chance=chance,
        chance_95=limited(sign * bar),
        p_value=float(max(p_over_units, p_over_shuffles)),
        interval=(limited(score - margin), limited(score + margin)),
        detectable=limited(sign * (bar + ndtri(POWER) * max(gain_error, shuffle_error))),
    )


def trial_variance(metric: Metric, trials: PooledTrials) -> float:
    """The variance that the score has from its number of trials alone, by the bootstrap."""
    rng, n = np.random.default_rng(0), len(trials.labels)
    size = min(n, _MOST_DRAWN)
    draws = (rng.integers(n, size=size) for _ in range(_SHUFFLES))
    scores = np.array([metric.score_trials(trials.probabilities[rows], trials.labels[rows]) for rows in draws])
    defined = scores[np.isfinite(scores)]
    return float(defined.var() * trials.repeats * size / n) if len(defined) else 0.0


def _pseudo_values(metric: Metric, trials: PooledTrials, score: float, chance: float) -> tuple[Array, Array]:
    """Tukey's pseudo-values (units,) of the score, whose mean it is, and of its gain over chance."""
    n_units = int(trials.units.max()) + 1
    if n_units == 1:
        return np.array([score]), np.array([score - chance])
    scores, chances = np.empty(n_units), np.empty(n_units)
    for unit in range(n_units):
        rest = trials.units != unit
        probabilities, labels = trials.probabilities[rest], trials.labels[rest]
        scores[unit] = metric.score_trials(probabilities, labels)
        chances[unit] = metric.chance(probabilities, labels) if metric.module is None else chance
    chances = np.where(np.isfinite(chances), chances, chance)
    scores = np.where(np.isfinite(scores), scores, chances)  # the unit held all trials of a class

    return pseudo_values(score, scores), pseudo_values(score - chance, scores - chances)


def pseudo_values(with_all: float, without_each: Array) -> Array:
    """(units,), from a statistic on all units, and on all but each one."""
    return with_all - (len(without_each) - 1) * (without_each - without_each.mean())


def _shuffled_scores(metric: Metric, trials: PooledTrials) -> Array:
    """The scores on labels that are shuffled among the trials, or among people where each has one class."""
    rng = np.random.default_rng(0)
    owners = np.arange(len(trials.labels)) if trials.people is None else trials.people
    owners_labels = np.empty_like(trials.labels[: owners.max() + 1])
    owners_labels[owners] = trials.labels
    draws = (rng.permutation(owners_labels)[owners] for _ in range(_SHUFFLES))
    scores = np.array([metric.score_trials(trials.probabilities, labels) for labels in draws])
    return scores[np.isfinite(scores)]
