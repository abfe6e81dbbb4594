"""Describing a data folder, one file or a Dataset."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from kit.data.challenge.description import DRAFTED_INDEX, FILE_NAME, Challenge, posix_path
from kit.data.checks.gate import check_dataset
from kit.data.checks.quality import class_faults, describe_trials, nan_faults, remarks
from kit.data.dataset import Dataset, Subject
from kit.data.files.sources import Source
from kit.data.files.text import decode
from kit.data.folders.scanning import default_folder
from kit.data.formats.fieldtrip import TrialFile, read_trials
from kit.data.index.account import example_places
from kit.data.index.cutting import rate_of
from kit.data.index.download import find_download
from kit.data.index.files import read_samples
from kit.data.layout import Layout
from kit.data.load import Reading, read_folder
from kit.data.signals import as_signals, finite_trials
from kit.data.subject import with_strata
from kit.errors import KitError, some
from kit.types import Json, StrPath

_LEFT_OUT = re.compile(r"^# Left out (.*\n(?:#   .*\n)*)", re.MULTILINE)


def check(path: StrPath | Dataset | None = None, *, workspace: StrPath = ".") -> Json:
    """Describe data, and list what is wrong with it.

    Parameters
    ----------
    path : path or Dataset, optional
        A folder, a zip or one file. By default, `data/` in the workspace.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    dict
        The counts of trials, channels and classes, the `situation` of the test, the `faults` that stop training, and
        `notes` that do not.

    Examples
    --------
    >>> kit.check("data")["faults"]
    []
    """
    if isinstance(path, Dataset):
        findings = check_dataset(path)
        return describe(Reading(findings.faults, findings.notes, path), path.name)
    path = default_folder(Path(workspace)) if path is None else Path(path)
    if not path.is_file() or path.suffix.lower() == ".zip":
        reading = read_folder(path)
        download = find_download(path) if reading.indexed else None
        if download and reading.indexed and reading.data.challenge.index != (DRAFTED_INDEX,):
            reading.indexed.account.leave_out_other_files(download.files(), "not listed in the index")
        left_out = left_out_by_init(download.find(FILE_NAME)) if download else []
        result = describe(reading, str(path))
        return result | {"left_out": list(dict.fromkeys(left_out + result["left_out"]))}
    reading = _read_any_file(path)
    result = describe(reading, str(path))
    notes = [note for note in result["notes"] if "NaN values in" not in note]  # the reading has named them
    return result | {"trials": len(reading.data.test[0]), "test_subjects": {}, "notes": notes}


def left_out_by_init(description: Source | None) -> list[str]:
    """As `kit init` has noted it in `challenge.toml`."""
    remarks = _LEFT_OUT.findall(decode(description.read())) if description else []
    return [" ".join(remark.replace("\n#", " ").split()) for remark in remarks]


def describe(reading: Reading, path: str) -> Json:
    data, layout = reading.data, reading.data.layout
    # An unreadable file would make its subject look as if it lacked a class.
    faults = (reading.faults or class_faults(data)) + nan_faults(data)
    notes = reading.notes + ([] if layout.events else _design_notes(data))
    notes += [] if layout.events else remarks(data.train + data.test, layout.channel_names)
    return {
        "path": path,
        "simulated": data.simulated,
        "trials": sum(map(len, data.train)),
        "channels": layout.n_channels,
        "times": layout.n_times,
        "times_before_cue": layout.n_before,
        "start": layout.start,
        "sfreq": layout.sfreq,
        "channel_names": layout.channels and list(layout.channels),
        "classes": list(layout.as_classes().classes),
        "target": layout.target,
        "events": _event_counts(data),
        "metric": data.challenge.metric,
        "covariates": list(data.train[0].covariates) if data.train else [],
        "situation": data.situation.to_json() if data.train else None,
        "subjects": data.class_counts(),
        "sessions": {s.id: np.unique(s.sessions).tolist() for s in data.train if s.sessions is not None},
        "test_subjects": {subject.id: len(subject) for subject in data.test},
        "label_range": _label_range(data),
        "examples": reading.indexed.examples if reading.indexed else _examples(data),
        "left_out": reading.indexed.account.lines() if reading.indexed else [],
        "faults": faults,
        "notes": notes,
    }


def _label_range(data: Dataset) -> list[float] | None:
    """The lowest, the median and the highest number."""
    if data.layout.classes or not data.train:
        return None
    return np.quantile(np.concatenate([np.asarray(subject.labels) for subject in data.train]), (0, 0.5, 1)).tolist()


def _examples(data: Dataset) -> list[Json]:
    """For class folders: a few files."""
    files = [(subject.id, *pair) for subject in data.train for pair in zip(subject.files, data.layout.classes)]
    chosen = [files[at] for at in example_places(len(files))]
    return [
        {"file": file, "place": "each trial", "subject": who, "label": label} for who, file, label in chosen if file
    ]


def _event_counts(data: Dataset) -> Json:
    """For each training subject of whole recordings: their `minutes`, and the `counts` of each kind of event."""
    counts = {}
    for subject in data.train if data.layout.events else ():
        kinds = np.concatenate([recording.events[:, 0] for recording in subject.whole]).astype(int)
        by_kind = dict(zip(data.layout.events, np.bincount(kinds, minlength=len(data.layout.events)).tolist()))
        counts[subject.id] = {"minutes": len(subject) * data.layout.seconds / 60, "counts": by_kind}
    return counts


def _design_notes(data: Dataset) -> list[str]:
    """Notes on classes that go with people or with sessions."""
    if data.one_class_a_person:
        if data.layout.target != "classes":
            return ["Each training subject has one label only, so it is taken to belong to the person."]
        return ["Each training subject has one class only, so the classes are taken to be groups of people."]
    confounded = [subject.id for subject in with_strata(data.train) if _has_a_session_of_one_class(subject)]
    if not confounded:
        return []
    return [
        f"Subject {some(confounded)} has a session with one class only. "
        "A model may learn how the sessions differ, rather than the classes."
    ]


def _has_a_session_of_one_class(subject: Subject) -> bool:
    sessions = subject.by_session()
    labels = np.asarray(subject.labels)
    return len(sessions) > 1 and any(np.ptp(labels[trials]) == 0 for trials in sessions)


def file_settings(path: Path, levels: int = 3) -> Challenge:
    """The description of the data set that a single file lies in."""
    for folder in path.resolve().parents[:levels]:
        description = folder / FILE_NAME
        if description.is_file():
            return Challenge.parse(description.read_bytes(), str(description))
    return Challenge()


def read_file(path: Path) -> Reading:
    """One FieldTrip or EEGLAB file, as a Dataset with one test subject."""
    file = read_trials(Source.on_disk(path), file_settings(path))
    return _as_reading(path, file)


def _read_any_file(path: Path) -> Reading:
    """As a class folder would read it, or else as an index would. A continuous recording becomes one trial."""
    if path.suffix.lower() in (".mat", ".set"):
        with suppress(KitError):
            return read_file(path)
    challenge = file_settings(path)
    if path.name in (FILE_NAME, *(Path(posix_path(table)).name for table in challenge.index)):
        raise KitError(f"{path}: describes trials, but holds none. Give `kit check` the folder of {FILE_NAME}.")
    samples = read_samples(Source.on_disk(path), challenge)
    sfreq = rate_of(str(path), samples, challenge)
    is_cut = samples.values.ndim == 3
    signals = as_signals(samples.values if is_cut else samples.values[None])
    tmin = (challenge.tmin or 0.0) if samples.tmin is None and is_cut else samples.tmin or 0.0
    try:
        layout = Layout.of(signals.shape, sfreq, tmin, samples.channels or challenge.channels)
    except KitError as error:
        raise KitError(f"{path}: {error}") from error
    notes = [f"{path}: {note}" for note in samples.notes]
    reading = _as_reading(path, TrialFile(str(path), signals, layout, simulated=samples.simulated, notes=notes))
    if is_cut:
        return reading
    whole = f"{path}: is one stretch of {signals.shape[-1] / sfreq:g} s, and counts as one trial here."
    gaps = [f"{path}: has samples that are NaN or infinite."] if reading.faults else []  # trials may lie between them
    return Reading([], [whole, *gaps, *reading.notes], reading.data)


def _as_reading(path: Path, file: TrialFile) -> Reading:
    subject = Subject(path.stem, file.signals, files=(file.name,))
    data = Dataset((), (subject,), file.layout, path.name, file.simulated)
    faults = describe_trials(subject, ~finite_trials(file.signals), "NaN or infinite values")
    return Reading(faults, file.notes + check_dataset(data).notes, data)
