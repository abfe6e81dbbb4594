"""BIDS folders. mne-bids finds a recording's tables; they are read here, since it drops rows without a word."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from kit.data.channels.names import match_channels
from kit.data.files.spreadsheet import Table, number, parse_table, table_bytes
from kit.data.layout import natural
from kit.data.recordings.events import marks_a_gap
from kit.data.recordings.recording import Event, Recording, tidy_names
from kit.errors import KitError, import_extra, some, unknown

_EXTENSIONS = (".edf", ".bdf", ".vhdr", ".set", ".gdf", ".fif")
_PLACES = ("sub-*/eeg/sub-*_eeg.*", "sub-*/ses-*/eeg/sub-*_eeg.*")
_ABSENT = ("", "n/a", "nan")
_MNE_TYPES = {"trig": "stim", "heog": "eog", "veog": "eog"}  # the others are called alike


def is_bids(folder: Path) -> bool:
    return any(item.is_dir() for item in folder.glob("sub-*"))


def recordings_in(root: Path, task: str | None) -> list[Path]:
    """The raw EEG recordings, of one task or of all. Derivatives and source data are passed over."""
    mne_bids = import_extra("mne_bids", "mne")
    files = [file for pattern in _PLACES for file in root.glob(pattern)]
    tasks = {
        file: mne_bids.get_entities_from_fname(file.name, on_error="ignore")["task"]
        for file in files
        if file.suffix.lower() in _EXTENSIONS
    }
    if not tasks:
        raise KitError(f"{root}: holds no EEG recordings. Expected sub-<id>/eeg/sub-<id>_task-<name>_eeg.edf or alike.")
    if task is not None and task not in tasks.values():
        raise unknown("task", task, sorted(set(filter(None, tasks.values()))))
    return sorted((file for file in tasks if task in (None, tasks[file])), key=lambda file: natural(file.name))


def lies_in_bids(path: Path) -> bool:
    """Whether a recording has the name and the place that BIDS gives it."""
    return any(path.match(pattern) for pattern in _PLACES)


def add_channel_table(recording: Recording) -> None:
    """The channel types and bad channels of channels.tsv."""
    channels = _sidecar(recording.path, "channels", "name")
    if channels is not None:
        _describe_channels(recording, channels)


def add_event_table(recording: Recording) -> None:
    """The events of events.tsv, in the place of the file's own."""
    events = _sidecar(recording.path, "events", "onset")
    if events is None:
        return
    if recording.pauses:
        raise KitError("has pauses, so the onsets in its events.tsv are in doubt. Import the file by its own name.")
    gaps = [event for event in recording.events if marks_a_gap(event) or event.name == "BAD_ACQ_SKIP"]
    recording.events = gaps + _events(events, recording.notes)


def _sidecar(path: Path, suffix: str, first_column: str) -> Table | None:
    """The table that applies to a recording, perhaps from a folder above it. None if it is absent or empty."""
    mne_bids = import_extra("mne_bids", "mne")
    place = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
    found = place.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
    content = table_bytes(Path(found)) if found else b""
    if not content.strip():
        return None
    table = parse_table(Path(found).name, content, first_column.__eq__, ragged=True)
    if first_column not in table.columns:
        raise KitError(f"{table.name} has no column {first_column!r}, which BIDS requires, only {some(table.header)}.")
    return table


def _cells(table: Table, *names: str) -> list[str]:
    """The first of these columns that holds anything, with "" for n/a."""
    for name in names:
        cells = ["" if cell.casefold() in _ABSENT else cell for cell in table.columns.get(name, ())]
        if any(cells):
            return cells
    return [""] * len(table.lines)


def _describe_channels(recording: Recording, table: Table) -> None:
    names = tidy_names(table.columns["name"])
    places, missing = match_channels(recording.names, names)
    if missing:
        recording.notes.append(f"{table.name} does not list the channel {some(missing)}, which keeps its own type.")
    listed = [channel for channel, name in enumerate(recording.names) if name not in missing]
    types, states = _cells(table, "type"), _cells(table, "status")
    for channel, row in zip(listed, places):
        kind = types[row].casefold()
        recording.types[channel] = _MNE_TYPES.get(kind, kind) or recording.types[channel]
    if any(states):
        recording.bads = [recording.names[at] for at, row in zip(listed, places) if states[row].casefold() == "bad"]


def _events(table: Table, notes: list[str]) -> list[Event]:
    """An event is named by its `trial_type`, as in "type/value" if that has several values, or else by its `value`."""
    kinds, values = _cells(table, "trial_type", "trial type", "stim_type"), _cells(table, "value")
    values_of = defaultdict(set)
    for kind, value in zip(kinds, values):
        values_of[kind].add(value)
    has_kinds = any(kinds)
    events = []
    for kind, value, onset, duration in zip(kinds, values, _seconds(table, "onset"), _seconds(table, "duration")):
        name = f"{kind}/{value or 'na'}" if kind and len(values_of[kind]) > 1 else kind or value
        if name and np.isfinite(onset):
            aliases = (value,) if value else ()
            length = float(np.nan_to_num(duration))
            events.append(Event(name, onset, length, aliases, is_listed=True, only_if_asked=has_kinds and not kind))
    if len(events) < len(table.lines):
        count = len(table.lines) - len(events)
        notes.append(f"{count} row(s) of {table.name} are no trials: they lack an onset, or both trial_type and value.")
    return events


def _seconds(table: Table, column: str) -> list[float]:
    """NaN for n/a."""
    cells = _cells(table, column)
    seconds = list(map(number, cells))
    for row, cell in enumerate(cells):
        if cell and not np.isfinite(seconds[row]):
            raise KitError(f"{table.place(row)} has the {column} {cell[:40]!r}, which is not a time in seconds.")
    return seconds
