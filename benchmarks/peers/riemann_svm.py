"""`tsm-svm` with pyRiemann and LinearSVC."""

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import fractional_matrix_power
from scipy.signal import butter, sosfiltfilt
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC


def align(signals: np.ndarray) -> np.ndarray:
    filtered = sosfiltfilt(butter(4, (0.5, 40), "bandpass", fs=200, output="sos"), signals.astype(float))
    mean = Covariances().transform(filtered).mean(axis=0)
    return fractional_matrix_power(mean + 0.1 * mean.diagonal().mean() * np.eye(len(mean)), -0.5) @ filtered


def window_covariances(signals: np.ndarray) -> np.ndarray:
    """One subject's (trials x windows, channels, channels). Every fold reuses them."""
    windows = np.lib.stride_tricks.sliding_window_view(align(signals), 20, axis=-1)[:, :, ::2]
    return Covariances("oas").transform(windows.transpose(0, 2, 1, 3).reshape(-1, signals.shape[1], 20))


def fold(training: np.ndarray, labels: np.ndarray, testing: np.ndarray) -> np.ndarray:
    """The held-out windows' decision values. It skips calibration, which the kit does not."""
    model = make_pipeline(TangentSpace(), StandardScaler(), LinearSVC(dual=False))
    return model.fit(training, np.repeat(labels, len(training) // len(labels))).decision_function(testing)
