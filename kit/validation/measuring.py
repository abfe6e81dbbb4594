"""One metric's score of held-out predictions, with its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kit.scoring.metrics import WINDOW_AUC, Metric, pool_time
from kit.scoring.pooled import PooledTrials, pooled_uncertainty, trial_variance
from kit.scoring.statistics import Uncertainty, cross_fitted, mean_uncertainty, uncertainty
from kit.scoring.window import best_window
from kit.types import Array
from kit.validation.curves import Curves, curves_of
from kit.validation.predictions import HeldOut
from kit.validation.units import (
    as_stretches,
    by_person_and_block,
    by_subject,
    distinct_labels,
    one_class_a_person,
    with_strata,
)

# The jackknife scores all trials once a unit. Where that would take long, subjects share units.
_FEWEST_UNITS, _JACKKNIFE_TRIALS = 60, 1_000_000


@dataclass(frozen=True, eq=False)
class Measured:
    """What one metric makes of the predictions."""

    score: float
    uncertainty: Uncertainty
    subjects: dict[str, float]
    """Each subject's own score, where it is defined."""
    paired: dict[str, float]
    """One value for each independent unit, by which two runs are compared."""
    trial_variance: float
    """The variance that the score has from its number of trials alone."""


def measure(parts: Sequence[HeldOut], metric: Metric, overlap: float, known: bool = False) -> Measured:
    """For a metric of one prediction a trial. For `known` people, the units are held-out sessions or stretches."""
    trial_predictions = [replace(part, probabilities=pool_time(part.probabilities)[:, None]) for part in parts]
    if metric.pooled:
        return _pooled(trial_predictions, metric, overlap, known)
    curves = curves_of(with_strata(trial_predictions), overlap, known)
    if not curves.subjects:
        raise metric.undefined_within_subjects()
    aucs = curves.values[:, 0]
    subjects = {subject: float(curve[0]) for subject, curve in curves.subjects.items()}
    spread = mean_uncertainty(aucs, curves.floor, curves.overlap)
    paired = dict(zip(curves.units, aucs.tolist()))
    return Measured(float(aucs.mean()), spread, subjects, paired, curves.floor / len(aucs))


def measure_window_auc(curves: Curves, selection: float, sfreq: float) -> Measured:
    if not curves.subjects:
        raise WINDOW_AUC.undefined_within_subjects()
    score, window = best_window(curves.values.mean(axis=0), sfreq)
    subjects = {subject: float(curve[window or slice(None)].mean()) for subject, curve in curves.subjects.items()}
    paired = cross_fitted(curves.values, curves.overlap, sfreq)
    spread = uncertainty(curves.values, curves.floor, curves.overlap * selection, sfreq)
    return Measured(score, spread, subjects, dict(zip(curves.units, paired.tolist())), curves.floor / len(paired))


def _pooled(parts: Sequence[HeldOut], metric: Metric, overlap: float, known: bool) -> Measured:
    subjects = by_subject(parts)
    subject_scores = {subject: metric.score_trials(*end_to_end(group)) for subject, group in subjects.items()}
    repeats = sum(len(part.labels) for part in parts) / sum(len(distinct_labels(group)) for group in subjects.values())
    by_person = len(subjects) > 1 and one_class_a_person(parts)
    if known:
        parts = by_person_and_block(parts)
    elif len(subjects) == 1:
        parts, overlap = as_stretches(parts, overlap)
    numbers = {owner: number for number, owner in enumerate(by_subject(parts))}
    owners = np.repeat([numbers[part.subject] for part in parts], [len(part.labels) for part in parts])
    most_units = max(_FEWEST_UNITS, _JACKKNIFE_TRIALS // len(owners))
    if by_person:
        trials = PooledTrials(*end_to_end(parts), owners % most_units, people=owners)
    else:
        trials = PooledTrials(*end_to_end(parts), owners % most_units, repeats=repeats)
    score, values, spread = pooled_uncertainty(metric, trials, overlap)
    defined = {subject: value for subject, value in subject_scores.items() if np.isfinite(value)}
    names = list(numbers) if len(numbers) <= most_units else [f"group {number + 1}" for number in range(most_units)]
    return Measured(score, spread, defined, dict(zip(names, values.tolist())), trial_variance(metric, trials))


def end_to_end(parts: Sequence[HeldOut]) -> tuple[Array, Array]:
    """The probabilities (trials, classes) and labels of predictions with one prediction a trial."""
    return np.concatenate([part.probabilities[:, 0] for part in parts]), np.concatenate([p.labels for p in parts])
