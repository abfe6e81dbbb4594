"""Choices that a held-out trial's own label has no part in.

Choosing on the other out-of-fold predictions is not enough, for their models were trained on this trial. So the trials
fall into blocks (of people, or of known people's sessions or stretches), and a block's choice is made on inner
predictions: those for the other blocks, from models that never saw this one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from kit.errors import KitError
from kit.types import Array
from kit.validation.predictions import HeldOut, Outcome, compact, expand

Choice = TypeVar("Choice")


class Evidence(NamedTuple):
    """One subject's held-out probabilities from each candidate, and the truth."""

    members: list[Array]
    """Each (trials, times or 1, classes)."""
    labels: Array
    subject: str
    sessions: Array | None = None
    clock: Array | None = None
    """These two are as in `HeldOut`."""

    @classmethod
    def joined(cls, items: Sequence["Evidence"]) -> "Evidence":
        """One subject's evidence from several folds, end to end."""
        if len(items) == 1:
            return items[0]
        members = [np.concatenate(parts) for parts in zip(*[item.members for item in items])]
        sessions = [item.sessions for item in items if item.sessions is not None]
        labels = np.concatenate([item.labels for item in items])
        clock = None if items[0].clock is None else np.concatenate([np.asarray(item.clock) for item in items])
        return cls(members, labels, items[0].subject, np.concatenate(sessions) if sessions else None, clock)


def side_by_side(candidates: Sequence[Sequence[HeldOut]]) -> list[tuple[HeldOut, Evidence]]:
    """For each scored subject and fold: the first candidate's predictions, and those of all candidates."""
    first = candidates[0]
    if any(_scored_trials(parts) != _scored_trials(first) for parts in candidates[1:]):
        raise KitError("These runs scored different trials. Train them with the same --seed and --repeats.")
    pairs = []
    for index, part in enumerate(first):
        members = [parts[index].probabilities for parts in candidates]
        pairs.append((part, Evidence(members, part.labels, part.subject, part.sessions, part.clock)))
    return pairs


def _scored_trials(parts: Sequence[HeldOut]) -> list[tuple[object, ...]]:
    return [(part.subject, part.fold, part.block, part.trials.tobytes()) for part in parts]


def nest(
    outcomes: Sequence[Outcome],
    choose: Callable[[list[Evidence]], Choice],
    apply: Callable[[Choice, Evidence], Array],
) -> tuple[Choice, Outcome]:
    """The choice made on all out-of-fold predictions, for the test; and the nested predictions, without a model.

    Where there are no inner predictions, `choose` gets no evidence at all.
    """
    outer = side_by_side([outcome.predictions for outcome in outcomes])
    if not all(outcome.inner for outcome in outcomes):
        default = choose([])
        return default, Outcome(_combine(outer, [default] * len(outer), apply), [], {})

    inner = side_by_side([outcome.inner for outcome in outcomes])
    choices = {}
    for block in dict.fromkeys(part.block for part, _ in inner):
        choices[block] = choose([evidence for part, evidence in inner if part.block == block])
    nested_outer, nested_inner = (
        _combine(pairs, [choices[part.block] for part, _ in pairs], apply) for pairs in (outer, inner)
    )
    final, under_final = choose_for_test(outcomes, choose, apply)
    return final, Outcome(nested_outer, nested_inner, {}, under_final)


def choose_for_test(
    outcomes: Sequence[Outcome],
    choose: Callable[[list[Evidence]], Choice],
    apply: Callable[[Choice, Evidence], Array],
) -> tuple[Choice, list[HeldOut]]:
    """The choice made on all out-of-fold predictions, and those predictions under it."""
    pairs = side_by_side([outcome.for_test for outcome in outcomes])
    choice = choose([evidence for _, evidence in pairs])
    return choice, _combine(pairs, [choice] * len(pairs), apply)


def _combine(
    pairs: list[tuple[HeldOut, Evidence]], choices: list[Choice], apply: Callable[[Choice, Evidence], Array]
) -> list[HeldOut]:
    """Apply one choice to each pair. Choices may pool differently, so all results get the longest time axis."""
    results = [apply(choice, evidence) for choice, (_, evidence) in zip(choices, pairs)]
    n_times = max(result.shape[1] for result in results)
    combined = []
    for (part, _), result in zip(pairs, results):
        n_trials, _, n_classes = result.shape
        probabilities = np.broadcast_to(result, (n_trials, n_times, n_classes))
        combined.append(replace(part, probabilities=expand(compact(probabilities))))
    return combined
