"""Whether sessions stand for classes, as a day of rest and a day of work do.

To normalise such sessions one by one would erase the effect, and to hold one out would take a class away.
"""

from collections.abc import Iterable

import numpy as np

from kit.data.dataset import Dataset
from kit.data.subject import FEWEST_SESSION_TRIALS
from kit.targets import BY_NAME
from kit.types import Array

# Shares of the labels' variance that the sessions may explain. A held-out session need only leave every class to train
# on, whereas centring takes away whatever they explain.
_MOST_FOR_NORMALISING, _MOST_FOR_HOLDING_OUT = 0.2, 0.5


def may_normalise_sessions(data: Dataset) -> bool:
    """It is decided once for all subjects, lest the grouping of one subject's trials tell of their labels."""
    if data.one_class_a_person:
        return False
    target, subjects = BY_NAME[data.layout.target], []
    for subject in data.train:
        sessions = subject.by_session()
        if len(sessions) > 1:
            labels = target.matrix(np.asarray(subject.labels), data.layout.n_outputs)
            subjects.append((labels, [trials for trials in sessions if len(trials) >= FEWEST_SESSION_TRIALS]))
    return _explained_share(subjects) <= _MOST_FOR_NORMALISING


def may_hold_out_sessions(classes: Array, sessions: list[Array]) -> bool:
    """For one subject's classes (trials,), and the positions of each session's trials."""
    one_hot = np.eye(classes.max() + 1)[classes]
    return len(sessions) > 1 and _explained_share([(one_hot, sessions)]) <= _MOST_FOR_HOLDING_OUT


def _explained_share(subjects: Iterable[tuple[Array, list[Array]]]) -> float:
    """Of the variance within subjects, from each one's labels (trials, outputs) and sessions."""
    explained, total = 0.0, 0.0
    for labels, sessions in subjects:
        deviations = labels - labels.mean(axis=0)
        total += np.sum(deviations**2)
        explained += sum(len(trials) * np.sum(deviations[trials].mean(axis=0) ** 2) for trials in sessions)
    return round(float(explained / total), 12) if total else 0.0
