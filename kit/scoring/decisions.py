"""Scores of one decision a trial."""

import numpy as np

from kit.types import Array


def accuracy_and_f1(probabilities: Array, labels: Array) -> tuple[float, float]:
    """Accuracy and macro F1 of the class with the highest mean over time in (trials, times, classes)."""
    n_classes = probabilities.shape[-1]
    decisions = np.einsum("ntk->nk", probabilities).argmax(axis=1)
    confusion = np.bincount(labels * n_classes + decisions, minlength=n_classes**2).reshape(n_classes, -1)
    f1 = 2 * confusion.diagonal() / np.maximum(confusion.sum(axis=0) + confusion.sum(axis=1), 1)
    return float(confusion.trace() / len(labels)), float(f1.mean())


def transfer_rate(accuracy: float, n_classes: int, seconds: float) -> float:
    """Wolpaw's information transfer rate in bits a minute, for one decision every `seconds`."""
    if accuracy <= 1 / n_classes:
        return 0.0
    bits = np.log2(n_classes) + accuracy * np.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * np.log2((1 - accuracy) / (n_classes - 1))
    return float(bits * 60 / seconds)
