"""The models that `kit auto` tries, and what each is likely to take."""

from dataclasses import dataclass
from typing import NamedTuple

from kit.data.dataset import Dataset


class Cost(NamedTuple):
    """In core-seconds, for a whole validation of `_MEASURED_SUBJECTS` subjects."""

    to_start: float
    per_million_samples: float


FAMILIES = {
    # The quickest comes first, so that there is a result however short the budget.
    "theta-lda": Cost(1, 0.08),
    # These suit one paradigm each, and are hard to beat on it.
    "erd": Cost(1, 0.06),
    "cca": Cost(1, 0.4),
    "trca-r": Cost(1, 0.5),
    # The rest are in the order in which they are likely to help: first the best of each kind.
    "bayes-scan": Cost(1, 0.2),
    "lowrank-lda": Cost(1, 0.06),
    "csp-lda": Cost(1, 0.06),
    "tf-ts": Cost(1, 0.22),
    "erp-lr": Cost(1, 0.1),
    "fbts-graph": Cost(2, 0.2),
    "xdawn-ts": Cost(1, 0.25),
    "toeplitz-lda": Cost(1, 0.12),
    "theta-cov": Cost(1, 0.06),
    "power-lda": Cost(1, 0.14),
    "lightgbm": Cost(5, 0.35),
    "eeg-tcnet": Cost(65, 2.7),
    "fb-spddgnet": Cost(30, 1.0),
    "eegnet": Cost(80, 8),
    "shallow-fbcsp": Cost(95, 10),
}
STAND_INS = {"fbts-graph": "fbts-lr", "tf-ts": "mdm"}
"""Where each person has one class, these take the place of models that centre on the person."""

_BLEND = Cost(1.3, 0.06)  # its start includes importing SciPy's optimisers
_MEASURED_SUBJECTS = 14
_EXTRA_FITS = 7  # beside one fit a subject: the six inner ones, and the final one
_PACE_PRIOR = 3.0  # seconds; keeps one slow start from setting the pace


@dataclass
class Forecast:
    """What a family will take on this data, corrected by what the earlier ones took on this machine."""

    data: Dataset
    jobs: int
    expected: float = _PACE_PRIOR
    spent: float = _PACE_PRIOR

    @property
    def slowness(self) -> float:
        return self.spent / self.expected

    def seconds(self, cost: Cost) -> float:
        return self._nominal(cost) * self.slowness

    def blend_seconds(self) -> float:
        """The time to keep for the blend, which runs on one core."""
        return self._core_seconds(_BLEND) * max(self.slowness, 1)

    def correct(self, cost: Cost, seconds: float) -> None:
        self.expected += self._nominal(cost)
        self.spent += seconds

    def _core_seconds(self, cost: Cost) -> float:
        layout = self.data.layout
        n_samples = sum(map(len, self.data.train)) * layout.n_channels * layout.n_times
        return cost.to_start + cost.per_million_samples * n_samples / 1e6

    def _nominal(self, cost: Cost) -> float:
        n_folds = (
            min(len(self.data.train), _MEASURED_SUBJECTS) if self.data.one_class_a_person else len(self.data.train)
        )
        n_fits = n_folds + _EXTRA_FITS
        return self._core_seconds(cost) * n_fits / (_MEASURED_SUBJECTS + _EXTRA_FITS) / min(self.jobs, n_fits)
