"""Scores of one decision a trial, from the confusion matrix. Absent classes count as in scikit-learn."""

import math

import numpy as np

from kit.types import Array


def confusion(decisions: Array, labels: Array, n_classes: int) -> Array:
    """Counts (true class, decided class)."""
    return np.bincount(labels * n_classes + decisions, minlength=n_classes**2).reshape(n_classes, n_classes)


def accuracy(counts: Array) -> float:
    return float(counts.trace() / counts.sum())


def balanced_accuracy(counts: Array) -> float:
    """The mean recall of the classes that occur."""
    true = counts.sum(axis=1)
    return float(np.mean(counts.diagonal()[true > 0] / true[true > 0]))


def macro_f1(counts: Array) -> float:
    """The mean F1 of the classes that occur or are decided for."""
    either = counts.sum(axis=0) + counts.sum(axis=1)
    return float(np.mean(2 * counts.diagonal()[either > 0] / either[either > 0]))


def f1(counts: Array) -> float:
    """Of the second of two classes."""
    either = counts[1].sum() + counts[:, 1].sum()
    return float(2 * counts[1, 1] / either) if either else 0.0


def weighted_f1(counts: Array) -> float:
    """The classes' F1, each weighted by its number of trials."""
    true = counts.sum(axis=1)
    return float(true @ (2 * counts.diagonal() / np.maximum(counts.sum(axis=0) + true, 1)) / true.sum())


def quadratic_kappa(counts: Array) -> float:
    """Cohen's kappa for ordered classes, in which an error costs the square of its distance."""
    occurs = (counts.sum(axis=0) + counts.sum(axis=1)) > 0
    counts, places = counts[np.ix_(occurs, occurs)], np.arange(occurs.sum())
    costs = (places[:, None] - places) ** 2
    expected = float(np.sum(costs * np.outer(counts.sum(axis=1), counts.sum(axis=0))) / counts.sum())
    return 1 - float(np.sum(costs * counts)) / expected if expected else math.nan


def kappa(counts: Array) -> float:
    """Cohen's: how far the accuracy exceeds that of unrelated decisions, as a share of how far it could."""
    shares = counts / counts.sum()
    expected = float(shares.sum(axis=0) @ shares.sum(axis=1))
    return (accuracy(counts) - expected) / (1 - expected) if expected < 1 else math.nan


def transfer_rate(accuracy: float, n_classes: int, seconds: float) -> float:
    """Wolpaw's information transfer rate in bits a minute, for one decision every `seconds`."""
    if accuracy <= 1 / n_classes:
        return 0.0
    bits = np.log2(n_classes) + accuracy * np.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * np.log2((1 - accuracy) / (n_classes - 1))
    return float(bits * 60 / seconds)
