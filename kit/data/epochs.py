"""MNE Epochs as plain arrays."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from kit.data.channels import not_eeg
from kit.data.channels.conform import conform
from kit.data.channels.names import channel_key, match_channels
from kit.data.checks.quality import evenly
from kit.data.columns import as_column, group
from kit.data.layout import Layout, class_order
from kit.data.signals import as_signals
from kit.errors import KitError, some
from kit.progress import say
from kit.types import Array, Json

MICROVOLTS_A_VOLT = 1e6
_IN_VOLTS = ("eeg", "eog", "ecg", "emg")
_EPOCHS_LOOKED_AT = 64


def is_epochs(value: Any) -> bool:
    return hasattr(value, "event_id") and hasattr(value, "get_data")


def as_epochs_list(value: Any) -> list[Any]:
    """Epochs or a list of them, as a list. It is empty for anything else."""
    items = list(value) if isinstance(value, list | tuple) else [value]
    return items if all(map(is_epochs, items)) else []


def unit_factors(types: Sequence[str]) -> Array:
    """(channels, 1): what brings MNE's volts to microvolts, as in the challenge's files."""
    return np.array([[MICROVOLTS_A_VOLT if kind in _IN_VOLTS else 1.0] for kind in types])


def eeg_channels(everyone: Sequence[Any], advice: str) -> list[str]:
    """The first Epochs' channels, without any that is not EEG in one of them. `advice` says how to keep those."""
    left_out: dict[str, str] = {}
    for epochs in everyone:
        left_out |= not_eeg.by_type_and_name(epochs.ch_names, epochs.get_channel_types())
    is_one_a_trial = all(len(epochs.events) == 1 and epochs.ch_names == everyone[0].ch_names for epochs in everyone)
    for together in [everyone[:_EPOCHS_LOOKED_AT]] if is_one_a_trial else [[epochs] for epochs in everyone]:
        names = [name for name in together[0].ch_names if name not in left_out]
        if names:
            left_out |= not_eeg.by_content(names, np.concatenate([_a_few(epochs, names) for epochs in together]))
    bad = [set(epochs.info["bads"]) for epochs in everyone]
    left_out |= dict.fromkeys(sorted(set.intersection(*bad)), "marked bad")
    keys = set(map(channel_key, left_out))
    kept = [name for name in everyone[0].ch_names if channel_key(name) not in keys]
    if left_out:
        say(not_eeg.left_out_note(left_out, advice))
    sometimes_bad = sorted(set.union(*bad) & set(kept))
    if sometimes_bad:
        say(f"Channel {some(sometimes_bad)} is marked bad in some of the Epochs, and was kept in all.")
    if any(not projector["active"] for epochs in everyone for projector in epochs.info["projs"]):
        say("The Epochs have a projector that is not applied. Call apply_proj() first if it should be.")
    return kept


def _a_few(epochs: Any, channels: list[str]) -> Array:
    """(a few trials, channels, samples)."""
    few = evenly(np.arange(len(epochs.events)), _EPOCHS_LOOKED_AT)
    return epochs[few].get_data(picks=channels, verbose="error")


def read_epochs(epochs: Any, channels: Sequence[str] | None = None) -> tuple[Array, Layout]:
    """(trials, channels, samples) of the named channels, or of all but those that are plainly not EEG."""
    types = epochs.get_channel_types()
    if channels is None:
        left_out = not_eeg.by_type_and_name(epochs.ch_names, types)
        channels = [name for name in epochs.ch_names if name not in left_out]
    picks, missing = match_channels(channels, epochs.ch_names)
    if missing:
        raise KitError(f"the Epochs lack the channel {some(missing)}.")
    samples = epochs.get_data(picks=picks, verbose="error")
    signals = as_signals(samples * unit_factors([types[pick] for pick in picks]))
    return signals, Layout.of(signals.shape, epochs.info["sfreq"], epochs.times[0], channels)


def event_names(epochs: Any) -> Array:
    """(trials,): the name of each epoch's event."""
    names = {code: name for name, code in epochs.event_id.items()}
    return np.array([names[code] for code in epochs.events[:, 2]])


def _classes_by_code(everyone: Sequence[Any], names: list[str]) -> list[str]:
    """The events in the order of their codes, or of their names where the subjects' codes disagree."""
    codes = {name: code for epochs in everyone for name, code in epochs.event_id.items()}
    by_code = class_order(names, codes.get)
    for epochs in everyone:
        named_codes = [epochs.event_id[name] for name in by_code if name in epochs.event_id]
        if any(earlier > later for earlier, later in combinations(named_codes, 2)) and by_code != class_order(names):
            by_name = class_order(names)
            say(f"The subjects' event codes disagree, so the classes go by name: {some(by_name)}. See classes=.")
            return by_name
    return by_code


def by_subject(given: Any, column: str) -> Any:
    """One Epochs object as a dict by the subjects in a `column` of its metadata. A dict stays as it is."""
    if not is_epochs(given):
        return {} if given is None else given
    if given.metadata is None or column not in given.metadata:
        held = "no metadata" if given.metadata is None else f"only the columns {some(given.metadata.columns, 12)}"
        raise KitError(f"The Epochs need the metadata column {column!r}, but have {held}. subject= names another.")
    subjects = as_column("subjects", given.metadata[column].to_numpy(), len(given.events)).astype(str)
    return {subject: given[trials] for subject, trials in group(subjects.tolist()).items()}


def _sessions_by_subject(given: Any) -> dict[str, list[Any]]:
    sessions = {str(key): as_epochs_list(value) for key, value in given.items()} if isinstance(given, Mapping) else None
    if sessions is None or not all(sessions.values()):
        raise KitError("Give MNE Epochs with a subject column, or a dict from each subject to its Epochs.")
    return sessions


def stack_epochs(train: Any, test: Any, classes: Sequence[str] | None, channels: Sequence[str] | None) -> Json:
    """The arguments of `Dataset.from_arrays`."""
    train, test = _sessions_by_subject(train or None), _sessions_by_subject(test)
    labelled = [epochs for sessions in train.values() for epochs in sessions]
    unlabelled = [epochs for sessions in test.values() for epochs in sessions]
    channels = channels or eeg_channels(labelled + unlabelled, "channels= names those to keep.")
    layout = read_epochs(labelled[0], channels)[1]

    def signals_of(subject: str, sessions: list[Any]) -> Array:
        try:
            return np.concatenate([conform(*read_epochs(e, channels), layout, "the first subject") for e in sessions])
        except KitError as error:
            raise KitError(f"subject {subject}: {error}") from error

    def session_numbers(sessions: list[Any]) -> Array:
        return np.repeat(np.arange(len(sessions)) + 1, [len(epochs.events) for epochs in sessions])

    parts = [signals_of(subject, sessions) for subject, sessions in train.items()]
    labels = np.concatenate([event_names(epochs) for epochs in labelled])
    arguments = {
        "signals": np.concatenate(parts),
        "labels": labels,
        "classes": classes or _classes_by_code(labelled, np.unique(labels).tolist()),
        "subjects": np.repeat(list(train), [len(part) for part in parts]),
        "sfreq": layout.sfreq,
        "tmin": layout.tmin,
        "channels": layout.channels,
        "test": {subject: signals_of(subject, sessions) for subject, sessions in test.items()},
    }
    if len(labelled) > len(train):
        arguments["sessions"] = np.concatenate([session_numbers(sessions) for sessions in train.values()])
    if len(unlabelled) > len(test):
        arguments["test_sessions"] = {subject: session_numbers(sessions) for subject, sessions in test.items()}
    return arguments
