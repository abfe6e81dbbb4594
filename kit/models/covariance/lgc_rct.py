"""`mdm`, `rct` and `lgc-rct`: one pipeline with its steps switched on in turn."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from kit.data.dataset import Trials
from kit.dsp.windows import Windows
from kit.geometry import expm, local_means, mean, powm, sliding_covariances, tangent_space
from kit.geometry.covariance import regularise
from kit.geometry.functions import spectral, unpack
from kit.models.base import Align, Labelled, Model, stack
from kit.models.parameters import Positive, Whole
from kit.scoring.calibration import softmax
from kit.types import Array, Band


class Mdm(Model):
    """Minimum distance to the class means after geodesic filtering (FgMDM, Barachant et al. 2010).

    With a `window`, each half-overlapping window of a trial is judged by itself.
    """

    band: Band | None = (0.5, 40.0)
    align: Align = "none"
    estimator: str = "lwf"
    window: Positive | None = None

    def _windows(self) -> Windows:
        return self._half_overlapping(self.window)

    def _half_overlapping(self, seconds: float | None) -> Windows:
        return Windows.of(self.layout_.n_times, self.layout_.sfreq, seconds, seconds and seconds / 2)

    def _transform(self, matrices: Array, trials: Trials) -> Array:
        return matrices

    def features(self, trials: Trials) -> Array:
        windows = self._windows()
        matrices = sliding_covariances(super().features(trials), windows.length, windows.step, self.estimator)
        matrices = regularise(matrices.reshape(-1, *matrices.shape[2:]), 1e-9)
        return spectral(self._transform(matrices, trials), "log").reshape(len(trials.signals), len(windows.starts), -1)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        logs, labels = stack(subjects)
        logs, labels = logs.reshape(-1, logs.shape[-1]), np.repeat(labels, logs.shape[1])
        self.centre_ = logs.mean(axis=0)
        directions = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(logs - self.centre_, labels).coef_
        self.basis_ = np.linalg.svd(directions, full_matrices=False)[2][: self.n_classes - 1]
        self.means_ = self._filter(np.array([logs[labels == k].mean(axis=0) for k in range(self.n_classes)]))

    def _filter(self, logs: Array) -> Array:
        """Keep only the discriminant directions, and return to the manifold."""
        return expm(unpack(self.centre_ + (logs - self.centre_) @ self.basis_.T @ self.basis_))

    def infer(self, features: Array) -> Array:
        matrices = self._filter(features)
        distances = [np.sum(tangent_space(matrices, centre) ** 2, axis=-1) for centre in self.means_]
        return self._windows().spread(softmax(-np.stack(distances, axis=-1)))


class Rct(Mdm):
    """`mdm` after re-centring each subject on its own Riemannian mean (Zanini et al. 2018)."""

    normalises = True

    def _transform(self, matrices: Array, trials: Trials) -> Array:
        whitener = powm(mean(matrices), -0.5)
        return whitener @ matrices @ whitener


class LgcRct(Rct):
    """`rct` after averaging each covariance with `k` neighbours a side (Licona Munoz et al. 2026).

    A neighbourhood never depends on a label. It is the windows of one trial (by default a fifth of the trial
    long), or with `neighbours="recording"` the trials before and after it in a continuous recording.
    """

    k: Whole = 10
    mean: Literal["riemann", "euclid"] = "riemann"
    neighbours: Literal["trial", "recording"] = "trial"

    @property
    def needs_recordings(self) -> bool:
        return self.neighbours == "recording"

    def _windows(self) -> Windows:
        if self.window is None and self.k and not self.needs_recordings:
            return self._half_overlapping(self.layout_.n_times / self.layout_.sfreq / 5)
        return super()._windows()

    def _transform(self, matrices: Array, trials: Trials) -> Array:
        starts = self._windows().starts / trials.layout.sfreq
        blocks, onsets = np.arange(len(trials.signals)), np.zeros(len(trials.signals))
        if trials.recordings is not None and trials.onsets is not None:
            blocks, onsets = trials.recordings, trials.onsets
        blocks = np.repeat(blocks, len(starts))
        order = np.lexsort(((onsets[:, None] + starts).ravel(), blocks))
        matrices[order] = local_means(matrices[order], blocks[order], self.k, self.mean)
        return super()._transform(matrices, trials)
