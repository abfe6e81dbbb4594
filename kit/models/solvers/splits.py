"""Splits of a fold's training trials, for a choice that a model makes by itself."""

from collections.abc import Sequence

import numpy as np

from kit.models.base import Labelled, have_one_class_each
from kit.targets import strata_of


def inner_splits(subjects: Sequence[Labelled], count: int = 3) -> list[tuple[list[Labelled], list[Labelled]]]:
    """Pairs (to fit on, to check on) for a choice made inside the fold. Every part to fit on has every class.

    People are held out whole, unless the test is on the same people or that cannot be done.
    """
    if len(subjects) > 1 and not subjects[0].known:
        splits = _split_by_subject(subjects, count)
        n_present = _n_classes_in(subjects)
        if all(_n_classes_in(fitting) == n_present for fitting, _ in splits):
            return splits
    return _split_by_trial(subjects, count)


def _n_classes_in(subjects: Sequence[Labelled]) -> int:
    return len(np.unique(strata_of(np.concatenate([subject.labels for subject in subjects]))))


def _split_by_subject(subjects: Sequence[Labelled], count: int) -> list[tuple[list[Labelled], list[Labelled]]]:
    parts = list(subjects)
    if have_one_class_each(parts):
        parts.sort(key=lambda subject: subject.labels[0].tolist())  # so that each split gets every class
    count = min(count, len(parts))
    checked = [parts[first::count] for first in range(count)]
    return [([part for part in parts if part not in checking], checking) for checking in checked]


def _split_by_trial(subjects: Sequence[Labelled], count: int) -> list[tuple[list[Labelled], list[Labelled]]]:
    """Deal each class's trials out to `count` parts in turn. A person's only trial of a class is always fitted on."""
    count = min(count, max(np.bincount(strata_of(subject.labels)).max() for subject in subjects))
    if count < 2:
        return [(list(subjects), list(subjects))]
    pieces: list[list[Labelled]] = [[] for _ in range(count + 1)]
    for subject in subjects:
        strata = strata_of(subject.labels)
        rank_by_class = np.argsort(np.argsort(strata, kind="stable"))
        is_alone = np.bincount(strata)[strata] == 1
        part_of_trial = np.where(is_alone, count, rank_by_class % count)
        for part in np.unique(part_of_trial):
            in_part = part_of_trial == part
            pieces[part].append(Labelled(subject.features[in_part], subject.labels[in_part]))
    return [
        ([piece for others in pieces if others is not held_out for piece in others], held_out)
        for held_out in pieces[:count]
    ]
