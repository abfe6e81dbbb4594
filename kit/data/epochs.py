"""MNE Epochs as plain arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kit.data.conform import conform
from kit.data.layout import Layout, class_order
from kit.data.signals import as_signals
from kit.errors import KitError
from kit.types import Array, Json


def is_epochs(value: Any) -> bool:
    return hasattr(value, "event_id") and hasattr(value, "get_data")


def read_epochs(epochs: Any) -> tuple[Array, Layout]:
    """The brain channels' samples, in microvolts for EEG as in the challenge's files."""
    kinds = epochs.get_channel_types()
    brain = ("eeg", "csd", "ecog", "seeg", "dbs", "mag", "grad")
    picks = [index for index, kind in enumerate(kinds) if kind in brain] or list(range(len(kinds)))
    scale = np.array([1e6 if kinds[index] == "eeg" else 1.0 for index in picks])
    signals = as_signals(epochs.get_data(picks=picks, verbose="error") * scale[:, None])
    names = [epochs.ch_names[index] for index in picks]
    return signals, Layout.of(signals.shape, epochs.info["sfreq"], epochs.times[0], names)


def event_names(epochs: Any) -> Array:
    names = {code: name for name, code in epochs.event_id.items()}
    return np.array([names[code] for code in epochs.events[:, 2]])


def stack_epochs(train: Mapping[Any, Any], test: Mapping[Any, Any], classes: Sequence[str] | None) -> Json:
    """The arguments of `Dataset.from_arrays`."""
    if not isinstance(train, Mapping) or not train or not all(map(is_epochs, [*train.values(), *test.values()])):
        raise KitError("Give a dict from each subject to its MNE Epochs, as in {'1': epochs}.")
    layout = read_epochs(next(iter(train.values())))[1]

    def signals_of(subject: Any, epochs: Any) -> Array:
        try:
            return conform(*read_epochs(epochs), layout, "the first subject")
        except KitError as error:
            raise KitError(f"subject {subject}: {error}") from error

    parts = [signals_of(subject, epochs) for subject, epochs in train.items()]
    labels = np.concatenate([event_names(epochs) for epochs in train.values()])
    codes = {name: code for epochs in train.values() for name, code in epochs.event_id.items()}
    return {
        "signals": np.concatenate(parts),
        "labels": labels,
        "classes": classes or class_order(np.unique(labels).tolist(), codes.get),
        "subjects": np.repeat([str(subject) for subject in train], [len(part) for part in parts]),
        "sfreq": layout.sfreq,
        "tmin": layout.tmin,
        "channels": layout.channels,
        "test": {subject: signals_of(subject, epochs) for subject, epochs in test.items()},
    }
