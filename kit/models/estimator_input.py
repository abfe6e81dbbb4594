"""Reading and checking what scikit-learn hands to an estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kit.data.channels.conform import conform
from kit.data.channels.not_eeg import BRAIN_TYPES
from kit.data.checks.gate import check_dataset
from kit.data.checks.units import UNIT_RATIO
from kit.data.columns import as_column
from kit.data.dataset import Dataset, Subject
from kit.data.epochs import read_epochs
from kit.data.layout import Layout
from kit.data.signals import finite_trials
from kit.errors import KitError, some
from kit.types import Array


def is_another_unit(ratio: float) -> bool:
    """Whether two swings in this ratio lie a unit apart. Not so if it is NaN."""
    return ratio >= UNIT_RATIO or ratio <= 1 / UNIT_RATIO


def read_all_epochs(epochs: list[Any], channels: Sequence[str] | None) -> tuple[Array, Layout]:
    """Several Epochs end to end. scikit-learn's cross-validation hands over one for each trial."""
    parts = [read_epochs(part, channels) for part in epochs]
    layout = parts[0][1]
    return np.concatenate([conform(*part, layout, "the first Epochs") for part in parts]), layout


def fitted_channels(epochs: Any, layout: Layout) -> Sequence[str] | None:
    """The channels that a model was fitted on. An array may have held all that the Epochs type as EEG."""
    typed = [name for name, kind in zip(epochs.ch_names, epochs.get_channel_types()) if kind in BRAIN_TYPES]
    if layout.channels is None and len(typed) == layout.n_channels:
        return typed
    return layout.channels


def class_names(labels: list[Any], epochs: list[Any]) -> tuple[str, ...]:
    """Labels that are the event codes of Epochs stand for the events' names."""
    names = {code: name for part in epochs for name, code in part.event_id.items()}
    if set(labels) <= set(names):
        return tuple(names[label] for label in labels)
    return tuple(map(str, labels))


def by_group(groups: ArrayLike | None, n_trials: int) -> dict[str, Array]:
    """The positions of each subject's trials."""
    if groups is None:
        return {"X": np.arange(n_trials)}
    owners = as_column("groups", groups, n_trials)
    return {str(owner): np.flatnonzero(owners == owner) for owner in np.unique(owners)}


def check_training_trials(signals: Array, labels: Array, members: dict[str, Array], layout: Layout) -> None:
    """The checks of `kit train`, on (trials, channels, samples) and the positions of each subject's."""
    broken = np.flatnonzero(~finite_trials(signals))
    if len(broken):
        raise KitError(f"X: NaN or infinite values in trial {some(broken)} (from 0). Leave those trials out.")
    if len(layout.classes) == 1:
        raise KitError(f"y has one class only ({some(layout.classes)}). Training needs two or more.")
    subjects = tuple(Subject(owner, signals[rows], labels[rows]) for owner, rows in members.items())
    check_dataset(Dataset(subjects, (), layout)).enforce()
