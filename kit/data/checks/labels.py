"""Numbers and votes that can be read, but hardly mean what they seem to."""

import numpy as np

from kit.data.layout import Layout
from kit.data.subject import Subject
from kit.errors import some
from kit.types import Array

_FAR = 3.0  # in ranges of the middle 80% of the other labels, beyond their nearer end
_OTHER_UNIT = 30.0
_FEWEST_LEVELS = 10  # fewer different numbers are a scale, whose ends may well repeat
_MOSTLY_EVEN = 0.3  # the share of trials with the same votes for every class
RATERS = (
    "Many trials have the same votes for every class. If each column is a rater, and holds the class that they chose, "
    "count the raters for each class instead."
)


def label_notes(train: tuple[Subject, ...], layout: Layout) -> list[str]:
    if not train or layout.target == "classes":
        return []
    labels = np.concatenate([np.asarray(subject.labels) for subject in train])
    if layout.target == "votes":
        return [RATERS] if look_like_raters(labels) else []
    return _codes_for_missing(labels) + _other_units(train)


def look_like_raters(votes: Array) -> bool:
    """Raters who agree write one value into all of (trials, columns)."""
    return votes.shape[1] > 2 and float(np.mean(np.ptp(votes, axis=1) == 0)) > _MOSTLY_EVEN


def _codes_for_missing(labels: Array) -> list[str]:
    """The lowest or the highest value, if it recurs and lies far from all others, as -999 does."""
    values, counts = np.unique(labels, return_counts=True)
    notes = []
    for place in (0, -1) if len(values) > _FEWEST_LEVELS else ():
        others = labels[labels != values[place]]
        distance = np.abs(others - values[place]).min()
        has_other_sign = values[place] <= 0 < others.min() and distance > np.ptp(others) / 2
        if counts[place] > 1 and (has_other_sign or distance > _FAR * np.ptp(np.quantile(others, (0.1, 0.9)))):
            notes.append(
                f"The label {values[place]:g} occurs {counts[place]:,} times, far from the others ({others.min():g} to "
                f"{others.max():g}). If it stands for a missing value, remove those trials from the index."
            )
    return notes


def _other_units(train: tuple[Subject, ...]) -> list[str]:
    sizes = np.array([np.median(np.abs(np.asarray(subject.labels))) for subject in train])
    usual = np.median(sizes)
    odd = [
        s.id for s, size in zip(train, sizes) if size > 0 < usual and abs(np.log(size / usual)) > np.log(_OTHER_UNIT)
    ]
    if not odd:
        return []
    return [f"The labels of subject {some(odd)} are over {_OTHER_UNIT:g} times off the others', as if in another unit."]
