"""`tsm-svm`: tangent space of sliding windows."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Literal

import numpy as np

from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.dsp.windows import Windows
from kit.geometry import mean
from kit.models.base import Labelled, Model
from kit.models.parameters import Positive
from kit.models.solvers.splits import inner_splits
from kit.models.solvers.svm import fit_svm
from kit.models.stepwise import Stepwise
from kit.steps.chain import Step
from kit.steps.deciding import Softmax, Spread, WindowMap
from kit.steps.spatial import REFERENCE_WINDOWS, SlidingTangent
from kit.steps.statistics import NormalisationStats
from kit.targets.calibration import calibrate
from kit.types import Array, Band, Json


class TsmSvm(Stepwise):
    """Sliding-window covariances, tangent space, linear SVM.

    `reference` is where the tangent space is taken: at each subject's own Riemannian mean, or at one that
    all subjects share. Probabilities are calibrated on training subjects that the SVM did not see.
    """

    band: Band | None = (0.5, 40.0)
    ridge: Positive = 0.1
    artefact_limit: Positive | None = 4.0
    window: Positive = 0.1
    step: Positive = 0.01
    estimator: Literal["oas", "lwf", "scm", "schaefer"] = "oas"
    reference: Literal["subject", "shared"] = "subject"
    c: Positive = 1.0

    fit_only = ("c",)
    durations = ("window", "step")
    uses_covariances = True
    uncentred: ClassVar[Json | None] = {"reference": "shared"}

    @property
    def normalises(self) -> bool:  # type: ignore[override]
        return self.reference == "subject"

    def _windows(self) -> Windows:
        return Windows.of(self.layout_.n_times, self.layout_.sfreq, self.window, self.step)

    def prepare(self, layout: Layout, everyone: Iterable[Trials]) -> None:
        if self.reference == "subject":
            return super().prepare(layout, everyone)
        subjects = list(everyone)
        super().prepare(layout, subjects)
        share = REFERENCE_WINDOWS // len(subjects)
        tangent = SlidingTangent(self._windows(), self.estimator)
        samples = [tangent.sample(Model.features(self, trials), share) for trials in subjects]
        self.reference_ = mean(np.concatenate(samples))

    def steps(self) -> list[Step]:
        """(trials, windows, tangent coordinates)."""
        reference = self.reference_ if self.reference == "shared" else None
        return [*super().steps(), SlidingTangent(self._windows(), self.estimator, reference)]

    def learn(self, subjects: Sequence[Labelled]) -> None:
        scores, labels = [], []
        apart = max(1, round(self.window / self.step))
        for fitting, checking in inner_splits(subjects):
            rough = fit_svm(fitting, self.n_classes, self.c, tolerance=0.1)
            for subject in checking:
                some_windows = _decision_values(rough)(subject.features[:, ::apart], NormalisationStats())
                scores.append(some_windows.reshape(-1, self.n_classes))
                labels.append(np.repeat(subject.labels, some_windows.shape[1]))
        slope, bias = calibrate(np.concatenate(scores), np.concatenate(labels))
        self.weights_ = slope * fit_svm(subjects, self.n_classes, self.c)
        self.weights_[-1] += bias

    def head(self) -> list[Step]:
        return [_decision_values(self.weights_), Softmax(), Spread(self._windows())]


def _decision_values(weights: Array) -> Step:
    """The last row of `weights` (features + 1, classes) is the bias."""
    weights = weights.astype(np.float32)
    return WindowMap(weights[:-1], weights[-1])
