"""From a folder or zip to a Dataset."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from kit.data.checks.gate import Findings, check_dataset
from kit.data.dataset import Dataset
from kit.data.folders.reading import read_class_folders
from kit.data.folders.scanning import default_folder
from kit.data.index import read_index
from kit.data.index.subjects import Indexed
from kit.errors import KitError
from kit.types import StrPath

DataLike = Dataset | StrPath | None


@dataclass(frozen=True)
class Reading(Findings):
    """As much of a folder as could be read, and what went wrong with the rest."""

    data: Dataset
    indexed: Indexed | None = None


def load(path: StrPath | None = None, *, workspace: StrPath = ".") -> Dataset:
    """Read a challenge's files.

    Parameters
    ----------
    path : path, optional
        A folder or a zip. By default `data/` in the workspace, or else Kaggle's input.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    Dataset
        Its training and test subjects.

    Examples
    --------
    >>> data = kit.load("data")
    >>> data.layout.classes
    ('sleep_neu', 'sleep_emo')
    """
    if not isinstance(path, str | PathLike | None):
        raise KitError(f"Data is a path or a kit.Dataset, not {type(path).__name__}. See kit.Dataset.from_arrays.")
    reading = read_folder(default_folder(Path(workspace)) if path is None else Path(path))
    reading.enforce()
    return reading.data


def as_dataset(data: DataLike, workspace: StrPath) -> Dataset:
    return data if isinstance(data, Dataset) else load(data, workspace=workspace)


def read_folder(path: Path, indexed: Indexed | None = None) -> Reading:
    """Read a folder or zip, by its index if it has one, and pass it through the gate."""
    indexed = indexed or read_index(path)
    if indexed is None:
        data, of_files = read_class_folders(path)
    else:
        name = path.resolve().name
        data = Dataset(indexed.train, indexed.test, indexed.layout, name, indexed.simulated, indexed.challenge)
        of_files = Findings([], list(indexed.notes))
    of_trials = check_dataset(data)
    return Reading(of_files.faults + of_trials.faults, of_trials.notes + of_files.notes, data, indexed)
