"""The organisers' starter, as loops and with MNE."""

from pathlib import Path

import h5py
import numpy as np
from scipy.signal import butter, filtfilt, hilbert
from scipy.stats import zscore
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut

THETA = butter(4, (4, 8), "bandpass", fs=200)


def read(folder: Path) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each subject's trials and labels."""
    subjects = []
    for path in sorted(folder.glob("training/sleep_neu/*.mat")):
        parts = []
        for name in ("sleep_neu", "sleep_emo"):
            with h5py.File(folder / "training" / name / path.name) as file:
                parts.append(file["data/trial"][()].T.astype(float))
        subjects.append((np.concatenate(parts), np.repeat([0, 1], [len(part) for part in parts])))
    return subjects


def join(features: list[np.ndarray], subjects: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, ...]:
    groups = np.repeat(range(len(subjects)), [len(labels) for _, labels in subjects])
    return np.concatenate(features), np.concatenate([labels for _, labels in subjects]), groups


def with_loops(folder: Path) -> np.ndarray:
    """The mean AUC curve, with SciPy called for each trace and scikit-learn for each timepoint."""
    subjects = read(folder)
    powers = [[[np.abs(hilbert(filtfilt(*THETA, trace))) ** 2 for trace in trial] for trial in x] for x, _ in subjects]
    features, labels, groups = join([zscore(np.array(power)) for power in powers], subjects)
    curves = []
    for fit, held in LeaveOneGroupOut().split(features, groups=groups):
        training, testing, curve = features[fit], features[held], []
        for time in range(features.shape[-1]):
            model = LinearDiscriminantAnalysis().fit(training[..., time], labels[fit])
            curve.append(roc_auc_score(labels[held], model.predict_proba(testing[..., time])[:, 1]))
        curves.append(curve)
    return np.mean(curves, axis=0)


def with_mne(folder: Path) -> np.ndarray:
    from mne.decoding import SlidingEstimator, cross_val_multiscore

    subjects = read(folder)
    features, labels, groups = join([zscore(np.abs(hilbert(filtfilt(*THETA, x))) ** 2) for x, _ in subjects], subjects)
    model = SlidingEstimator(LinearDiscriminantAnalysis(), scoring="roc_auc", verbose="error")
    return cross_val_multiscore(
        model, features, labels, groups, cv=LeaveOneGroupOut(), n_jobs=-1, verbose="error"
    ).mean(axis=0)
