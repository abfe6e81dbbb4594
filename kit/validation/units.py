"""The independent units over which a score's uncertainty is measured."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kit.scoring.statistics import SHARED_RECORDING
from kit.targets import strata_of, target_of
from kit.targets.base import varies
from kit.types import Array
from kit.validation.predictions import HeldOut

_STRETCHES = 8


def by_subject(parts: Sequence[HeldOut]) -> dict[str, list[HeldOut]]:
    grouped: dict[str, list[HeldOut]] = {}
    for part in parts:
        grouped.setdefault(part.subject, []).append(part)
    return grouped


def with_strata(parts: Sequence[HeldOut]) -> list[HeldOut]:
    """The parts with classes for labels, whatever the target."""
    strata = target_of(parts[0].labels).strata([part.labels for part in parts])
    return [part if labels is part.labels else replace(part, labels=labels) for part, labels in zip(parts, strata)]


def joined(parts: Sequence[HeldOut]) -> HeldOut:
    """One subject's parts, end to end."""
    trials, labels, probabilities = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("trials", "labels", "probabilities")
    )
    return replace(parts[0], trials=trials, labels=labels, probabilities=probabilities, sessions=None, clock=None)


def distinct_labels(parts: Sequence[HeldOut]) -> Array:
    """The labels of one subject's scored trials, each once however often it was scored."""
    _, first = np.unique(np.concatenate([part.trials for part in parts]), return_index=True)
    return np.concatenate([part.labels for part in parts])[first]


def one_class_a_person(parts: Sequence[HeldOut]) -> bool:
    return not any(varies(distinct_labels(group)) for group in by_subject(parts).values())


def by_person_and_block(parts: Sequence[HeldOut]) -> list[HeldOut]:
    """Known people's predictions, with each held-out session or stretch in the place of a subject."""
    return [replace(part, subject=f"{part.subject}, part {(part.block or 0) + 1}") for part in parts]


def one_row_a_person(parts: Sequence[HeldOut]) -> list[HeldOut]:
    """Each person's mean prediction, where a row of the submission is a person."""
    rows = []
    for whole in map(joined, by_subject(parts).values()):
        prediction = whole.probabilities.mean(axis=0, keepdims=True)
        rows.append(replace(whole, trials=whole.trials[:1], labels=whole.labels[:1], probabilities=prediction))
    return rows


def as_stretches(parts: Sequence[HeldOut], overlap: float) -> tuple[list[HeldOut], float]:
    """A lone subject's predictions, with stretches of consecutive trials in the place of subjects; and their overlap.

    Neighbouring trials drift together, so their number overstates the evidence; the stretches show by how much.
    Folds within the subject are such stretches already, and they share their training trials.
    """
    folds = {part.trials.tobytes(): part for part in parts}
    n_trials = len(distinct_labels(parts))
    if len(folds) > 1 and sum(len(part.trials) for part in folds.values()) == n_trials:
        names = {key: f"stretch {number + 1}" for number, key in enumerate(folds)}
        return [replace(part, subject=names[part.trials.tobytes()]) for part in parts], SHARED_RECORDING
    rarest = min(np.unique(strata_of(part.labels), return_counts=True)[1].min() for part in parts)
    count = int(min(_STRETCHES, rarest))
    return [stretch for part in parts for stretch in _cut(part, count)], overlap


def _cut(part: HeldOut, count: int) -> list[HeldOut]:
    return [
        replace(part.take(rows), subject=f"stretch {number + 1}", block=None)
        for number, rows in enumerate(stretches(strata_of(part.labels), count))
    ]


def stretches(labels: Array, count: int) -> list[Array]:
    """Positions in `count` parts, each with one stretch of consecutive trials of every class."""
    by_class = [np.array_split(np.flatnonzero(labels == label), count) for label in np.unique(labels)]
    return [np.sort(np.concatenate(pieces)) for pieces in zip(*by_class)]
