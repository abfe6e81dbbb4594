"""Covariates that tell the label by themselves."""

import numpy as np

from kit.data.subject import Subject
from kit.types import Array

_GIVEN_AWAY = 0.8  # the share of the blind guess's errors that the covariate avoids


def covariate_notes(train: tuple[Subject, ...]) -> list[str]:
    """The subjects' labels are classes. A covariate may give them away over everyone, or within each subject."""
    labels, notes = [np.asarray(subject.labels) for subject in train], []
    for name in train[0].covariates if train else ():
        values = [subject.covariates[name] for subject in train]
        pooled = _errors(np.concatenate(values), np.concatenate(labels))
        within = np.sum([_errors(*subject) for subject in zip(values, labels)], axis=0)
        if any(blind and errors <= (1 - _GIVEN_AWAY) * blind for errors, blind in (pooled, within)):
            notes.append(
                f"The covariate {name} gives the label away: alone, it predicts nearly every training trial. Unless "
                "the test has the same link, scores will be false. Take it out of `covariates` in challenge.toml."
            )
    return notes


def _errors(values: Array, labels: Array) -> tuple[int, int]:
    """Those of giving each trial the label of its neighbour in the covariate's order, and those expected by chance."""
    shuffled = np.random.default_rng(0).permutation(len(labels))  # or equal values would keep the files' order
    in_order = labels[shuffled][np.argsort(values[shuffled], kind="stable")]
    shares = np.bincount(labels) / len(labels)
    return int(np.count_nonzero(np.diff(in_order))), round((len(labels) - 1) * (1 - float(shares @ shares)))
