"""Steps that adapt a prediction to the subject's other unlabelled trials. They need a batch, so no stream has them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kit.steps.chain import Step, run_steps
from kit.steps.matching import unit_length
from kit.steps.statistics import NormalisationStats
from kit.targets.calibration import log_odds, softmax
from kit.threads import chunks
from kit.types import Array

_PROPAGATION_STEPS = 100
_FEW_TRIALS = 32
_ROUNDS = 3
_PENALTY = 1.0  # in mean squared lengths of a trial's features
_FEWEST_TRIALS, _MOST_TRIALS = 16, 1500
_SMALLEST_HALF = 32


@dataclass(frozen=True, eq=False)
class Propagate:
    """(trials, features) to scores (trials, classes), which similar trials share (Zhou et al. 2004)."""

    weights: Array
    """(features, classes), for each trial's own scores."""
    neighbours: int
    spread: float
    """The share of a score that comes from the neighbours."""

    def __call__(self, features: Array, stats: NormalisationStats) -> Array:
        scores = features @ self.weights
        count = min(self.neighbours, len(features) // 4)
        if not count:
            return scores
        shared = _propagated(scores.astype(float), *_links(features, count), self.spread)
        return shared * (scores.std() / (shared.std() or 1.0))  # averaging shrinks the calibrated scores


def _propagated(scores: Array, linked: Array, degrees: Array, spread: float) -> Array:
    """Step by step, each of (trials, classes) takes the share `spread` from the mean of its neighbours."""
    n, gains = len(scores), spread / degrees
    if n <= _FEW_TRIALS:  # then all steps together are one power of a small matrix
        step = np.zeros((2 * n, 2 * n))
        step[np.repeat(np.arange(n), degrees), linked] = np.repeat(gains, degrees)
        step[:, n:] = np.vstack([(1 - spread) * np.eye(n), np.eye(n)])
        return np.linalg.matrix_power(step, _PROPAGATION_STEPS)[:n] @ np.vstack([scores, scores])
    starts, shared, kept = np.cumsum(degrees) - degrees, scores.T, (1 - spread) * scores.T
    for _ in range(_PROPAGATION_STEPS):
        shared = kept + gains * np.add.reduceat(shared.take(linked, axis=1), starts, axis=1)
    return shared.T


def _links(features: Array, count: int) -> tuple[Array, Array]:
    """The symmetric graph of nearest neighbours by cosine: all trials' neighbours end to end, and their counts."""
    n = len(features)
    unit = unit_length(features)
    nearest = np.empty((n, count), int)
    for part in chunks(n, 1024):
        similarity = unit[part] @ unit.T
        np.fill_diagonal(similarity[:, part], -np.inf)
        nearest[part] = np.argpartition(similarity, -count, axis=1)[:, -count:]
    trials = np.arange(n)[:, None]
    owners, linked = np.divmod(np.union1d(trials * n + nearest, nearest * n + trials), n)
    return linked, np.bincount(owners)


@dataclass(frozen=True, eq=False)
class SelfTaught:
    """Centred (trials, channels, windows) to scores (trials, classes), mixed with those that the other trials teach."""

    weights: Array
    """(channels x windows, classes), for the first prediction."""
    space: Array
    """The whitener of the channels."""
    time: Array
    """That of the windows."""
    most_weight: float

    def __call__(self, trials: Array, stats: NormalisationStats) -> Array:
        scores = trials.reshape(len(trials), -1) @ self.weights
        second = _self_taught((self.space @ trials @ self.time).reshape(len(trials), -1), scores)
        weight = self.most_weight * _agreement(scores, second)
        return _as_large_as(scores + weight * _as_large_as(second, scores), scores)


def _self_taught(trials: Array, scores: Array) -> Array:
    """Score each of (trials, features) by the pattern that goes with the other trials' scores (trials, classes)."""
    self_term = np.square(trials).sum(axis=1, keepdims=True) * scores
    return trials @ (trials.T @ scores) - self_term


def _agreement(first: Array, second: Array) -> float:
    """The squared correlation of two predictions. It is low where few trials or many channels make one noisy."""
    correlation = np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1.0)
    return max(float(correlation), 0.0) ** 2


def _as_large_as(scores: Array, others: Array) -> Array:
    return scores * (np.linalg.norm(others) / (np.linalg.norm(scores) or 1.0))


@dataclass(frozen=True, eq=False)
class SelfTrain:
    """Features to probabilities (trials, 1, classes): those of the steps in `head`, after `self_trained`."""

    head: Sequence[Step]
    weight: float

    def __call__(self, features: Array, stats: NormalisationStats) -> Array:
        first = run_steps(self.head, features, stats)
        return self_trained(features, first.reshape(len(features), -1, first.shape[-1]), self.weight)


def self_trained(features: Array, probabilities: Array, weight: float) -> Array:
    """Mix probabilities (trials, 1, classes) with those of a ridge that learns them from the person's own features.

    The ridge finds the person's own pattern. Each trial is predicted from the others alone, or it would only get
    its first prediction back. It counts for `weight`, times the share of the first prediction that it agrees with.
    """
    if len(features) > _MOST_TRIALS:
        half = len(features) // 2
        halves = (slice(half), slice(half, None))
        return np.concatenate([self_trained(features[rows], probabilities[rows], weight) for rows in halves])
    first = log_odds(probabilities.mean(axis=1))
    centre = first.mean(axis=0)
    first, size = first - centre, np.linalg.norm(first - centre)
    if len(features) < _FEWEST_TRIALS or not size:
        return probabilities
    from_others, scores = _leave_one_out_ridge(features.reshape(len(features), -1)), first
    for _ in range(_ROUNDS):
        posteriors = softmax(scores * np.sqrt(len(scores)) / size)  # as if the classes lay well apart
        second = from_others(posteriors - posteriors.mean(axis=0))
        second *= size / (np.linalg.norm(second) or 1)
        agreement = max(np.vdot(first, second) / size**2, 0)
        scores = first + weight * agreement * second
        scores *= size / np.linalg.norm(scores)
    return softmax(scores + centre).astype(np.float32)[:, None]


def _leave_one_out_ridge(features: Array) -> Callable[[Array], Array]:
    """A function from targets (trials, outputs) to ridge regression's prediction of each from all the others."""
    centred = features - features.mean(axis=0)  # the penalty keeps the inverse accurate, even in float32
    gram = centred @ centred.T
    np.fill_diagonal(gram, gram.diagonal() + _PENALTY * (gram.diagonal().mean() or 1))
    root = _inverse_cholesky(gram)
    totals = root.T @ root.sum(axis=1)
    intercept = totals / totals.sum()  # refitted each time
    diagonal = np.einsum("ij,ij->j", root, root) - totals * intercept

    def predict(targets: Array) -> Array:
        residuals = root.T @ (root @ targets.astype(root.dtype)) - np.outer(totals, intercept @ targets)
        return targets - residuals / diagonal[:, None]

    return predict


def _inverse_cholesky(matrix: Array) -> Array:
    """The lower triangular R for which R'R is the matrix's inverse.

    It goes by halves, as matrix products. NumPy's own functions work in float64, and take several times as long.
    """
    half = len(matrix) // 2
    if half < _SMALLEST_HALF:
        return np.linalg.inv(np.linalg.cholesky(matrix))
    root = np.zeros_like(matrix)
    root[:half, :half] = first = _inverse_cholesky(matrix[:half, :half])
    lower = matrix[half:, :half] @ first.T
    root[half:, half:] = second = _inverse_cholesky(matrix[half:, half:] - lower @ lower.T)
    root[half:, :half] = -second @ lower @ first
    return root
