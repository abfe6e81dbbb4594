"""Learning what the user left open of a blend's recipe."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from kit.data.layout import Layout
from kit.ensemble.nested import Evidence
from kit.ensemble.recipe import FixedChoices, Pool, Recipe
from kit.scoring.auc import auc_curve
from kit.scoring.window import best_window
from kit.types import Array

_SIGMAS = (0.0, 0.01, 0.03, 0.1)  # as shares of the trial's length
_POOL_EDGES = 6
_SHRINKAGE = 0.3


def learn_recipe(evidence: list[Evidence], given: FixedChoices, count: int, layout: Layout) -> Recipe:
    """Without evidence: equal weights, and no smoothing or pooling."""
    recipe = Recipe(given.weights or (1 / count,) * count, given.sigma or 0.0, given.pool or "none")
    if not evidence:
        return recipe
    options = [replace(recipe, sigma=sigma, pool=pool) for sigma, pool in _timings(evidence, given, layout)]
    if given.weights is None:
        unpooled = replace(options[0], weights=_weights(evidence, replace(recipe, pool="trial"), layout))
        options = [
            replace(option, weights=unpooled.weights if option.pool == "none" else _weights(evidence, option, layout))
            for option in options
        ]
    return options[0] if len(options) == 1 else max(options, key=lambda option: _quality(evidence, option, layout))


def _timings(evidence: list[Evidence], given: FixedChoices, layout: Layout) -> list[tuple[float, Pool]]:
    """The smoothings and poolings to try; among equals, the earlier wins."""
    if all(member.shape[1] == 1 for member in evidence[0].members):
        return [(given.sigma or 0.0, given.pool or "trial")]
    if given.sigma is not None or given.pool not in (None, "none"):
        return [(given.sigma or 0.0, given.pool or "none")]
    smoothings: list[tuple[float, Pool]] = [(share * layout.n_times / layout.sfreq, "none") for share in _SIGMAS]
    if given.pool == "none":
        return smoothings
    edges = np.unique(np.linspace(0, layout.n_times, _POOL_EDGES).round().astype(int))
    spans = ((start, stop - 1) for start, stop in combinations(edges, 2) if stop - start < layout.n_times)
    windows = [(round(float(layout.times[a]), 7), round(float(layout.times[b]), 7)) for a, b in spans]
    return [(0.0, "trial"), *((0.0, window) for window in windows), *smoothings]


def _quality(evidence: list[Evidence], recipe: Recipe, layout: Layout) -> float:
    return metric([recipe.apply(item.members, layout) for item in evidence], evidence, layout)


def metric(predictions: list[Array], evidence: list[Evidence], layout: Layout) -> float:
    curves = [auc_curve(own, item.labels) for own, item in zip(predictions, evidence)]
    return best_window(np.mean(curves, axis=0), layout.sfreq)[0]


def _weights(evidence: list[Evidence], recipe: Recipe, layout: Layout) -> tuple[float, ...]:
    """Non-negative ridge regression of the labels on the members' pooled probabilities.

    The AUC is taken within subjects and counts each alike, so the regression does the same.
    """
    from scipy.optimize import nnls

    count = len(recipe.weights)
    gram, pull = np.zeros((count, count)), np.zeros(count)
    for item in evidence:
        values = np.array([recipe.over_time(member, layout).mean(axis=1) for member in item.members], float)
        values = (values - values.mean(axis=1, keepdims=True)).reshape(count, -1)
        gram += values @ values.T / len(item.labels)
        pull += values @ np.eye(len(layout.classes))[item.labels].ravel() / len(item.labels)
    scale = np.sqrt(np.maximum(gram.diagonal(), 1e-20))
    root = np.linalg.cholesky(gram / np.outer(scale, scale) + _SHRINKAGE * np.eye(count))
    weights = nnls(root.T, np.linalg.solve(root, pull / scale))[0] / scale
    return tuple((weights / weights.sum()).tolist()) if weights.any() else (1 / count,) * count
