"""Numbers: a measurement of a trial, such as a reaction time, or of a person, such as age."""

import math
from collections.abc import Sequence

import numpy as np

from kit.targets.base import Calibration, Target
from kit.types import Array

_FLATTEST = 1e-3  # in deviations of the labels for one of the scores. A flat line would lose the ranking.
_SHARED_TRAINING = 2.0  # by which folds that share training trials inflate a slope's variance


class Numbers(Target):
    """Labels are floats, (trials,). There is one output, and it is its own score."""

    name = "numbers"
    usual_metric = "rmse"
    limits = (-math.inf, math.inf)
    meaning = "numbers"
    has_classes = False

    def matrix(self, labels: Array, n_outputs: int) -> Array:
        return labels[:, None]

    def strata(self, labels: Sequence[Array]) -> list[Array]:
        """Below or above everyone's median."""
        together = np.concatenate(labels)
        threshold = np.median(together)
        if threshold == together.max():
            return [(subject == threshold).astype(int) for subject in labels]
        return [(subject > threshold).astype(int) for subject in labels]

    def strata_names(self, classes: tuple[str, ...]) -> tuple[str, ...]:
        return "low", "high"

    def to_scores(self, predictions: Array) -> Array:
        return predictions

    def from_scores(self, scores: Array) -> Array:
        return scores

    def losses(self, predictions: Array, labels: Array) -> Array:
        return (predictions[:, 0] - labels) ** 2 / (2 * labels.var() or 1)

    def calibrate(self, scores: Array, labels: Array) -> Calibration:
        """The least-squares line."""
        return _line(scores[:, 0].astype(float), labels, 1.0)

    def calibrate_for_test(self, scores: Sequence[Array], labels: Sequence[Array], usual: Array) -> Calibration:
        """The slope is shrunk by its standard error over trials or subjects, so that noise leaves a constant."""
        values, truth = np.concatenate(scores)[:, 0].astype(float), np.concatenate(labels)
        slope, (bias,) = _line(values, truth, 1.0)
        centred = values - values.mean()
        pulls = centred * (truth - slope * values - bias) / (centred @ centred or 1)
        by_subject = np.add.reduceat(pulls, np.cumsum([0] + [len(subject) for subject in labels[:-1]]))
        variance = max(pulls @ pulls, by_subject @ by_subject * len(labels) / max(len(labels) - 2, 1))
        slope, biases = _line(values, truth, max(1 - _SHARED_TRAINING * variance / slope**2, 0))
        return slope, biases + usual - truth.mean()

    def blank(self, n_outputs: int) -> float:
        return math.nan


def _line(values: Array, labels: Array, kept: float) -> Calibration:
    """With the share `kept` of the least-squares slope."""
    centred = values - values.mean()
    flattest = _FLATTEST * (labels.std() or 1) / (centred.std() or 1)
    slope = max(kept * float(centred @ labels) / (centred @ centred or 1), float(flattest))
    return float(slope), np.array([labels.mean() - slope * values.mean()])
