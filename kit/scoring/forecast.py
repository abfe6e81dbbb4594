"""The range in which the score on the challenge's own test set is to be expected.

Two errors add up: that of the validation score, and that of a test set of its size. Each has a part from the units
(people, or a person's sessions), which differ, and a part from the number of trials.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from kit.data.challenge.situation import Situation, Test
from kit.types import Array

_LEVEL = 0.975
_SHARED_TRAINING = 1.25  # folds that share training trials err together, though less so than on noise
_TRIALS_FREEDOM = 8  # what the variance from the trials, which is known well, adds to the units' degrees of freedom
_GAIN_FROM_DOUBLING = 0.2
"""The share of its lead over chance that a model may gain from twice the training trials."""
_LOSS_TO_A_NEW_SESSION = 0.25
"""The share of it that a model may lose in a later session, where validation had none to hold out."""


@dataclass(frozen=True)
class TestSize:
    """The test, as far as its score's range depends on it. By default, the sleep challenge's."""

    __test__ = False  # not for pytest to collect

    people: int = 3
    trials: int | None = None
    """Of each person. None means as many as a training person has."""
    more_training: float = 0.0
    """How many more trials the final model has than a fold's, as a share of the fold's."""
    may_lose: float = 0.0
    """The share of the lead over chance that is at risk, because validation could not rehearse the test."""

    @classmethod
    def of(cls, situation: Situation, n_blocks: int) -> Self:
        """For a run whose validation cut the trials into `n_blocks`."""
        if not situation.splits_subjects:
            return cls(situation.people, situation.unlabelled_trials)
        may_lose = 1.0 if situation.test is Test.NEW_PEOPLE else _LOSS_TO_A_NEW_SESSION * situation.hides_session_drift
        return cls(situation.people, situation.unlabelled_trials, 1 / max(n_blocks - 1, 1), may_lose)

    def margin(
        self, values: Array, trial_variance: float, sizes: "Validated", owners: Array | None = None, unit: float = 1.0
    ) -> float:
        """Half the range, from the units' scores (units,) and the variance that trials alone give their mean.

        `owners` (units,) numbers each unit's person, where the test is on the same people. How they differ is then
        no source of error. `unit` is how much one wrong row could weigh.
        """
        if owners is None or len(np.unique(owners)) == len(owners):
            owners = np.zeros(len(values), int)
        means = np.bincount(owners, values) / np.maximum(np.bincount(owners), 1)
        freedom = len(values) - len(np.unique(owners))
        variance = np.sum((values - means[owners]) ** 2) / max(freedom, 1) / len(values)
        from_units = max(variance - trial_variance, 0.0)
        test_trials = self.people * (self.trials or sizes.trials / sizes.people)
        of_test = from_units * sizes.units / self.people + trial_variance * sizes.trials / test_trials
        error = np.sqrt(_SHARED_TRAINING * (from_units + trial_variance) + of_test)
        one_row = unit * (1 / test_trials + 1 / sizes.trials)  # even a perfect score leaves room for an error
        return float(stdtrit(freedom + _TRIALS_FREEDOM, _LEVEL) * error + one_row)

    def widened(self, low: float, high: float, lead: float) -> tuple[float, float]:
        """A range, with room for what validation cannot show. `lead` is the score less chance."""
        changes = lead * _GAIN_FROM_DOUBLING * self.more_training, -lead * self.may_lose
        return low + min(changes), high + max(changes)


@dataclass(frozen=True)
class Validated:
    """How much was scored in validation."""

    people: int
    units: int
    """People; or, for known people, their held-out sessions or stretches."""
    trials: float
