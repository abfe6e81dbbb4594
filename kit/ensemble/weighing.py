"""Blend weights that go only as far as the evidence.

A member's effect, its correlation with the labels, is noisy when it is measured on a dozen people, and
among a dozen members some look good by luck. So each effect is replaced by its posterior mean, under a prior by
which most members know nothing. Weak evidence leaves the prior's weights, and strong evidence overrules them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kit.ensemble.priors import EFFECTS
from kit.scoring.statistics import SHARED_TRAINING
from kit.types import Array

RIDGE = 0.6
"""On the members' correlations, so that like members share their weight."""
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
    errors = np.sqrt(SHARED_TRAINING * np.maximum(variance, floor) / n_subjects)
    return Effects(np.mean(effects, axis=0), np.maximum(errors, 1e-9), np.mean(covariances, axis=0))


def shrunk_weights(effects: Effects, priors: Array) -> Array:
    """Non-negative weights (members,) that add up to 1. `priors` (members, sizes) is over the `EFFECTS`."""
    from scipy.optimize import nnls

    misfit = ((effects.means[:, None] - EFFECTS) / effects.errors[:, None]) ** 2 / 2
    posterior = priors * np.exp(misfit.min(axis=1, keepdims=True) - misfit)
    expected = posterior @ EFFECTS / posterior.sum(axis=1)

    root = np.linalg.cholesky(effects.covariance + RIDGE * np.eye(len(priors)))
    weights, _ = nnls(root.T, np.linalg.solve(root, expected))
    weights[weights < 0.02 * weights.max()] = 0  # not worth computing and storing
    if not weights.any():
        weights = 1 - priors[:, 0]
    return weights / weights.sum()
