"""The stack: a non-negative regression of the labels on the members' standardised scores (Breiman 1996).

It minimises the target's own loss, plus a penalty on how far the members' weights lie from their prior weights.
The weights add up to 1 and a separate slope scales them, so the penalty is the same for any size of effect.
A faint effect therefore keeps the prior weights, and a clear one overrules them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kit.targets import target_of
from kit.targets.base import varies
from kit.types import Array

PENALTY = 3.0
"""On the squared distance between the weights and the prior weights, in units of log-likelihood."""
INDEPENDENT_TRIALS = 30.0
"""The most that one subject or session counts for. Its trials share one head, so further ones add little evidence."""
RIDGE = 0.1
"""On the coefficients and the biases. It keeps them finite where the classes are separable."""
LEAST_SLOPE = 0.01
"""Where every member validates below chance, the blend still ranks the trials, by the prior weights."""
LEAST_WEIGHT = 0.01
"""A member with less is not worth storing and running."""
LEVEL_SHARE = 0.35
"""For numbers of new subjects: how much of a subject's mean error counts. It is one sample, shared by all trials."""


class Stack(NamedTuple):
    """The blend's scores are `slope * weights @ scores + bias`."""

    weights: Array
    """(members,), adding up to 1."""
    slope: float
    bias: Array
    """(outputs,)."""
    loss: float
    """The penalised negative log-likelihood."""


def fit_stack(scores: Sequence[Array], labels: Sequence[Array], priors: Array, *, new_subjects: bool = False) -> Stack:
    """From each subject's or session's scores (members, trials, outputs) and labels, and `priors` (members,).

    `new_subjects` says that the members were not trained on the subject whom they scored.
    """
    from scipy.optimize import minimize

    target = target_of(labels[0])
    one_label_each = not any(map(varies, labels))
    if one_label_each:  # as with a diagnosis: a subject is then one sample
        scores, labels = [unit.mean(axis=1, keepdims=True) for unit in scores], [unit[:1] for unit in labels]
    elif new_subjects and not target.has_classes:
        scores, labels = _quasi_demeaned(scores, labels)
    features, y = np.concatenate(scores, axis=1, dtype=float), np.concatenate(labels)
    n_members, n_trials, n_outputs = features.shape
    features = features.reshape(n_members, -1)
    truth, baseline = target.matrix(y, n_outputs), target.to_scores(target.usual(y, n_outputs))
    label_scale = 1.0 if target.has_classes else float(y.std()) or 1.0
    sample_weights = _sample_weights([len(unit) for unit in labels], truth)
    prior = priors / priors.sum()

    def loss_and_gradient(point: Array) -> tuple[float, Array]:
        coefficients, bias = point[:n_members], point[n_members:]
        blend = (coefficients @ features).reshape(n_trials, n_outputs) + bias
        predictions = target.from_scores(baseline + label_scale * blend)
        residuals = sample_weights[:, None] * (predictions - truth) / label_scale
        weights = coefficients / coefficients.sum()
        distance = weights - prior
        loss = sample_weights @ target.losses(predictions, y) + PENALTY * distance @ distance + RIDGE * point @ point
        pull = 2 * PENALTY * (distance - distance @ weights) / coefficients.sum()
        return loss, np.r_[features @ residuals.ravel() + pull, residuals.sum(axis=0)] + 2 * RIDGE * point

    bounds = [(LEAST_SLOPE * weight, None) for weight in prior] + [(None, None)] * n_outputs
    start = np.r_[prior, np.zeros(n_outputs)]
    result = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7})
    coefficients, bias = np.split(label_scale * result.x, [n_members])
    coefficients[coefficients < min(LEAST_WEIGHT * coefficients.sum(), coefficients.max())] = 0
    # With one class a subject, the class shares among the others would count against a held-out subject's class.
    intercept = 0.0 if one_label_each and target.has_classes else baseline
    return Stack(coefficients / coefficients.sum(), float(coefficients.sum()), intercept + bias, float(result.fun))


def _quasi_demeaned(scores: Sequence[Array], labels: Sequence[Array]) -> tuple[list[Array], list[Array]]:
    """Less most of each subject's mean, which makes least squares a regression with random intercepts."""
    removed, mean_label = 1 - LEVEL_SHARE, np.concatenate(labels).mean()
    return (
        [unit - removed * unit.mean(axis=1, keepdims=True) for unit in scores],
        [unit - removed * (unit.mean() - mean_label) for unit in labels],
    )


def _sample_weights(sizes: Sequence[int], truth: Array) -> Array:
    """(trials,), for units of these sizes. Where a class is rare, a unit needs more trials to reach its limit."""
    shares = truth.mean(axis=0)
    balance = (1 - shares @ shares) / (1 - 1 / len(shares)) if len(shares) > 1 else 1.0
    return np.repeat(INDEPENDENT_TRIALS / (INDEPENDENT_TRIALS + balance * np.array(sizes)), sizes)
