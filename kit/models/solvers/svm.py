"""A linear SVM by Newton's method in the primal, for many samples with few features.

The objective is LinearSVC's: |w|^2 / 2 + C times the sum of squared hinge losses. If every sample lay inside
the margin, that would be least squares, whose sums each subject contributes to all folds. So Newton starts
there, and each step only has to subtract the samples beyond the margin, which in EEG are few. The start
uses the fold's training subjects alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kit.models.base import Labelled
from kit.threads import chunks
from kit.types import Array

_BLOCK = 8192  # rows summed in float32 before the sum is carried to float64
_MOST_STEPS = 40


class _Sums(NamedTuple):
    gram: Array
    """Of the samples with a 1 appended for the bias."""
    totals: Array
    """Their sum in each class."""


def _gram(rows: Array) -> Array:
    """X'X (features + 1, features + 1) of (samples, features) with a column of ones appended."""
    size = rows.shape[1]
    gram = np.zeros((size + 1, size + 1))
    for part in chunks(len(rows), _BLOCK):
        gram[:size, :size] += rows[part].T @ rows[part]
        gram[size, :size] += np.ones(part.stop - part.start, rows.dtype) @ rows[part]
    gram[:size, size] = gram[size, :size]
    gram[size, size] = len(rows)
    return gram


def _sums(features: Array, labels: Array, n_classes: int) -> _Sums:
    n, n_windows, size = features.shape
    by_trial = np.c_[np.ones(n_windows, features.dtype) @ features, np.full(n, n_windows)]
    return _Sums(_gram(features.reshape(-1, size)), np.eye(n_classes)[labels].T @ by_trial)


def fit_svm(subjects: Sequence[Labelled], n_classes: int, c: float, tolerance: float = 1e-3) -> Array:
    """Weights (features + 1, classes), one class against the rest, for features (trials, windows, features).

    The penalty is that of standardised features. The last row is the bias.
    """
    parts = [subject.summary(_sums, n_classes) for subject in subjects]
    gram = np.sum([part.gram for part in parts], axis=0)
    totals = np.sum([part.totals for part in parts], axis=0)
    hessian = gram + _penalty(gram, c)

    def against_rest(label: int) -> Array:
        signed_total = 2 * totals[label] - totals.sum(axis=0)
        return _newton(subjects, label, hessian, signed_total, tolerance)

    if n_classes == 2:
        weights = against_rest(1)
        return np.stack([-weights, weights], axis=1)
    return np.stack([against_rest(label) for label in range(n_classes)], axis=1)


def _penalty(gram: Array, c: float) -> Array:
    """The matrix P for which w'Pw is the penalty on the same weights for standardised features."""
    moments = gram / gram[-1, -1]
    means = moments[-1]
    deviations = np.sqrt(np.maximum(moments.diagonal() - means**2, 1e-8))
    to_standard = np.diag(deviations)
    to_standard[-1] = means
    return to_standard.T @ to_standard / (2 * c)


def _newton(subjects: Sequence[Labelled], positive: int, hessian: Array, pull: Array, tolerance: float) -> Array:
    """The weights (features + 1,) for one class. `hessian` and `pull` are the least-squares normal equations."""
    weights = accepted = np.linalg.solve(hessian, pull)
    lowest = np.inf
    for _ in range(_MOST_STEPS):
        gram, total = _beyond_margin(subjects, positive, weights)
        curvature = hessian - gram
        target = pull - total
        objective = weights @ curvature @ weights - 2 * weights @ target - gram[-1, -1]
        if objective > lowest:  # the step overshot
            weights = (weights + accepted) / 2
            continue
        accepted, lowest = weights, objective
        weights = np.linalg.solve(curvature, target)
        step = weights - accepted
        if step @ hessian @ step <= tolerance**2 * (weights @ hessian @ weights):
            return weights
    return accepted


def _beyond_margin(subjects: Sequence[Labelled], positive: int, weights: Array) -> tuple[Array, Array]:
    """The sums of the samples that the hinge ignores."""
    gram, total = np.zeros((len(weights),) * 2), np.zeros(len(weights))
    for subject in subjects:
        rows = subject.features.reshape(-1, len(weights) - 1)
        scores = rows @ weights[:-1].astype(rows.dtype) + float(weights[-1])
        is_positive = np.repeat(subject.labels == positive, subject.features.shape[1])
        for sign, beyond in ((1, is_positive & (scores > 1)), (-1, ~is_positive & (scores < -1))):
            part = _gram(rows[beyond])
            gram += part
            total += sign * part[-1]
    return gram, total
