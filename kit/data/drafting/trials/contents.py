"""A look into a file: its named arrays or its columns, and whether it holds samples or tells about trials."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np

from kit.data import limits
from kit.data.challenge.description import Challenge
from kit.data.channels.names import names_eeg
from kit.data.drafting.trials.names import SPLIT_WORDS, person_in, stem, words
from kit.data.drafting.trials.roles import is_named_like, is_role_name
from kit.data.drafting.trials.trial import Cells
from kit.data.files.sources import Source
from kit.data.files.spreadsheet import column_key, numbers, table_text
from kit.data.formats.arrays import NpzVariables
from kit.data.formats.exports.columns import CLOCK_NAME
from kit.data.formats.exports.text import read_sheet
from kit.data.formats.matlab import open_structs
from kit.data.formats.tables import parquet_frame
from kit.data.index.download import Download
from kit.data.index.event_tables import read_events
from kit.data.index.files import suffix_of
from kit.data.index.listing import read_index_table
from kit.data.recordings.readers.edf import has_no_signal
from kit.errors import KitError
from kit.types import Array

_PARQUET = (".parquet", ".pq")
TABLES = (".csv", ".tsv", ".txt", *_PARQUET)
ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf")

_HEAD = 2**17  # bytes of a table that show what it is
_HEAD_ROWS = 500
_ABOUT_TRIALS = {"y", "label", "labels", "target", "targets", "events", "participants", "meta", "metadata", "ids"}
_KEY = re.compile(r"id.*|.*[_ ]id|.*(file|path|name).*|.*votes?")
_FEW_VALUES = 20
_MOST_RATINGS = 16


def holds_samples(path: str, source: Source) -> bool:
    """Whether a file holds signals. The others are tables or vectors of labels, people and the like."""
    if suffix_of(path) in TABLES:
        return _is_table_of_samples(path, table_head(source))
    if suffix_of(path) not in ARRAYS:
        return not holds_only_annotations(source)
    if suffix_of(path) == ".npy" and _ABOUT_TRIALS & set(words(stem(path))):
        return False
    with open_arrays(source) as arrays:
        if sum(names_eeg(name) for name in arrays) > 1:  # one array a channel
            return True
        return bool(runs_in(arrays)) or any(
            sum(length > 1 for length in getattr(array, "shape", ())) > 1 for array in arrays.values()
        )


def holds_only_annotations(source: Source) -> bool:
    return source.path is not None and has_no_signal(source.path)


def runs_in(arrays: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The structs of a MATLAB cell of runs, each of which has a matrix of samples."""
    for cell in (value for value in arrays.values() if isinstance(value, list)):
        structs = [item for item in cell if isinstance(item, Mapping)]
        runs = [run for run in structs if any(min(getattr(run[name], "shape", ()) or (0,)) > 1 for name in run)]
        if runs and len(structs) == len(cell):
            return runs
    return []


def _is_table_of_samples(path: str, head: Cells) -> bool:
    signals = [
        key for key, cells in head.items() if not is_role_name(key) and not _KEY.fullmatch(key) and _varies(cells)
    ]
    keys = [
        key for key in head if _KEY.fullmatch(key) or any(is_named_like(role, key) for role in ("subject", "onset"))
    ]
    if not signals or _ABOUT_TRIALS & set(words(stem(path))):
        return False
    return not keys or sum(map(names_eeg, signals)) > 1 or 2 * len(signals) > len(head) > 3


def _varies(cells: list[str]) -> bool:
    """As a signal does: over many values, and both up and down."""
    values = numbers(cells)
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    is_rich = len(np.unique(values)) > min(_FEW_VALUES, len(cells) / 2)
    return is_rich and bool((steps > 0).any() and (steps < 0).any())


def table_head(source: Source) -> Cells:
    """A table's first rows."""
    if suffix_of(source.name) in _PARQUET:
        return {key: _as_text(column[:_HEAD_ROWS]) for key, column in _columns(source, source.read_table()).items()}
    with source.open() as stream:
        head = stream.read(_HEAD)
    return {key: _as_text(column[:_HEAD_ROWS]) for key, column in _columns(source, head, len(head) == _HEAD).items()}


def table_columns(source: Source, keys: list[str]) -> Cells:
    """Some whole columns of a table of samples."""
    columns = _columns(source, source.read_table())
    return {key: _as_text(columns[key]) for key in keys}


def _columns(source: Source, content: bytes, is_cut_off: bool = False) -> dict[str, Array]:
    """Without a header, the columns go by their numbers from 1."""
    try:
        if suffix_of(source.name) in _PARQUET:
            return {column_key(str(name)): column.to_numpy() for name, column in parquet_frame(content).items()}
        text = table_text(content)[0]
        table = read_sheet(text.rpartition("\n")[0] or text if is_cut_off else text, set(), CLOCK_NAME.fullmatch)
    except KitError as error:
        raise KitError(f"{source.name}: {error}") from error
    names = table.names or [str(place + 1) for place in range(len(table.columns))]
    return dict(zip(map(column_key, names), table.columns))


def _as_text(column: Array) -> list[str]:
    return [spell(value).strip() for value in column.tolist()]


def side_columns(download: Download, path: str, source: Source) -> Cells:
    """The columns of a file that tells about trials. A bare list is called after its file, as y is in y_train.npy."""
    name = stem(path).replace(person_in(stem(path)) or "/", "")
    name = "_".join(word for word in words(name) if word not in SPLIT_WORDS and not word.isdecimal())
    if holds_only_annotations(source):
        events = read_events(source)
        onsets, durations = (list(map(spell, column.tolist())) for column in (events.onsets, events.durations))
        return {"onset": onsets, "duration": durations, "trial_type": events.names}
    if suffix_of(path) in ARRAYS:
        found = vectors(source)
        longest = max(map(len, found.values()), default=0)
        return {key or name: cells for key, cells in found.items() if len(cells) == longest}
    keys = list(table_head(source))
    if keys[0] == "1":  # it has no header
        columns = table_columns(source, keys)
        return {name: columns["1"]} if len(columns) == 1 else columns
    table = read_index_table(download, path, Challenge())
    if len(table.header) == 1:
        ((first, cells),) = table.columns.items()
        if first in map(column_key, cells):  # a list of words without a header
            return {name: [table.header[0], *cells]}
    return table.columns


def vectors(source: Source) -> Cells:
    """A file's vectors and single values, as text. The one array of an .npy file has the empty name."""
    with open_arrays(source) as arrays:
        found = {
            key: _as_cells(column)
            for name, array in arrays.items()
            if not names_eeg(name)
            for key, column in _label_columns(column_key(name), array).items()
        }
    return {name: cells for name, cells in found.items() if cells}


def _label_columns(name: str, array: Any) -> dict[str, Any]:
    """A matrix of labels as the classes' numbers if it is one-hot, and else by column. Other arrays stay."""
    shape: tuple[int, ...] = getattr(array, "shape", ())
    if (
        len(shape) != 2
        or min(shape) < 2
        or prod(shape) > limits.CSV_ROWS
        or (name and not is_named_like("label", name))
    ):
        return {name: array}
    values = array[()]
    if np.isin(values, (0, 1)).all() and (values.sum(axis=1) == 1).all():
        return {name: values.argmax(axis=1)}
    if name in ("", "y") or shape[1] > _MOST_RATINGS:  # y may be the signals
        return {name: array}
    return {f"{name} column {number}": column for number, column in enumerate(values.T, 1)}


def _as_cells(array: Any) -> list[str] | None:
    if isinstance(array, str | list):
        items = [array] if isinstance(array, str) else array
        return [item.strip() for item in items] if all(isinstance(item, str) for item in items) else None
    if not hasattr(array, "shape") or sum(length > 1 for length in array.shape) > 1:
        return None
    limits.check_limit("a vector declares", prod(array.shape), limits.CSV_ROWS, "values")
    return [spell(value) for value in np.ravel(array[()]).tolist()]


def spell(value: Any) -> str:
    """A value as an index writes it: 3 rather than 3.0, and nothing for NaN."""
    if value is None:
        return ""
    if isinstance(value, float):
        return "" if np.isnan(value) else str(int(value)) if value.is_integer() else repr(value)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


@contextmanager
def open_arrays(source: Source) -> Iterator[Mapping[str, Any]]:
    """By name. Those in a struct or group go by their own name, as if they lay at the top."""
    suffix = suffix_of(source.name)
    try:
        if suffix == ".mat":
            with open_structs(source) as structs:
                yield _flattened(structs[""])
        elif suffix == ".npz":
            with source.open() as stream, zipfile.ZipFile(stream) as archive:
                yield NpzVariables(archive)
        elif suffix == ".npy":
            yield {"": np.load(str(source.path), mmap_mode="r", allow_pickle=False)}
        else:
            import h5py

            with source.open() as stream, h5py.File(stream, "r") as file:
                yield _flattened(
                    {name: file[name] for name in file if type(file.get(name, getlink=True)) is h5py.HardLink}
                )
    except (KitError, MemoryError):
        raise
    except Exception as error:  # a damaged file can make NumPy, zlib or h5py raise nearly anything
        raise KitError(f"{source.name}: cannot be read as arrays of numbers or text ({error}).") from error


def _flattened(variables: Mapping[str, Any], depth: int = 2) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name in variables:
        value = None if name.startswith("#") else variables[name]
        if isinstance(value, Mapping):
            flat = (_flattened(value, depth - 1) if depth else {}) | flat
        else:
            flat[name] = value
    return flat
