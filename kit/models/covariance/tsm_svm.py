"""`tsm-svm`: tangent space of sliding windows."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Literal

import numpy as np

from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.dsp.windows import Windows
from kit.geometry import mean, sliding_covariances, tangent_space
from kit.geometry.covariance import regularise
from kit.models.base import Labelled, Model
from kit.models.parameters import Positive
from kit.models.solvers.splits import inner_splits
from kit.models.solvers.svm import fit_svm
from kit.targets.calibration import calibrate, softmax
from kit.threads import chunks
from kit.types import Array, Band, Json

_REFERENCE_WINDOWS = 8192


class TsmSvm(Model):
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

    def _sample(self, signals: Array, count: int = _REFERENCE_WINDOWS) -> Array:
        """About `count` windows that do not overlap, which is plenty for a mean."""
        length = self._windows().length
        trials = signals[: max(1, count // (signals.shape[-1] // length))]
        matrices = sliding_covariances(trials, length, length, self.estimator)
        return regularise(matrices.reshape(-1, *matrices.shape[2:]), 1e-6)

    def prepare(self, layout: Layout, everyone: Iterable[Trials]) -> None:
        if self.reference == "subject":
            return super().prepare(layout, everyone)
        subjects = list(everyone)
        super().prepare(layout, subjects)
        share = _REFERENCE_WINDOWS // len(subjects)
        samples = [self._sample(Model.features(self, trials), share) for trials in subjects]
        self.reference_ = mean(np.concatenate(samples))

    def features(self, trials: Trials) -> Array:
        """(trials, windows, tangent coordinates)."""
        signals = super().features(trials)
        windows = self._windows()
        centre = self.reference_ if self.reference == "shared" else mean(self._sample(signals))
        size = len(centre) * (len(centre) + 1) // 2
        vectors = np.empty((len(signals), len(windows.starts), size), np.float32)
        for part in chunks(len(signals), 32):
            matrices = sliding_covariances(signals[part], windows.length, windows.step, self.estimator)
            np.einsum("...ii->...i", matrices)[...] += 1e-6 * centre.diagonal()  # keeps flat windows finite
            vectors[part] = tangent_space(matrices, centre)
        return vectors

    def learn(self, subjects: Sequence[Labelled]) -> None:
        scores, labels = [], []
        apart = max(1, round(self.window / self.step))
        for fitting, checking in inner_splits(subjects):
            rough = fit_svm(fitting, self.n_classes, self.c, tolerance=0.1)
            for subject in checking:
                some_windows = _decide(subject.features[:, ::apart], rough)
                scores.append(some_windows.reshape(-1, self.n_classes))
                labels.append(np.repeat(subject.labels, some_windows.shape[1]))
        slope, bias = calibrate(np.concatenate(scores), np.concatenate(labels))
        self.weights_ = slope * fit_svm(subjects, self.n_classes, self.c)
        self.weights_[-1] += bias

    def infer(self, features: Array) -> Array:
        return self._windows().spread(softmax(_decide(features, self.weights_)))


def _decide(features: Array, weights: Array) -> Array:
    """Decision values (..., classes). The last row of `weights` is the bias."""
    weights = weights.astype(np.float32)
    return features @ weights[:-1] + weights[-1]
