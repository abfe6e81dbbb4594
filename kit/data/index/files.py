"""Reading a file that an index points to, whatever its format."""

import io
import os
import threading
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any, BinaryIO

from kit.data.challenge.description import AXES, Challenge
from kit.data.files.sources import Source
from kit.data.formats import arrays, tables
from kit.data.formats.axes import Hints, in_order
from kit.data.formats.eeglab import is_eeglab
from kit.data.formats.exports.clocks import on_the_clock
from kit.data.formats.fieldtrip import read_trials
from kit.data.formats.hdf5 import read_hdf5
from kit.data.formats.matlab import open_structs
from kit.data.formats.samples import Samples
from kit.data.formats.variables import from_variables
from kit.errors import KitError

_IF_DAMAGED = "If it is damaged or half-downloaded, download or copy it again."
_MNE_LOCK = threading.Lock()  # its log level is global


def read_samples(source: Source, challenge: Challenge, hints: Hints | None = None) -> Samples:
    """`hints` help to tell a bare array's axes apart. Any error names the file."""
    suffix = suffix_of(source.name)
    read = _READERS.get(suffix, _read_recording)
    try:
        return on_the_clock(in_order(read(source, challenge), challenge, hints or Hints()), challenge)
    except KitError as error:
        if str(error).startswith(source.name):
            raise
        raise KitError(f"{source.name}: {error}") from error
    except OSError as error:
        raise KitError(f"{source.name}: cannot be read ({error.strerror or error}).") from error
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can make NumPy, zlib or Arrow raise nearly anything
        cause = f"{type(error).__name__}: {error}"
        raise KitError(f"{source.name}: cannot be read as a {suffix} file ({cause}). {_IF_DAMAGED}") from error


def suffix_of(name: str) -> str:
    return name[name.rfind(".") :].lower()


def _open(source: Source) -> tuple[BinaryIO, int]:
    """The file as a stream, and its size."""
    if source.path is None:
        content = source.read()
        return io.BytesIO(content), len(content)
    stream = source.path.open("rb")
    return stream, os.fstat(stream.fileno()).st_size


def _read_npy(source: Source, challenge: Challenge) -> Samples:
    stream, size = _open(source)
    with stream:
        return Samples(arrays.read_npy(stream, size))


def _read_npz(source: Source, challenge: Challenge) -> Samples:
    with _open(source)[0] as stream:
        return arrays.read_npz(stream, challenge)


def _read_csv(source: Source, challenge: Challenge) -> Samples:
    return tables.read_csv(source.read_table(), challenge)


def _read_parquet(source: Source, challenge: Challenge) -> Samples:
    return tables.read_parquet(source.read_table(), challenge)


def _read_matlab(source: Source, challenge: Challenge) -> Samples:
    with open_structs(source) as structs:
        if not any(map(_is_toolbox_struct, structs.values())):
            return from_variables(structs[""], challenge)
    file = read_trials(source, challenge)
    layout, notes = file.layout, tuple(note.removeprefix(f"{source.name}: ") for note in file.notes)
    return Samples(file.signals, layout.sfreq, layout.tmin, layout.channels, notes, file.simulated, AXES)


def _is_toolbox_struct(struct: Mapping[str, Any]) -> bool:
    is_fieldtrip = "trial" in struct and any(name in struct for name in ("time", "fsample", "label"))
    return is_fieldtrip or (is_eeglab(struct) and "xmin" in struct)


def _read_eeglab(source: Source, challenge: Challenge) -> Samples:
    """Without MNE, a file that holds its own samples can still be read."""
    return _read_recording(source, challenge) if find_spec("mne") else _read_matlab(source, challenge)


def _read_recording(source: Source, challenge: Challenge) -> Samples:
    """Through MNE, which reads only from disk."""
    from kit.data.recordings.whole import read_recording

    with _MNE_LOCK, source.as_path() as path:
        return read_recording(path, challenge)


_READERS: dict[str, Callable[[Source, Challenge], Samples]] = {
    ".npy": _read_npy,
    ".npz": _read_npz,
    ".mat": _read_matlab,
    ".h5": read_hdf5,
    ".hdf5": read_hdf5,
    ".hdf": read_hdf5,
    ".set": _read_eeglab,
    ".csv": _read_csv,
    ".tsv": _read_csv,
    ".txt": _read_csv,
    ".parquet": _read_parquet,
    ".pq": _read_parquet,
}
SUFFIXES = (*_READERS, ".fif", ".edf", ".bdf", ".gdf", ".vhdr")
