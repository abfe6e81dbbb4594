"""`mdm`, `rct` and `lgc-rct`: one pipeline with its steps switched on in turn."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from kit.data.dataset import Trials
from kit.dsp.windows import Windows
from kit.geometry import expm, local_means, mean, powm, sliding_covariances, tangent_space
from kit.geometry.covariance import regularise
from kit.geometry.functions import spectral, unpack
from kit.models.base import Align, Labelled, Model, class_means, stack
from kit.models.parameters import Positive, Whole
from kit.targets.calibration import softmax
from kit.types import Array, Band


class Mdm(Model):
    """Minimum distance to the class means after geodesic filtering (FgMDM, Barachant et al. 2010).

    With a `window`, each half-overlapping window of a trial is judged by itself.
    """

    band: Band | None = (0.5, 40.0)
    align: Align = "none"
    estimator: str = "lwf"
    window: Positive | None = None

    durations = ("window",)

    uses_covariances = True

    def _windows(self) -> Windows:
        return self._half_overlapping(self.window)

    def _half_overlapping(self, seconds: float | None) -> Windows:
        step = None if seconds is None else seconds / 2
        return Windows.of(self.layout_.n_times, self.layout_.sfreq, seconds, step)

    def _transform(self, matrices: Array, trials: Trials) -> Array:
        return matrices

    def features(self, trials: Trials) -> Array:
        """(trials, windows, packed matrix logarithm)."""
        windows = self._windows()
        matrices = sliding_covariances(super().features(trials), windows.length, windows.step, self.estimator)
        n_trials, n_windows, n_channels, _ = matrices.shape
        matrices = regularise(matrices.reshape(-1, n_channels, n_channels), 1e-9)
        logs = spectral(self._transform(matrices, trials), "log")
        return logs.reshape(n_trials, n_windows, -1)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        logs, labels = stack(subjects)
        labels = np.repeat(labels, logs.shape[1])  # each window is a sample
        logs = logs.reshape(-1, logs.shape[-1])
        self.centre_ = logs.mean(axis=0)
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(logs - self.centre_, labels)
        _, _, directions = np.linalg.svd(lda.coef_, full_matrices=False)
        self.basis_ = directions[: self.n_classes - 1]
        self.means_ = self._filter(class_means(logs, labels, self.n_classes))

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
    uncentred = None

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
        """Smooth (trials x windows, channels, channels) in the order of time, within each trial or recording."""
        if trials.recordings is not None and trials.onsets is not None:
            blocks, onsets = trials.recordings, trials.onsets
        else:
            blocks = np.arange(len(trials.signals))
            onsets = np.zeros(len(trials.signals))
        starts = self._windows().starts / trials.layout.sfreq
        window_blocks = np.repeat(blocks, len(starts))
        window_times = (onsets[:, None] + starts).ravel()
        order = np.lexsort((window_times, window_blocks))
        matrices[order] = local_means(matrices[order], window_blocks[order], self.k, self.mean)
        return super()._transform(matrices, trials)
