"""Batches of one fixed shape, so that a compiled network serves every fold."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kit.models.base import Labelled
from kit.threads import chunks
from kit.types import Array

INFERENCE_BATCH = 64


class Examples(NamedTuple):
    """A batch to learn from."""

    features: Array
    slots: Array
    """(batch,): 0 for the new subject, and from 1 for the training subjects."""
    targets: Array
    """(batch, classes): each row sums to 1."""


class TrainingSet:
    """The training subjects' trials, each multiplied by `gain`. With `balance`, every class is drawn equally often."""

    def __init__(
        self, subjects: Sequence[Labelled], n_classes: int, gain: Array, batch_size: int, balance: bool
    ) -> None:
        self.subjects, self.n_classes, self.gain, self.balance = subjects, n_classes, gain, balance
        self.trials = [trial for subject in subjects for trial in subject.features]
        self.labels = np.concatenate([subject.labels for subject in subjects])
        counts = [len(subject.labels) for subject in subjects]
        self.slots = np.repeat(np.arange(1, len(subjects) + 1, dtype=np.int32), counts)
        all_trials = INFERENCE_BATCH * math.ceil(len(self) / INFERENCE_BATCH)
        self.batch_size = min(batch_size, all_trials)
        self.steps_an_epoch = math.ceil(len(self) / self.batch_size)

    def __len__(self) -> int:
        return len(self.labels)

    def batches(self, rng: Generator) -> Iterator[Examples]:
        """Epoch after epoch, without end. An epoch's last batch wraps round to its first trials."""
        while True:
            order = self._balanced_order(rng) if self.balance else rng.permutation(len(self))
            for picks in np.resize(order, (self.steps_an_epoch, self.batch_size)):
                yield self.examples(picks, rng)

    def examples(self, picks: Array, rng: Generator) -> Examples:
        return Examples(self.features(picks), self.slots[picks], one_hot(self.labels[picks], self.n_classes))

    def features(self, picks: Array) -> Array:
        stacked = np.array([self.trials[pick] for pick in picks.tolist()], np.float32)
        stacked *= self.gain
        return stacked

    def _balanced_order(self, rng: Generator) -> Array:
        classes = np.unique(self.labels)
        share = math.ceil(len(self) / len(classes))
        drawn = [np.resize(rng.permutation(np.flatnonzero(self.labels == label)), share) for label in classes]
        return rng.permutation(np.concatenate(drawn))


def one_hot(labels: Array, n_classes: int) -> Array:
    """(trials,) to (trials, classes)."""
    return np.eye(n_classes, dtype=np.float32)[labels]


def padded(rows: Array) -> Iterator[tuple[Array, int]]:
    """(trials, ...) in batches of `INFERENCE_BATCH`, each with its true size. The last is filled up with repeats."""
    for part in chunks(len(rows), INFERENCE_BATCH):
        yield np.resize(rows[part], (INFERENCE_BATCH, *rows.shape[1:])), part.stop - part.start
