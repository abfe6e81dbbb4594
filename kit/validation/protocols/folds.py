"""One split of the trials into those trained on and those scored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from kit.data.checks.overlap import sharing_samples
from kit.data.timeline import Timeline, within_reach
from kit.errors import KitError
from kit.targets import target_of
from kit.types import Array

Labels = Mapping[str, Array]
"""Each subject's labels, in file order."""
Picks = dict[str, Array]
"""For each subject, positions among its trials."""


@dataclass(frozen=True, eq=False)
class Fold:
    name: str
    fit: Picks
    score: Picks = field(default_factory=dict)
    calibrate: Picks = field(default_factory=dict)
    repeat: int = 0
    unseen: tuple[int, ...] = ()
    """For an inner fold: the blocks whose labels have no part in it."""


def across_subjects(name: str, held_out: list[str], labels: Labels, chosen: Picks, repeat: int) -> Fold:
    """Train on all other subjects. The trials `chosen` for calibration are not scored."""
    fit = {subject: np.arange(len(values)) for subject, values in labels.items()}
    score = {subject: fit.pop(subject) for subject in held_out}
    calibrate = {subject: chosen[subject] for subject in held_out if subject in chosen}
    score |= {subject: np.setdiff1d(score[subject], trials) for subject, trials in calibrate.items()}
    return Fold(name, fit, score, calibrate, repeat)


def strata(labels: Labels) -> Labels:
    """The labels as classes, whatever the target. Folds are cut by these."""
    by_subject = list(labels.values())
    return dict(zip(labels, target_of(by_subject[0]).strata(by_subject)))


def final_fold(labels: Labels) -> Fold:
    """Everyone is trained on, and no one is scored."""
    return across_subjects("final", [], labels, {}, 0)


def with_gap(fold: Fold, timelines: Mapping[str, Timeline], seconds: float) -> Fold:
    """The fold, without the training trials that begin within so many `seconds` of a scored one."""
    if fold.calibrate:
        raise KitError(
            "Calibration trials lie among the scored ones, where a model's context reaches."
            " Set look_back and look_ahead to 0, or leave out --calibration."
        )
    fit = dict(fold.fit)
    for subject in fold.score.keys() & fit.keys():
        clock = np.asarray(timelines[subject].clock)
        fit[subject] = fit[subject][~within_reach(clock[fit[subject]], clock[fold.score[subject]], seconds)]
    return replace(fold, fit=fit)


def without_shared_samples(fold: Fold, overlaps: Mapping[str, Array], labels: Labels, *, keep_training: bool) -> Fold:
    """The fold, such that no training trial shares a sample with a scored one.

    `overlaps` has each subject's pairs (pairs, 2) of trials that do. The training trial of a pair gives way, unless
    `keep_training`: calibration trials were asked for by number.
    """
    fit, score = dict(fold.fit), dict(fold.score)
    for subject, scored in fold.score.items():
        trained = fold.calibrate.get(subject, fold.fit.get(subject))
        if trained is None or not len(overlaps[subject]):
            continue
        if keep_training:
            before = scored
            left = score[subject] = np.setdiff1d(scored, sharing_samples(overlaps[subject], trained))
        else:
            before = trained
            left = fit[subject] = np.setdiff1d(trained, sharing_samples(overlaps[subject], scored))
        if len(np.unique(labels[subject][left])) < len(np.unique(labels[subject][before])):
            raise KitError(
                f"Subject {subject}'s trials overlap so much that some class has none left once training and scoring "
                "share no sample. Cut the windows with less overlap, or use fewer calibration trials or more folds."
            )
    return replace(fold, fit=fit, score=score)
