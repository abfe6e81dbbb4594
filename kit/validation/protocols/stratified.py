"""Folds for data in which each person has one class.

To hold out a patient leaves fewer patients to train on. The model then leans towards "healthy" just when that is
wrong, and a score across folds falls below chance. So every fold trains on the same mix of classes.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from kit.errors import KitError
from kit.validation.protocols.folds import Fold, Labels, Picks


def class_of(labels: Labels) -> dict[str, int]:
    return {subject: int(classes[0]) for subject, classes in labels.items()}


def by_class(labels: Labels) -> list[str]:
    """The subjects, class after class. Dealt out in turn, each class spreads evenly."""
    return sorted(labels, key=class_of(labels).__getitem__)


def fewest_people(labels: Labels) -> int:
    """The number of people in the smallest class."""
    return min(Counter(class_of(labels).values()).values())


def rebalanced(folds: list[Fold], labels: Labels, seed: int) -> list[Fold]:
    """The folds, each with as many training people of a class as the others, and the same shares of trials."""
    rng, classes = np.random.default_rng(seed), class_of(labels)
    n_trials = np.bincount(np.concatenate(list(labels.values())))
    people = [Counter(classes[subject] for subject in fold.fit) for fold in folds]
    quotas = {label: min(counts[label] for counts in people) for label in sorted(set(classes.values()))}
    if not all(quotas.values()):
        raise KitError("A fold would hold out all people of one class. Hold out fewer.")
    result = []
    for fold in folds:
        kept: dict[int, Picks] = {}
        for label, quota in quotas.items():
            members = [subject for subject in fold.fit if classes[subject] == label]
            kept[label] = {members[i]: fold.fit[members[i]] for i in rng.permutation(len(members))[:quota]}
        present = {label: sum(map(len, picks.values())) / n_trials[label] for label, picks in kept.items()}
        fit: Picks = {}
        for label, picks in kept.items():
            fit |= _thinned(picks, min(present.values()) / present[label], rng)
        result.append(replace(fold, fit={subject: fit[subject] for subject in fold.fit if subject in fit}))
    return result


def _thinned(picks: Picks, share: float, rng: np.random.Generator) -> Picks:
    """That share of each subject's trials, drawn at random."""
    return {
        subject: np.sort(rng.permutation(trials)[: max(1, round(share * len(trials)))])
        for subject, trials in picks.items()
    }
