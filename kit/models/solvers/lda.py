"""One linear discriminant a timepoint, from sums that each subject contributes to every fold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kit.models.base import EVERY_TARGET, Labelled
from kit.models.parameters import Share
from kit.models.solvers.linear import Linear
from kit.models.solvers.scatter import has_spread
from kit.steps.chain import Step
from kit.steps.deciding import SlidingMap, Softmax
from kit.targets import target_of
from kit.types import Array


class Sums(NamedTuple):
    counts: Array
    """(classes,)"""
    totals: Array
    """(times, features, classes)"""
    gram: Array
    """(times, features, features)"""


def _by_time(features: Array) -> Array:
    """In one memory order, so that features from the cache or another machine round alike."""
    return np.ascontiguousarray(features.transpose(1, 0, 2))


def sums(features: Array, labels: Array, n_classes: int) -> Sums:
    """One subject's sums, from features (trials, times, features)."""
    by_time = _by_time(features)
    members = target_of(labels).matrix(labels, n_classes).astype(features.dtype)
    return Sums(members.sum(axis=0), by_time.mT @ members, by_time.mT @ by_time)


def pool(subjects: Sequence[Labelled], n_classes: int) -> tuple[Array, Array, Array]:
    """Priors (classes,), means (times, features, classes) and within-class covariance (times, features, features)."""
    parts = [subject.summary(sums, n_classes) for subject in subjects]
    counts = np.sum([part.counts for part in parts], axis=0, dtype=float)
    totals = np.sum([part.totals for part in parts], axis=0, dtype=float)
    gram = np.sum([part.gram for part in parts], axis=0, dtype=float)
    counts = np.maximum(counts, 1e-6)
    means = totals / counts
    freedom = max(counts.sum() - n_classes, 1)
    around = means if has_spread(counts) else np.broadcast_to(np.average(means, -1, counts, keepdims=True), means.shape)
    covariance = (gram - around @ totals.mT) / freedom
    return counts / counts.sum(), means, covariance


class SlidingLda(Linear):
    """For features (trials, times, features)."""

    shrinkage: Share = 0.0

    fit_only = ("shrinkage",)
    targets = EVERY_TARGET

    def learn(self, subjects: Sequence[Labelled]) -> None:
        if self.predicts_numbers:
            self.regress(subjects)
            return
        priors, means, covariance = pool(subjects, self.n_classes)
        size = covariance.shape[-1]
        level = np.einsum("tii->t", covariance)[:, None, None] / size + 1e-30
        amount = max(self.shrinkage, 1e-7)  # a flat channel would make it singular
        weights = np.linalg.solve((1 - amount) * covariance + amount * level * np.eye(size), means)
        self.bias_ = (np.log(priors) - np.sum(weights * means, axis=1) / 2).astype(np.float32)
        self.weights_ = weights.astype(np.float32)

    def head(self) -> list[Step]:
        return super().head() if self.predicts_numbers else [SlidingMap(self.weights_, self.bias_), Softmax()]
