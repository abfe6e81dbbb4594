"""Class means and scatter of flat features, from sums that each subject contributes to every fold."""

from collections.abc import Sequence

import numpy as np

from kit.models.base import Labelled
from kit.types import Array


def class_counts(subjects: Sequence[Labelled], n_classes: int) -> Array:
    """(classes,)."""
    return np.sum([np.bincount(subject.labels, minlength=n_classes) for subject in subjects], axis=0)


def class_totals(subjects: Sequence[Labelled], n_classes: int) -> Array:
    """(classes, features): the sum of each class's trials."""
    return np.sum([subject.summary(_class_totals, n_classes) for subject in subjects], axis=0)


def mean_trial(subjects: Sequence[Labelled], n_classes: int) -> Array:
    """(features,)."""
    return class_totals(subjects, n_classes).sum(axis=0) / sum(len(subject.labels) for subject in subjects)


def gram_matrix(subjects: Sequence[Labelled], n_classes: int) -> Array:
    """(features, features): X'X over all trials."""
    first, *others = [subject.summary(_gram, n_classes) for subject in subjects]
    total = first.copy()
    for gram in others:
        total += gram
    return total


def within_class_covariance(subjects: Sequence[Labelled], n_classes: int) -> tuple[Array, Array]:
    """The class means (classes, features), and the covariance (features, features) around them."""
    counts = class_counts(subjects, n_classes)
    totals = class_totals(subjects, n_classes).astype(float)
    means = totals / np.maximum(counts, 1)[:, None]
    return means, (gram_matrix(subjects, n_classes) - means.T @ totals) / counts.sum()


def _class_totals(features: Array, labels: Array, n_classes: int) -> Array:
    return np.eye(n_classes, dtype=features.dtype)[labels].T @ features.reshape(len(labels), -1)


def _gram(features: Array, labels: Array, n_classes: int) -> Array:
    rows = features.reshape(len(labels), -1)
    return rows.T @ rows
