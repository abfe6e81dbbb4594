"""What `kit check` says of an imported folder, without loading one that is too large."""

from pathlib import Path

import numpy as np

from kit.data.check import check
from kit.data.dataset import Dataset, Subject
from kit.data.layout import Layout, natural
from kit.data.recordings.importing import Imported
from kit.data.recordings.storing import StoredFile, folder_name
from kit.types import Json

LARGEST_READ_BACK = 64 * 2**20
"""Bytes. A larger folder is judged by its trials' outlines, in which copies, units, NaN and artefacts show alike."""


def check_import(imported: Imported) -> Json:
    """As `kit.check`, with the import's own notes first."""
    result = _check(imported.folder, imported.train, imported.test, imported.layout)
    return result | {"notes": list(dict.fromkeys(imported.notes + result["notes"]))}


def _check(out: Path, train: dict[str, list[StoredFile]], test: dict[str, StoredFile], layout: Layout) -> Json:
    files = [file for of_subject in train.values() for file in of_subject] + list(test.values())
    if train and sum((out / file.path).stat().st_size for file in files) <= LARGEST_READ_BACK:
        return check(out)
    training = [_training_subject(out, person, train[person], layout) for person in sorted(train, key=natural)]
    testing = [
        Subject(person, test[person].outlines, files=(str(out / test[person].path),), sessions=test[person].sessions)
        for person in sorted(test, key=natural)
    ]
    return check(Dataset(tuple(training), tuple(testing), layout, out.resolve().name)) | {"path": str(out)}


def _training_subject(out: Path, person: str, files: list[StoredFile], layout: Layout) -> Subject:
    by_label = dict(sorted((layout.classes.index(folder_name(file.labels[0])), file) for file in files))
    sessions = [file.sessions for file in by_label.values() if file.sessions is not None]
    return Subject(
        person,
        np.concatenate([file.outlines for file in by_label.values()]),
        np.repeat(list(by_label), [len(file.labels) for file in by_label.values()]),
        files=tuple(str(out / by_label[k].path) if k in by_label else "" for k in range(len(layout.classes))),
        sessions=np.concatenate(sessions) if len(sessions) == len(files) else None,
    )
