"""The means and covariances by which a subject's trials are normalised.

A step never looks at other trials by itself. It hands one value a trial to a `NormalisationStats`, and gets back what
to normalise by. So this file alone decides whether that comes from the trials at hand, from the training trials, or
from the earlier trials of a stream. The steps ask in a fixed order, which tells their statistics apart.
"""

from collections.abc import Callable, Sequence

import numpy as np

from kit.types import Array

Summary = Callable[[Array], Array]
"""From one value a trial (trials, ...) to their mean, median or the like (...)."""

SHRINKAGE_HALF_LIFE = 2.0
"""In trials. With every so many more, the weight of the training statistics halves."""
STREAM_START = 4.0
"""At the start of a stream, the training statistics count for this many trials."""


def mean_over_trials(values: Array) -> Array:
    return values.mean(axis=0)


class NormalisationStats:
    """The statistics of the trials at hand. They are kept in `measured`."""

    def __init__(self) -> None:
        self.measured: list[Array] = []
        self._n_requests = 0

    def rewind(self) -> None:
        """The steps are about to run again, from the first."""
        self._n_requests = 0

    def __call__(self, values: Array, summary: Summary = mean_over_trials) -> Array:
        """What to normalise (trials, ...) by: (1, ...) for all trials alike, or (trials, ...)."""
        self._n_requests += 1
        return self._statistic(self._n_requests - 1, values, summary)

    def _statistic(self, request: int, values: Array, summary: Summary) -> Array:
        self.measured.append(np.asarray(summary(values)))
        return self.measured[-1][None]


class TrainingStats(NormalisationStats):
    """The training trials' statistics. Each trial is then predicted by itself."""

    def __init__(self, training: Sequence[Array]) -> None:
        super().__init__()
        self.training = training

    def _statistic(self, request: int, values: Array, summary: Summary) -> Array:
        return self.training[request][None]


class ShrunkStats(TrainingStats):
    """The statistics of the trials at hand, shrunk towards the training trials'. A lone trial gets the latter."""

    def _statistic(self, request: int, values: Array, summary: Summary) -> Array:
        shrinkage = 0.5 ** ((len(values) - 1) / SHRINKAGE_HALF_LIFE)
        return ((1 - shrinkage) * np.asarray(summary(values)) + shrinkage * self.training[request])[None]


class RunningStats(TrainingStats):
    """For each trial, the mean over the earlier ones, starting from the training statistics.

    It remembers the trials of earlier calls, so a session may come in one call or in many.
    """

    def __init__(self, training: Sequence[Array]) -> None:
        super().__init__(training)
        self.totals = [STREAM_START * value.astype(float) for value in training]
        self.counts = [STREAM_START] * len(training)

    def _statistic(self, request: int, values: Array, summary: Summary) -> Array:
        if len(values) == 1:  # the same as below, with fewer calls
            total, count = self.totals[request], self.counts[request]
            self.totals[request], self.counts[request] = total + values[0], count + 1
            return np.asarray(total / count, self.training[request].dtype)[None]
        totals = np.cumsum(np.concatenate([self.totals[request][None], values]), axis=0)
        counts = self.counts[request] + np.arange(len(totals))
        self.totals[request], self.counts[request] = np.array(totals[-1]), float(counts[-1])
        return (totals[:-1].T / counts[:-1]).T.astype(self.training[request].dtype)


def stats_for(statistics: str, training: Sequence[Array] | None) -> NormalisationStats:
    """For a value of a model's parameter `statistics`, and the training trials' statistics if it has any."""
    if training is None or statistics == "own":
        return NormalisationStats()
    return {"shrunk": ShrunkStats, "training": TrainingStats, "running": RunningStats}[statistics](training)
