"""Choices that a subject's own labels have no part in.

Choosing on the other subjects' out-of-fold predictions is not enough, for their models were trained on this
subject. So the subjects fall into blocks, and a block's choice is made on inner predictions: those for the
other blocks, from models that never saw this one.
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
    labels: Array


def side_by_side(candidates: Sequence[Sequence[HeldOut]]) -> list[tuple[HeldOut, Evidence]]:
    def places(parts: Sequence[HeldOut]) -> list[tuple[object, ...]]:
        return [(part.subject, part.fold, part.block, part.trials.tobytes()) for part in parts]

    if any(places(parts) != places(candidates[0]) for parts in candidates[1:]):
        raise KitError("These runs scored different trials. Train them with the same --seed and --repeats.")
    return [(own[0], Evidence([part.probabilities for part in own], own[0].labels)) for own in zip(*candidates)]


def nest(
    outcomes: Sequence[Outcome],
    choose: Callable[[list[Evidence]], Choice],
    apply: Callable[[Choice, list[Array]], Array],
) -> tuple[Choice, list[HeldOut], list[HeldOut]]:
    """The choice made on everyone, for new subjects; and the nested outer and inner predictions.

    Where there are no inner predictions, `choose` gets no evidence at all.
    """
    outer = side_by_side([outcome.predictions for outcome in outcomes])
    inner = side_by_side([outcome.inner for outcome in outcomes]) if all(o.inner for o in outcomes) else []
    blocks = list(dict.fromkeys(part.block for part, _ in inner)) or [None]
    choices = {block: choose([evidence for part, evidence in inner if part.block == block]) for block in blocks}
    witnesses = {(part.subject, part.block) for part, _ in inner}
    block_of = {part.subject: block for part, _ in outer for block in blocks if (part.subject, block) not in witnesses}

    def combined(pairs: list[tuple[HeldOut, Evidence]]) -> list[HeldOut]:
        owners = (block_of[part.subject] if part.block is None else part.block for part, _ in pairs)
        results = [apply(choices[block], evidence.members) for block, (_, evidence) in zip(owners, pairs)]
        n_times = max((result.shape[1] for result in results), default=1)  # blocks may pool differently
        whole = (np.broadcast_to(result, (len(result), n_times, result.shape[2])) for result in results)
        return [replace(part, probabilities=expand(compact(own))) for (part, _), own in zip(pairs, whole)]

    return choose([evidence for _, evidence in outer] if inner else []), combined(outer), combined(inner)
