"""The AUC over time of out-of-fold predictions, ready for the statistics."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kit.scoring.auc import auc_curve, has_auc, null_variance
from kit.threads import thread_map
from kit.types import Array
from kit.validation.predictions import HeldOut
from kit.validation.units import as_stretches, by_person_and_block, by_subject, distinct_labels


@dataclass(frozen=True, eq=False)
class Curves:
    subjects: dict[str, Array]
    """The curve (times,) of each subject who has more than one class."""
    units: dict[str, Array]
    """The curves of independent units, whose mean is the mean curve: as a rule, the subjects'."""
    floor: float
    """The variance that a unit's AUC has from its number of trials alone."""
    overlap: float

    @property
    def values(self) -> Array:
        """(units, times)"""
        return np.array(list(self.units.values()))


def curves_of(parts: Sequence[HeldOut], overlap: float, known: bool = False) -> Curves:
    """Where every person has one class, there is one curve, across people.

    For `known` people, the units are their held-out sessions or stretches.
    """
    scorable = [part for part in parts if has_auc(part.labels)]
    if not scorable:
        return _across_people(parts, overlap)
    subjects = curves_by_subject(scorable)
    if len(subjects) > 1 and not known:
        return Curves(subjects, subjects, _floor(scorable), overlap)
    whole = np.mean(list(subjects.values()), axis=0)
    stretches, overlap = (by_person_and_block(scorable), overlap) if known else as_stretches(scorable, overlap)
    units = curves_by_subject(stretches)
    shift = whole - np.mean(list(units.values()), axis=0)  # pairs of trials from different stretches count too
    return Curves(subjects, {name: curve + shift for name, curve in units.items()}, _floor(stretches), overlap)


def curves_by_subject(parts: Sequence[HeldOut]) -> dict[str, Array]:
    """Each subject's AUC over time, averaged over the folds and repeats that scored it."""
    curves = defaultdict(list)
    for part, curve in zip(parts, thread_map(lambda part: auc_curve(part.probabilities, part.labels), parts)):
        curves[part.subject].append(curve)
    return {subject: np.mean(repeats, axis=0) for subject, repeats in curves.items()}


def _floor(parts: Sequence[HeldOut]) -> float:
    return float(np.mean([null_variance(distinct_labels(group)) for group in by_subject(parts).values()]))


def _across_people(parts: Sequence[HeldOut], overlap: float) -> Curves:
    probabilities = np.concatenate([part.probabilities for part in parts])
    curve = auc_curve(probabilities, np.concatenate([part.labels for part in parts]))
    peoples_labels = np.array([group[0].labels[0] for group in by_subject(parts).values()])
    return Curves({}, {"everyone": curve}, null_variance(peoples_labels), overlap)
