"""Out-of-fold predictions, and their form on disk."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from kit.types import Array


@dataclass(frozen=True, eq=False)
class HeldOut:
    """What one fold predicted for one subject."""

    subject: str
    fold: str
    trials: Array
    """Positions among the subject's trials, in file order."""
    labels: Array
    probabilities: Array
    """(trials, times, classes); one timepoint stands for the whole trial."""
    block: int | None = None
    """For inner predictions: the block of subjects whose labels had no part in them."""

    def serving(self, block: int) -> "HeldOut":
        return replace(self, block=block)


@dataclass(frozen=True, eq=False)
class Outcome:
    predictions: list[HeldOut]
    inner: list[HeldOut]
    files: dict[str, bytes]
    """The model fitted on all training subjects."""


def write_predictions(stream: BinaryIO, parts: Sequence[HeldOut]) -> None:
    index = [{"subject": part.subject, "fold": part.fold, "block": part.block} for part in parts]
    arrays: dict[str, Any] = {"index": np.array(json.dumps(index))}
    for number, part in enumerate(parts):
        arrays |= {f"{number}/trials": part.trials, f"{number}/labels": part.labels}
        arrays[f"{number}/probabilities"] = compact(part.probabilities)
    np.savez(stream, **arrays)


def read_predictions(stream: BinaryIO) -> list[HeldOut]:
    with np.load(stream, allow_pickle=False) as stored:
        return [
            HeldOut(
                **entry,
                trials=stored[f"{number}/trials"],
                labels=stored[f"{number}/labels"],
                probabilities=expand(stored[f"{number}/probabilities"]),
            )
            for number, entry in enumerate(json.loads(stored["index"].item()))
        ]


def compact(probabilities: Array) -> Array:
    """Of two classes, the second says it all: (trials, times)."""
    return np.ascontiguousarray(probabilities[..., 1]) if probabilities.shape[-1] == 2 else probabilities


def expand(stored: Array) -> Array:
    """The inverse of `compact`: (trials, times, classes)."""
    return np.moveaxis(np.stack([1 - stored, stored]), 0, -1) if stored.ndim == 2 else stored
