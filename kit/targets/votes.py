"""Votes: experts disagree, and a model gives each class the share of the votes to expect."""

from collections.abc import Sequence

import numpy as np

from kit.targets.base import Calibration
from kit.targets.classes import Classes
from kit.types import Array


class Votes(Classes):
    """Labels are shares that add up to 1, (trials, classes). They are trained on and calibrated to as soft labels."""

    name = "votes"
    usual_metric = "kl_divergence"

    def matrix(self, labels: Array, n_outputs: int) -> Array:
        return labels

    def strata(self, labels: Sequence[Array]) -> list[Array]:
        """The class with the most votes."""
        return [votes.argmax(axis=1) for votes in labels]

    def calibrate_for_test(self, scores: Sequence[Array], labels: Sequence[Array], usual: Array) -> Calibration:
        return self.calibrate(np.concatenate(scores), np.concatenate(labels))

    @staticmethod
    def shares(counts: Array) -> Array:
        """From counts or shares (trials, classes)."""
        return counts / counts.sum(axis=1, keepdims=True)
