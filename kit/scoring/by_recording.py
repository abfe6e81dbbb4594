"""The metrics that need to know the recordings: each is a tally of one recording, and a score of many tallies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kit.scoring import events
from kit.scoring.auc import binary_auc
from kit.types import Array

_BIN_EDGES, _BIN_WEIGHTS = (-math.inf, 40, 90, 300, math.inf), (10, 5, 3, 1)


@dataclass(frozen=True)
class RecordingRule:
    tally: Callable[[Array, Array], Array]
    """From one recording's predictions and truth: two lists of events, or two arrays (rows, columns)."""
    score: Callable[[Sequence[Array], Sequence[str]], float]
    """From the tallies, and each one's subject."""


def _f1_over_all(counts: Sequence[Array], subjects: Sequence[str]) -> float:
    return events.f1_of(np.sum(counts, axis=0))


def _mean_of_defined(values: Sequence[float]) -> float:
    defined = [value for value in values if not math.isnan(value)]
    return float(np.mean(defined)) if defined else math.nan


def _f1_over_people(counts: Sequence[Array], subjects: Sequence[str]) -> float:
    """Someone with neither a seizure nor a detection has no F1."""
    table, owners = np.array(counts), np.array(subjects)
    return _mean_of_defined([events.f1_of(table[owners == subject].sum(axis=0)) for subject in set(subjects)])


def _side_by_side(predicted: Array, true: Array) -> Array:
    return np.stack([predicted, true])


def _mean_auc(pairs: Sequence[Array], subjects: Sequence[str]) -> float:
    predicted, true = np.concatenate(pairs, axis=1)
    columns = [(scores, truth > 0) for scores, truth in zip(predicted.T, true.T) if np.ptp(truth)]
    return _mean_of_defined([float(binary_auc(scores[:, None], truth)[0]) for scores, truth in columns])


def binned_error(predicted: Array, true: Array) -> float:
    """The weighted mean of the MAEs within the bins of the true seconds: up to 40, 90, 300, and beyond."""
    errors, true = np.abs(predicted.ravel() - true.ravel()), true.ravel()
    bins = [(true >= low) & (true < high) for low, high in pairwise(_BIN_EDGES)]
    filled = [(errors[inside].mean(), weight) for inside, weight in zip(bins, _BIN_WEIGHTS) if inside.any()]
    return float(sum(error * weight for error, weight in filled) / sum(weight for _, weight in filled))


EVENT_F1 = RecordingRule(events.paired_counts, _f1_over_all)
SEIZURE_F1 = RecordingRule(events.seizure_counts, _f1_over_people)
COLUMN_AUC = RecordingRule(_side_by_side, _mean_auc)
BINNED_MAE = RecordingRule(lambda *pair: np.array(binned_error(*pair)), lambda errors, _: float(np.mean(errors)))
