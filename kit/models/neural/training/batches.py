"""Batches of one fixed shape, so that a compiled network serves every fold."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kit.models.base import Labelled
from kit.targets import CLASSES, strata_of, target_of
from kit.threads import chunks
from kit.types import Array

INFERENCE_BATCH = 64


class Examples(NamedTuple):
    """A batch to learn from."""

    features: Array
    slots: Array
    """(batch,): 0 for the new subject, and from 1 for the training subjects."""
    targets: Array
    """(batch, classes), whose rows sum to 1; or numbers (batch, 1)."""


class TrainingSet:
    """The training subjects' trials, each multiplied by `gain`.

    With `balance`, every class is drawn equally often. Votes and numbers are drawn as they come.
    """

    def __init__(
        self, subjects: Sequence[Labelled], n_classes: int, gain: Array, batch_size: int, balance: bool
    ) -> None:
        self.subjects, self.n_classes, self.gain = subjects, n_classes, gain
        self.trials = [trial for subject in subjects for trial in subject.features]
        labels = np.concatenate([subject.labels for subject in subjects])
        self.targets, self.strata = as_targets(labels, n_classes), strata_of(labels)
        self.balance = balance and target_of(labels) is CLASSES
        counts = [len(subject.labels) for subject in subjects]
        self.slots = np.repeat(np.arange(1, len(subjects) + 1, dtype=np.int32), counts)
        all_trials = INFERENCE_BATCH * math.ceil(len(self) / INFERENCE_BATCH)
        self.batch_size = min(batch_size, all_trials)
        self.steps_an_epoch = math.ceil(len(self) / self.batch_size)

    def __len__(self) -> int:
        return len(self.targets)

    def batches(self, rng: Generator) -> Iterator[Examples]:
        """Epoch after epoch, without end. An epoch's last batch wraps round to its first trials."""
        while True:
            order = self._balanced_order(rng) if self.balance else rng.permutation(len(self))
            for picks in np.resize(order, (self.steps_an_epoch, self.batch_size)):
                yield self.examples(picks, rng)

    def examples(self, picks: Array, rng: Generator) -> Examples:
        return Examples(self.features(picks), self.slots[picks], self.targets[picks])

    def features(self, picks: Array) -> Array:
        stacked = np.array([self.trials[pick] for pick in picks.tolist()], np.float32)
        stacked *= self.gain
        return stacked

    def _balanced_order(self, rng: Generator) -> Array:
        classes = np.unique(self.strata)
        share = math.ceil(len(self) / len(classes))
        drawn = [np.resize(rng.permutation(np.flatnonzero(self.strata == label)), share) for label in classes]
        return rng.permutation(np.concatenate(drawn))


def as_targets(labels: Array, n_outputs: int) -> Array:
    """(trials, outputs): one-hot classes, shares of votes, or a column of numbers."""
    return target_of(labels).matrix(labels, n_outputs).astype(np.float32)


def padded(rows: Array) -> Iterator[tuple[Array, int]]:
    """(trials, ...) in batches of `INFERENCE_BATCH`, each with its true size. The last is filled up with repeats."""
    for part in chunks(len(rows), INFERENCE_BATCH):
        yield np.resize(rows[part], (INFERENCE_BATCH, *rows.shape[1:])), part.stop - part.start
