"""How long and how fast a network is trained."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from kit.types import Array

Rates = Literal["plateau", "cosine"]


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The settings of the training loop. `NeuralModel` has parameters of the same names, and explains them."""

    schedule: Rates
    epochs: int | None
    effort: float
    rate: float
    penalty: float
    patience: int
    warmup: int
    halve_after: int
    tune_steps: int
    tune_rate: float
    tune_penalty: float

    def steps(self, n_trials: int, steps_an_epoch: int) -> int:
        """The most steps to take."""
        if self.epochs is None:
            return math.ceil(self.effort * math.sqrt(n_trials))
        return self.epochs * steps_an_epoch

    def penalty_for(self, n_trials: int) -> float:
        """The weight of the penalty. It falls as the noise in a mean over the trials does."""
        return self.penalty / math.sqrt(n_trials)

    def cosine_rates(self, steps: int) -> Array:
        """(steps,): half a cosine wave from `rate` down towards 0."""
        return self.rate * (1 + np.cos(np.pi * np.arange(steps) / steps)) / 2


class Plateau:
    """Follows the watched loss: it halves the rate, and then stops, when the loss no longer falls."""

    def __init__(self, schedule: Schedule) -> None:
        self.rate, self.patience, self.halve_after = schedule.rate, schedule.patience, schedule.halve_after
        self.lowest, self.epochs_without_gain = math.inf, 0

    def improves(self, loss: float) -> bool:
        """Take note of an epoch's loss, and say whether it is the lowest so far."""
        if loss < self.lowest:
            self.lowest, self.epochs_without_gain = loss, 0
            return True
        self.epochs_without_gain += 1
        if self.halve_after and self.epochs_without_gain % self.halve_after == 0:
            self.rate /= 2
        return False

    @property
    def is_over(self) -> bool:
        return 0 < self.patience <= self.epochs_without_gain
