"""Where the compact `fb-spddgnet` starts: as the classifier by the nearest class mean.

With a thousand weights and a dozen people, descent from random weights fits what is peculiar to those people.
The class means hold what they share, and training then only corrects them.
"""

from collections.abc import Sequence

import numpy as np

from kit.models.base import Labelled, class_sums
from kit.models.neural.training.batches import as_targets
from kit.models.neural.training.stacking import path_weights
from kit.types import Array

_LEAST_RELIABILITY = 0.01
_LEAST_SPREAD, _UNKNOWN_SPREAD = 0.02, 0.1


def starting_weights(subjects: Sequence[Labelled], n_classes: int, size: int) -> dict[str, Array]:
    """The network's first weights, by name, for features that are logarithms (trials, bands, segments, n, n)."""
    sums = np.array([subject.summary(class_sums, n_classes) for subject in subjects], float)
    counts = np.array([as_targets(subject.labels, n_classes).sum(axis=0, dtype=float) for subject in subjects])
    total, total_counts = sums.sum(axis=0), counts.sum(axis=0)
    contrasts = _contrasts(total, total_counts)
    bimap = _strongest_directions(contrasts, size)
    projectors = (bimap @ bimap.mT)[:, None]

    logits = []
    for subject, subject_sums, subject_counts in zip(subjects, sums, counts):
        others_have_every_class = (total_counts - subject_counts).all()
        without_it = (
            (total - subject_sums, total_counts - subject_counts) if others_have_every_class else (total, total_counts)
        )
        weights = projectors @ _reliable_contrasts(*without_it) @ projectors
        logits.append(_flat(subject.features) @ _flat(weights).T.astype(np.float32))
    labels = np.concatenate([subject.labels for subject in subjects])
    (confidence,), bias = path_weights(np.concatenate(logits)[:, None], labels)

    def reduced(matrices: Array) -> Array:
        return bimap.mT[:, None] @ matrices @ bimap[:, None]

    head = confidence * reduced(_reliable_contrasts(total, total_counts))
    prototypes = reduced(contrasts).mean(axis=(1, 2))
    spread = _spread_between_subjects(sums, counts)
    return {"bimap": bimap, "start": _flat(head).T, "bias": bias, "prototypes": prototypes, "module.spread": spread}


def _flat(values: Array) -> Array:
    return values.reshape(len(values), -1)


def _contrasts(sums: Array, counts: Array) -> Array:
    """Each class's mean less the mean of all classes: (classes, bands, segments, n, n)."""
    means = (sums.T / np.maximum(counts, 1)).T
    return means - means.mean(axis=0)


def _noise_energy(counts: Array) -> float:
    """What noise adds to the squared contrasts of one band and segment. The logarithms have a variance of 1."""
    return np.sum(1 / np.maximum(counts, 1)) * (1 - 1 / len(counts))


def _spread_between_subjects(sums: Array, counts: Array) -> Array:
    """(bands,): how far a subject's own contrasts lie from the average ones, beyond noise.

    A subject's module may move that far. So it follows a few calibration trials where people differ, and hardly
    does where they are alike.
    """
    complete = counts.all(axis=1)
    n_classes, bands = sums.shape[1:3]
    if complete.sum() < 2:
        return np.full(bands, _UNKNOWN_SPREAD)
    by_subject = np.array([_contrasts(*subject) for subject in zip(sums[complete], counts[complete])])
    energy = by_subject.var(axis=0, ddof=1).sum(axis=(0, -2, -1)).mean(axis=-1)
    noise = np.mean([_noise_energy(subject_counts) for subject_counts in counts[complete]])
    return np.sqrt(np.maximum((energy - noise) / n_classes, _LEAST_SPREAD**2))


def _reliable_contrasts(sums: Array, counts: Array) -> Array:
    """The contrasts of each band and segment, times the share of their energy that noise does not explain."""
    contrasts = _contrasts(sums, counts)
    noise = _noise_energy(counts)
    energy = np.sum(contrasts**2, axis=(0, -2, -1), keepdims=True)
    return contrasts * np.maximum(1 - noise / np.maximum(energy, noise), _LEAST_RELIABILITY)


def _strongest_directions(contrasts: Array, size: int) -> Array:
    """(bands, n, size): for each band, the orthonormal directions in which the classes differ most."""
    _, vectors = np.linalg.eigh(np.sum(contrasts @ contrasts, axis=(0, 2)))
    return vectors[..., -size:]
