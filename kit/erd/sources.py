"""Where an ERD study finds its subjects: a Dataset, a data folder, one file, or a folder of OpenBMI files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from kit.data.check import read_file
from kit.data.dataset import Dataset
from kit.data.formats.openbmi import read_openbmi
from kit.data.layout import natural
from kit.data.load import load
from kit.types import StrPath

Reader = Callable[[], Dataset]
"""Gives a data set of one subject."""


def subject_readers(source: Dataset | StrPath) -> list[Reader]:
    """One for each subject, so that OpenBMI's large files are read by the workers."""
    if not isinstance(source, Dataset):
        files = _loose_files(Path(source))
        if files:
            return [partial(_read_file, file.absolute()) for file in files]
        source = load(Path(source))
    empty = replace(source, train=(), test=())
    return [partial(replace, empty, train=(subject,)) for subject in source.train + source.test]


def _loose_files(path: Path) -> list[Path]:
    """Files of one subject each. There are none in a data folder or its archive."""
    if path.suffix.lower() == ".zip":
        return []
    if path.is_file():
        return [path]
    files = list(path.rglob("[!.]*EEG_MI*.mat")) or list(path.glob("[!.]*.mat"))
    return sorted(files, key=lambda file: natural(str(file)))


def _read_file(path: Path) -> Dataset:
    return read_openbmi(path) or read_file(path).data
