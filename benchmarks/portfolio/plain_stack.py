"""The peer of the kit's blend: a non-negative ridge logistic regression on standardised log-odds, and no more."""

import numpy as np
from scipy.optimize import minimize

from benchmarks.portfolio.replay import Replay
from kit.targets import BY_NAME
from kit.types import Array

_PENALTY = 3.0


def plain_stack_score(replay: Replay) -> float:
    """The `test_score` of the portfolio's members. The likeliest class is the decision."""
    data, members = replay.loaded.data, [replay.stored[candidate] for candidate in replay.portfolio]
    target, n_outputs = BY_NAME[data.layout.target], data.layout.n_outputs

    def scores(predictions: list[Array]) -> Array:
        return np.array([target.to_scores(member.mean(axis=1)) for member in predictions], float)

    by_part = list(zip(*[member.outcome.predictions for member in members]))
    parts, labels = [scores([p.probabilities for p in part]) for part in by_part], [part[0].labels for part in by_part]
    together = np.concatenate(parts, axis=1)
    centre = together.mean(axis=1, keepdims=True)
    spread = (together - centre).std(axis=(1, 2), keepdims=True) + 1e-9
    if data.one_class_a_person:
        together, labels = np.stack([part.mean(axis=1) for part in parts], axis=1), [part[:1] for part in labels]
    features, y = (together - centre) / spread, np.concatenate(labels)
    mean, scale = (0.0, 1.0) if target.has_classes else (y.mean(), y.std())

    def predict(point: Array, values: Array) -> Array:
        return target.from_scores(mean + scale * (np.tensordot(point[:-n_outputs], values, 1) + point[-n_outputs:]))

    def loss_and_gradient(point: Array) -> tuple[float, Array]:
        weights, predictions = point[:-n_outputs], predict(point, features)
        residuals = (predictions - target.matrix(y, n_outputs)) / scale
        gradient = np.r_[np.tensordot(features, residuals, 2) + 2 * _PENALTY * weights, residuals.sum(axis=0)]
        return target.losses(predictions, y).sum() + _PENALTY * weights @ weights, gradient

    start = np.r_[np.full(len(members), 0.1), np.zeros(n_outputs)]
    bounds = [(0, None)] * len(members) + [(None, None)] * n_outputs
    point = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    tests = {name: (scores([member.test[name] for member in members]) - centre) / spread for name in members[0].test}
    return replay.test_score({name: predict(point, values)[:, None] for name, values in tests.items()})
