"""The challenge's metric: the mean AUC over the longest stretch of time above 0.5."""

import numpy as np
from numpy.typing import ArrayLike

from kit.errors import KitError, require_rate
from kit.scoring.auc import auc_curve
from kit.types import Array

SHORTEST = 0.05  # seconds
_ROUNDING = 1e-12  # an average of exactly 0.5 must not count as above it


def best_windows(curves: Array, sfreq: float) -> tuple[Array, Array, Array]:
    """The score, first sample and length of the window of each curve in (curves, times).

    Without a window, they are 0.5, 0 and 0. A curve of one column stands for a whole trial.
    """
    n_curves, n_times = curves.shape
    each = np.arange(n_curves)
    places = np.arange(1, n_times + 1)
    last_not_above = np.maximum.accumulate(np.where(curves <= 0.5 + _ROUNDING, places, 0), axis=1)
    run_lengths = places - last_not_above
    stops = run_lengths.argmax(axis=1) + 1  # the earliest among equals
    lengths = run_lengths[each, stops - 1]
    if n_times > 1:
        fewest_samples = np.ceil(SHORTEST * sfreq - 1e-9)
        lengths = np.where(lengths >= fewest_samples, lengths, 0)
    starts = stops - lengths
    sums = np.pad(np.cumsum(curves - 0.5, axis=1), ((0, 0), (1, 0)))
    scores = 0.5 + (sums[each, stops] - sums[each, starts]) / np.maximum(lengths, 1)
    return scores, np.where(lengths > 0, starts, 0), lengths


def best_window(curve: Array, sfreq: float) -> tuple[float, slice | None]:
    """One curve's score, and the samples that it covers."""
    (score,), (start,), (length,) = best_windows(curve[None], sfreq)
    return float(score), slice(int(start), int(start + length)) if length else None


def window_auc(scores: ArrayLike, labels: ArrayLike, subjects: ArrayLike, sfreq: float = 200) -> float:
    """The sleep challenge's metric: the subjects' mean AUC, over the longest stretch in which it exceeds 0.5.

    Parameters
    ----------
    scores : array of shape (trials, times), (trials,) or (trials, times, classes)
        Without an axis of classes, they are for the greater of two labels.
    labels : array of shape (trials,)
        Each trial's class.
    subjects : array of shape (trials,)
        Whose each trial is.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    float
        0.5 if no stretch lasts 50 ms.

    Examples
    --------
    >>> kit.window_auc([0.1, 0.9, 0.4, 0.6], [0, 1, 0, 1], ["a", "a", "b", "b"])
    1.0
    """
    require_rate(sfreq)
    return best_window(subject_curves(scores, labels, subjects).mean(axis=0), sfreq)[0]


def subject_curves(scores: ArrayLike, labels: ArrayLike, subjects: ArrayLike) -> Array:
    """(subjects, times): each subject's AUC over time. The arguments are those of `window_auc`."""
    values, owners = np.asarray(scores, float), np.asarray(subjects)
    classes, indices = np.unique(np.asarray(labels), return_inverse=True)
    if not 1 <= values.ndim <= 3 or not np.shape(labels) == owners.shape == (len(values),) or not values.size:
        raise KitError(
            f"scores {values.shape}, labels {np.shape(labels)} and subjects {owners.shape} need one row a trial."
        )
    if not np.isfinite(values).all():
        raise KitError("The scores hold NaN or infinite values.")
    if values.ndim < 3:
        values = np.broadcast_to(values.reshape(len(values), -1, 1), (len(values), values[0].size, 2))
    if values.shape[-1] != len(classes):
        raise KitError(f"The scores are for {values.shape[-1]} classes, but the labels hold {len(classes)}.")
    curves = []
    for subject in np.unique(owners):
        of_subject = owners == subject
        if len(np.unique(indices[of_subject])) < len(classes):
            raise KitError(f"Subject {subject} lacks trials of some class, so its AUC is undefined.")
        curves.append(auc_curve(values[of_subject], indices[of_subject]))
    return np.array(curves)
