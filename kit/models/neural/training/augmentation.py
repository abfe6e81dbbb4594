"""New training trials made from the given ones. Signals are (batch, ..., channels, times)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.random import Generator

from kit.models.base import Labelled
from kit.models.neural.training.batches import Examples, TrainingSet
from kit.types import Array

Augmentation = Literal["recombine", "shift", "drop-channels", "mixup"]

_SEGMENTS = 3
_LARGEST_SHIFT = 0.03  # as a share of the trial
_DROPPED_CHANNELS = 0.1
_LARGEST_ADMIXTURE = 0.5


class AugmentedSet(TrainingSet):
    """A training set that changes each batch in the ways that `augmentations` names."""

    def __init__(
        self,
        subjects: Sequence[Labelled],
        n_classes: int,
        gain: Array,
        batch_size: int,
        balance: bool,
        augmentations: Sequence[Augmentation],
    ) -> None:
        super().__init__(subjects, n_classes, gain, batch_size, balance)
        self.augmentations = augmentations

    def examples(self, picks: Array, rng: Generator) -> Examples:
        signals, slots, targets = super().examples(picks, rng)
        if "recombine" in self.augmentations:
            signals = recombine(signals, self.features(self._partners(picks, rng)), rng)
        if "shift" in self.augmentations:
            signals = shift(signals, rng)
        if "drop-channels" in self.augmentations:
            signals = drop_channels(signals, rng)
        if "mixup" in self.augmentations:
            signals, targets = mixup(signals, targets, rng)
        return Examples(signals, slots, targets)

    def _partners(self, picks: Array, rng: Generator) -> Array:
        """For each trial, one of the same subject and class; for numbers, on the same side of the median."""
        groups = self.slots * (self.strata.max() + 1) + self.strata
        by_group, sizes = np.argsort(groups), np.bincount(groups)
        starts = np.cumsum(sizes) - sizes
        own = groups[picks]
        return by_group[starts[own] + rng.integers(sizes[own])]


def recombine(signals: Array, partners: Array, rng: Generator) -> Array:
    """Take each time segment from either the trial or its partner, and leave it in its place."""
    n_times = signals.shape[-1]
    segment_of_time = np.arange(n_times) * _SEGMENTS // n_times
    swapped = rng.random((*_one_a_trial(signals)[:-1], _SEGMENTS)) < 0.5
    return np.where(swapped[..., segment_of_time], partners, signals)


def shift(signals: Array, rng: Generator) -> Array:
    """Move the batch a little along time. The first or last sample fills the gap."""
    n_times = signals.shape[-1]
    reach = round(_LARGEST_SHIFT * n_times)
    moved = np.arange(n_times) + rng.integers(-reach, reach + 1)
    return signals.take(moved, axis=-1, mode="clip")


def drop_channels(signals: Array, rng: Generator) -> Array:
    """Set some channels of each trial to 0, and scale up the others to keep the expected value."""
    kept = rng.random((*_one_a_trial(signals)[:-2], signals.shape[-2], 1)) >= _DROPPED_CHANNELS
    return signals * (kept / (1 - _DROPPED_CHANNELS)).astype(np.float32)


def mixup(signals: Array, targets: Array, rng: Generator) -> tuple[Array, Array]:
    """Mix each trial with the one before it, and their targets (batch, classes) in the same proportion."""
    shares = rng.uniform(0, _LARGEST_ADMIXTURE, len(signals)).astype(np.float32)

    def mixed(values: Array) -> Array:
        return values + shares.reshape(_one_a_trial(values)) * (np.roll(values, 1, axis=0) - values)

    return mixed(signals), mixed(targets)


def _one_a_trial(values: Array) -> tuple[int, ...]:
    """The shape (batch, 1, ..., 1), which broadcasts against `values`."""
    return (len(values),) + (1,) * (values.ndim - 1)
