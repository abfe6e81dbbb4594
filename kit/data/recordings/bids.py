"""BIDS folders, through mne-bids."""

from dataclasses import replace
from pathlib import Path

from kit.data.layout import natural
from kit.data.recordings.recording import Recording, from_raw
from kit.errors import KitError, import_extra, unknown

_EXTENSIONS = (".edf", ".bdf", ".vhdr", ".set", ".gdf", ".fif")


def is_bids(folder: Path) -> bool:
    return any(item.is_dir() for item in folder.glob("sub-*"))


def recordings_in(root: Path, task: str | None) -> list[Path]:
    """The raw EEG recordings, of one task or of all. Derivatives and source data are passed over."""
    mne_bids = import_extra("mne_bids", "mne")
    files = [
        file for pattern in ("sub-*/eeg/sub-*_eeg.*", "sub-*/ses-*/eeg/sub-*_eeg.*") for file in root.glob(pattern)
    ]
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


def with_sidecars(recording: Recording) -> Recording:
    """With the channel types and bad channels of channels.tsv, and the events of events.tsv."""
    mne_bids = import_extra("mne_bids", "mne")
    place = mne_bids.get_bids_path_from_fname(recording.path.absolute(), check=False)
    raw, codes = mne_bids.read_raw_bids(place, return_event_dict=True)
    described = from_raw(recording.path, raw)
    types = dict(zip(described.names, described.types))
    recording.types = [types.get(name, kind) for name, kind in zip(recording.names, recording.types)]
    recording.bads = described.bads
    if place.find_matching_sidecar("events", ".tsv", on_error="ignore"):
        if recording.pauses:
            raise KitError("has pauses, so the onsets in its events.tsv are in doubt. Import the file by its own name.")
        recording.events = [
            replace(event, aliases=(str(codes[event.name]),)) if event.name in codes else event
            for event in described.events
        ]
    return recording
