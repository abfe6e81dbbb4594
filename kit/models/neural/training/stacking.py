"""How far to trust each path of a network, learned on subjects that the paths were not trained on."""

import numpy as np

from kit.models.neural.training.batches import as_targets
from kit.types import Array

_RIDGE = 10.0  # in trials' worth of evidence for a weight of 0
_LEAST_WEIGHT = 1e-3  # so that trials are still ranked where no path has shown its worth


def path_weights(logits: Array, labels: Array) -> tuple[Array, Array]:
    """Logistic regression of the labels on held-out logits (trials, paths, classes), with no negative weights.

    For standardised numbers and outputs (trials, paths, 1), it is a ridge regression.
    The result is a weight for each path (paths,) and a bias for each class (classes,).
    """
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    n_trials, n_paths, n_classes = logits.shape
    if n_classes == 1:
        return _for_numbers(logits[..., 0].astype(float), labels)
    targets = as_targets(labels, n_classes).astype(float)
    contrasts = logits.astype(float) - logits.mean(axis=2, keepdims=True)
    means = contrasts.mean(axis=0)
    spreads = np.sqrt(np.mean((contrasts - means) ** 2, axis=(0, 2))) + 1e-6
    standard = (contrasts - means) / spreads[:, None]

    def loss_and_gradient(parameters: Array) -> tuple[float, Array]:
        weights, bias = np.split(parameters, [n_paths])
        log_probabilities = log_softmax(weights @ standard + bias, axis=1)
        errors = np.exp(log_probabilities) - targets
        loss = -np.sum(targets * log_probabilities) + _RIDGE * weights @ weights / 2
        for_weights = np.einsum("tpk,tk->p", standard, errors) + _RIDGE * weights
        return loss / n_trials, np.append(for_weights, errors.sum(axis=0)) / n_trials

    bounds = [(_LEAST_WEIGHT, None)] * n_paths + [(None, None)] * n_classes
    start = np.append(np.full(n_paths, 0.1), np.zeros(n_classes))
    best = minimize(loss_and_gradient, start, jac=True, bounds=bounds, method="L-BFGS-B").x
    weights = best[:n_paths] / spreads
    return weights, best[n_paths:] - weights @ means


def _for_numbers(outputs: Array, labels: Array) -> tuple[Array, Array]:
    from scipy.optimize import lsq_linear

    n_paths = outputs.shape[1]
    means, spreads = outputs.mean(axis=0), outputs.std(axis=0) + 1e-6
    design = np.vstack([(outputs - means) / spreads, np.sqrt(_RIDGE) * np.eye(n_paths)])
    wanted = np.append(labels - labels.mean(), np.zeros(n_paths))
    weights = lsq_linear(design, wanted, bounds=(_LEAST_WEIGHT, np.inf)).x / spreads
    return weights, np.array([labels.mean() - weights @ means])
