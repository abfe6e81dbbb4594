"""Blend weights that go only as far as the evidence.

A member's *effect* is the correlation of its scores with the labels. Measured on a dozen people it is noisy, and
among a dozen members some look good by luck. So each effect is replaced by its posterior mean, under a prior by
which most members know nothing. Weak evidence leaves the prior's weights, and strong evidence overrules them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kit.types import Array

EFFECTS = np.geomspace(0.02, 0.9, 40)
"""The sizes that a real effect may have, all equally likely."""
RIDGE = 0.6
"""On the members' correlations, so that like members share their weight."""
_SHARED_TRAINING = 2.0  # folds share their training subjects, which doubles the variance of a mean over them
_PRIOR_FREEDOM = 2


class Effects(NamedTuple):
    means: Array
    """(members,), over subjects."""
    errors: Array
    """(members,): their standard errors."""
    covariance: Array
    """(members, members), of the scores."""


def targets_of(labels: Sequence[Array], n_classes: int, by_subject: bool) -> list[Array]:
    """Each subject's labels as (trials, classes), with mean 0 and unit variance: in each subject, or over all."""
    one_hot = [np.eye(n_classes)[own] for own in labels]
    overall = np.mean([own.mean(axis=0) for own in one_hot], axis=0)
    targets = []
    for own in one_hot:
        shares = own.mean(axis=0) if by_subject else overall
        targets.append((own - shares) / np.sqrt(max(1 - shares @ shares, 1e-9)))
    return targets


def measure_effects(scores: Sequence[Array], targets: Sequence[Array]) -> Effects:
    """From each subject's scores (members, trials, classes) and targets (trials, classes). Subjects count alike."""
    effects, covariances, trial_noise = [], [], []
    for own, truth in zip(scores, targets):
        n_trials, n_classes = truth.shape
        rows = own.reshape(len(own), -1)
        effects.append(rows @ truth.ravel() / n_trials)
        covariances.append(rows @ rows.T / n_trials)
        trial_noise.append(covariances[-1].diagonal() / (n_trials * (n_classes - 1)))
    n_subjects = len(effects)
    floor = np.mean(trial_noise, axis=0)
    squares = n_subjects * np.var(effects, axis=0)
    variance = (squares + _PRIOR_FREEDOM * floor) / (n_subjects - 1 + _PRIOR_FREEDOM)
    errors = np.sqrt(_SHARED_TRAINING * np.maximum(variance, floor) / n_subjects)
    return Effects(np.mean(effects, axis=0), np.maximum(errors, 1e-9), np.mean(covariances, axis=0))


def shrunk_weights(effects: Effects, beliefs: Array) -> Array:
    """Non-negative weights (members,) that add up to 1. `beliefs` is each member's prior chance of having an effect."""
    from scipy.optimize import nnls

    sizes = np.append(0, EFFECTS)
    prior = np.column_stack([1 - beliefs, np.outer(beliefs, np.full(len(EFFECTS), 1 / len(EFFECTS)))])
    misfit = ((effects.means[:, None] - sizes) / effects.errors[:, None]) ** 2 / 2
    posterior = prior * np.exp(misfit.min(axis=1, keepdims=True) - misfit)
    expected = posterior @ sizes / posterior.sum(axis=1)

    root = np.linalg.cholesky(effects.covariance + RIDGE * np.eye(len(beliefs)))
    weights, _ = nnls(root.T, np.linalg.solve(root, expected))
    weights[weights < 0.02 * weights.max()] = 0  # not worth computing and storing
    if not weights.any():
        return beliefs / beliefs.sum()
    return weights / weights.sum()
