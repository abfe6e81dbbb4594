"""Describing a data folder or one file."""

from pathlib import Path

from kit.data.challenge import FILE_NAME, Settings
from kit.data.dataset import Dataset, Subject
from kit.data.formats.fieldtrip import read_trials
from kit.data.formats.matlab import Source
from kit.data.load import Reading, read_folder
from kit.data.quality import class_faults, describe_trials, finite_trials, nan_faults, remarks
from kit.types import Json, StrPath


def check(path: StrPath) -> Json:
    """What a folder, zip or file holds, with its `faults` (they stop training) and `notes` (they do not).

    For a folder, `trials` counts the training trials.
    """
    path = Path(path)
    single = path.is_file() and path.suffix.lower() != ".zip"
    reading = read_file(path) if single else read_folder(path)
    data, layout = reading.data, reading.data.layout
    # An unreadable file would make its subject look as if it lacked a class.
    faults = (reading.faults or class_faults(data)) + nan_faults(data)
    notes = [line for subject in data.train + data.test for line in remarks(subject, layout.channel_names)]
    return {
        "path": str(path),
        "simulated": data.simulated,
        "trials": sum(map(len, data.test if single else data.train)),
        "channels": layout.n_channels,
        "times": layout.n_times,
        "times_before_cue": layout.n_before,
        "start": layout.start,
        "sfreq": layout.sfreq,
        "channel_names": layout.channels and list(layout.channels),
        "classes": list(layout.classes),
        "subjects": data.class_counts(),
        "test_subjects": {} if single else {subject.id: len(subject) for subject in data.test},
        "faults": faults,
        "notes": reading.notes + [line for line in notes if not (single and "NaN" in line)],
    }


def file_settings(path: Path, levels: int = 3) -> Settings:
    """The settings of the data set that a single file lies in."""
    for folder in path.resolve().parents[:levels]:
        if (found := folder / FILE_NAME).is_file():
            return Settings.parse(found.read_bytes(), str(found))
    return Settings()


def read_file(path: Path) -> Reading:
    file = read_trials(Source.on_disk(path), file_settings(path))
    subject = Subject(path.stem, file.signals, files=(file.name,))
    faults = describe_trials(subject, ~finite_trials(file.signals), "NaN or infinite values")
    return Reading(Dataset((), (subject,), file.layout, path.name, file.simulated), faults, file.notes)
