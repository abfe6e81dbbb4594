"""From a folder or zip to a Dataset."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np

from kit.data.challenge import FILE_NAME
from kit.data.conform import conform
from kit.data.dataset import Dataset, Subject
from kit.data.folder import Entry, Folder, default_folder, scan
from kit.data.formats.fieldtrip import TrialFile, read_trials
from kit.data.layout import Layout, natural
from kit.data.quality import copied_trials, unit_faults, unit_notes
from kit.errors import KitError
from kit.progress import say
from kit.threads import thread_map
from kit.types import StrPath

T = TypeVar("T")
DataLike = Dataset | StrPath | None


@dataclass
class Reading:
    """As much of a folder as could be read, and what went wrong with the rest."""

    data: Dataset
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def load(path: StrPath | None = None, *, workspace: StrPath = ".") -> Dataset:
    """Read a challenge's folder or zip; by default `data/` in the workspace, or else Kaggle's input."""
    if not isinstance(path, str | PathLike | None):
        raise KitError(f"Data is a path or a kit.Dataset, not {type(path).__name__}. See kit.Dataset.from_arrays.")
    reading = read_folder(default_folder(Path(workspace)) if path is None else Path(path))
    if reading.faults:
        more = len(reading.faults) - 1
        raise KitError(reading.faults[0] + (f" (`kit check` lists {more} more.)" if more else ""))
    for note in reading.notes[:3]:
        say(note)
    if len(reading.notes) > 3:
        say(f"`kit check` lists {len(reading.notes) - 3} more notes.")
    return reading.data


def as_dataset(data: DataLike, workspace: StrPath) -> Dataset:
    return data if isinstance(data, Dataset) else load(data, workspace=workspace)


def read_folder(path: Path) -> Reading:
    folder = scan(path)
    faults = folder.faults

    def attempt(entry: Entry) -> TrialFile | str:
        try:
            return read_trials(entry.source, folder.settings)
        except KitError as error:
            return str(error)

    files: dict[Entry, TrialFile] = {}
    for entry, result in zip(folder.entries, thread_map(attempt, folder.entries)):
        if isinstance(result, str):
            faults.append(result)
        else:
            files[entry] = result
    if not files:
        raise KitError(faults[0])
    layout = _usual_layout([file.layout for file in files.values()], folder)
    notes = [note for file in files.values() for note in file.notes] + _unnamed_channels(files.values(), folder)
    simulated = any(file.simulated for file in files.values())
    people = _by_person(files, layout, folder)
    subjects = thread_map(lambda key: _join(key, people.pop(key), layout), sorted(people, key=lambda k: natural(k[0])))
    train = tuple(subject for subject in subjects if subject.labels is not None)
    test = tuple(subject for subject in subjects if subject.labels is None)
    data = Dataset(train, test, layout, path.resolve().name, simulated)
    mixed = unit_faults(data)
    return Reading(data, faults + copied_trials(data) + mixed, notes if mixed else notes + unit_notes(data))


def _most_common(values: Iterable[T]) -> T:
    return Counter(values).most_common(1)[0][0]


def _usual_layout(layouts: list[Layout], folder: Folder) -> Layout:
    """The layout of most files, so that the odd one out gets the blame."""
    sfreq, n_times, start = _most_common((item.sfreq, item.n_times, item.start) for item in layouts)
    n_channels = _most_common(item.n_channels for item in layouts)
    named = [item.channels for item in layouts if item.channels and item.n_channels == n_channels]
    channels = folder.settings.channels or (_most_common(named) if named else None)
    n_before = min(item.n_before for item in layouts)
    n_channels = len(channels) if channels else n_channels
    return Layout(sfreq, n_channels, n_times, n_before, start, channels, folder.classes)


def _unnamed_channels(files: Iterable[TrialFile], folder: Folder) -> list[str]:
    """Notes on files without channel names among files with them."""
    by_naming = defaultdict(list)
    for file in files:
        by_naming[file.layout.channels].append(file.name)
    unnamed = by_naming.pop(None, [])
    if not by_naming or folder.settings.channels:
        return []
    note = f"has no channel names and is taken to follow most other files; `channels` in {FILE_NAME} sets its order."
    return [f"{name}: {note}" for name in unnamed]


def _by_person(
    files: dict[Entry, TrialFile], layout: Layout, folder: Folder
) -> dict[tuple[str, bool], dict[str | None, TrialFile]]:
    """Conform the files and group them by (subject, is training). `files` is emptied, to free its arrays."""
    people: dict[tuple[str, bool], dict[str | None, TrialFile]] = defaultdict(dict)
    pick = folder.settings.channels is not None
    other = f"the other files or {FILE_NAME}" if pick else "the other files"
    for entry in list(files):
        file = files.pop(entry)
        try:
            signals = conform(file.signals, file.layout, layout, other, pick=pick)
            people[entry.subject, entry.label is not None][entry.label] = replace(file, signals=signals)
        except KitError as error:
            folder.faults.append(f"{file.name}: {error}")
    return people


def _join(key: tuple[str, bool], files: dict[str | None, TrialFile], layout: Layout) -> Subject:
    subject, training = key
    classes = layout.classes if training else (None,)
    parts = [files[name] for name in classes if name in files]
    counts = [len(files[name].signals) if name in files else 0 for name in classes]
    placed = [(part.recordings, part.onsets) for part in parts if part.onsets is not None]
    places = [np.concatenate(column) for column in zip(*placed)] if len(placed) == len(parts) else [None, None]
    return Subject(
        subject,
        np.concatenate([part.signals for part in parts]) if len(parts) > 1 else parts[0].signals,
        np.repeat(np.arange(len(classes)), counts) if training else None,
        places[0],
        places[1],
        tuple(files[name].name if name in files else "" for name in classes),
    )
