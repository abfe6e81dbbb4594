"""Learning what the user left open of a blend's recipe."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from kit.data.layout import Layout
from kit.ensemble.nested import Evidence
from kit.ensemble.recipe import FixedChoices, Pool, Recipe, pooling_weights
from kit.ensemble.scaling import Scale
from kit.ensemble.weighing import measure_effects, shrunk_weights, targets_of
from kit.scoring.auc import auc_curve
from kit.scoring.calibration import calibrate
from kit.scoring.readout import log_odds
from kit.scoring.window import best_window
from kit.types import Array

_SIGMAS = (0.0, 0.01, 0.03, 0.1)  # as shares of the trial's length
_POOL_EDGES = 6
_CLEAR_GAIN = 2.0  # standard errors by which a window must beat the whole trial


@dataclass(frozen=True)
class _Candidate:
    recipe: Recipe
    scores: list[Array]
    """Each subject's pooled blend (trials, classes)."""


def learn_recipe(evidence: list[Evidence], fixed: FixedChoices, beliefs: Array, layout: Layout) -> Recipe:
    """Without evidence: equal weights, and no smoothing or pooling.

    `beliefs` (members,) is each member's chance of being of any use, before its predictions are seen.
    """
    equal = (1 / len(beliefs),) * len(beliefs)
    recipe = Recipe(fixed.weights or equal, fixed.sigma or 0.0, fixed.pool or "none")
    if not evidence:
        return recipe
    if fixed.weights is None or fixed.pool is None:
        recipe = _learn_weights_and_pooling(evidence, fixed, beliefs, layout)
    if recipe.pool == "none" and fixed.sigma is None and _varies_with_time(evidence):
        smoothed = [replace(recipe, sigma=share * layout.n_times / layout.sfreq) for share in _SIGMAS]
        recipe = max(smoothed, key=lambda option: _window_auc(evidence, option, layout))
    return recipe


def _learn_weights_and_pooling(evidence: list[Evidence], fixed: FixedChoices, beliefs: Array, layout: Layout) -> Recipe:
    """The whole trial is pooled, unless a window is clearly better."""
    pools = [fixed.pool] if fixed.pool else _pools(evidence, layout)
    pooled, labels = _pooled_by_subject(evidence, pools, layout, as_log_odds=fixed.weights is None)
    by_subject = any(np.ptp(own) > 0 for own in labels)
    targets = targets_of(labels, len(layout.classes), by_subject)

    candidates = []
    for number, pool in enumerate(pools):
        members = [own[number] for own in pooled]
        scales: tuple[Scale, ...] = ()
        weights = fixed.weights
        if weights is None:
            scales, members = _standardised(members, by_subject)
            weights = tuple(shrunk_weights(measure_effects(members, targets), beliefs).tolist())
        scores = [np.tensordot(weights, own, 1) for own in members]
        candidates.append(_Candidate(Recipe(weights, fixed.sigma or 0.0, pool, scales), scores))

    chosen = _default_unless_beaten(candidates, targets, by_subject)
    if not chosen.recipe.scales:
        return chosen.recipe
    # The classes' shares among other people would count against a held-out person of one class.
    balanced_as = None if by_subject else len(labels)
    slope, bias = calibrate(np.concatenate(chosen.scores), np.concatenate(labels), balanced_as=balanced_as)
    return replace(chosen.recipe, slope=slope, bias=tuple(bias.tolist()))


def _varies_with_time(evidence: list[Evidence]) -> bool:
    return any(member.shape[1] > 1 for member in evidence[0].members)


def _pools(evidence: list[Evidence], layout: Layout) -> list[Pool]:
    """The whole trial, then every shorter window between evenly spaced edges."""
    pools: list[Pool] = ["trial"]
    if not _varies_with_time(evidence):
        return pools
    times = layout.times.round(7).tolist()
    edges = np.unique(np.linspace(0, layout.n_times, _POOL_EDGES).round().astype(int))
    for start, stop in combinations(edges, 2):
        if stop - start < layout.n_times:
            pools.append((times[start], times[stop - 1]))
    return pools


def _pooled_by_subject(
    evidence: list[Evidence], pools: list[Pool], layout: Layout, as_log_odds: bool
) -> tuple[list[Array], list[Array]]:
    """Each subject's (pools, members, trials, classes) and labels, from all the folds that scored it."""
    weights = np.array([pooling_weights(pool, layout) for pool in pools], np.float32)

    def pool(probabilities: Array) -> Array:
        values = log_odds(probabilities) if as_log_odds else probabilities
        if values.shape[1] == 1:
            return np.repeat(values.swapaxes(0, 1), len(pools), axis=0)
        return np.tensordot(weights, values, (1, 1))

    pooled, labels = defaultdict(list), defaultdict(list)
    for item in evidence:
        pooled[item.subject].append(np.stack([pool(member) for member in item.members], axis=1))
        labels[item.subject].append(item.labels)
    return [np.concatenate(own, axis=2) for own in pooled.values()], [np.concatenate(own) for own in labels.values()]


def _standardised(members: list[Array], by_subject: bool) -> tuple[tuple[Scale, ...], list[Array]]:
    """Each member's scale, and each subject's (members, trials, classes) on it."""
    scales = tuple(Scale.of(scores, by_subject) for scores in zip(*members))
    standardised = []
    for own in members:
        rows = [scale.standardise(scores[:, None])[:, 0] for scale, scores in zip(scales, own)]
        standardised.append(np.array(rows))
    return scales, standardised


def _default_unless_beaten(candidates: list[_Candidate], targets: list[Array], by_subject: bool) -> _Candidate:
    """The first candidate, or the one whose gain over it is surest to be real."""
    default, *others = candidates
    if not others:
        return default
    by_candidate = [_unit_variance(candidate.scores, by_subject) for candidate in candidates]
    gains = [np.array(own[1:]) - own[0] for own in zip(*by_candidate)]
    effects = measure_effects(gains, targets)
    safe_gains = effects.means - _CLEAR_GAIN * effects.errors
    return others[safe_gains.argmax()] if safe_gains.max() > 0 else default


def _unit_variance(scores: list[Array], by_subject: bool) -> list[Array]:
    scale = Scale.of(scores, by_subject)
    return [scale.standardise(own[:, None])[:, 0] for own in scores]


def _window_auc(evidence: list[Evidence], recipe: Recipe, layout: Layout) -> float:
    """Smoothing matters to no other metric. People of one class each are judged together."""
    blends = [recipe.apply(item.members, layout) for item in evidence]
    labels = [item.labels for item in evidence]
    if any(np.ptp(own) == 0 for own in labels):
        blends, labels = [np.concatenate(blends)], [np.concatenate(labels)]
    curves = [auc_curve(blend, own) for blend, own in zip(blends, labels)]
    return best_window(np.mean(curves, axis=0), layout.sfreq)[0]
