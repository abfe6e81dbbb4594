"""Opening a recording of any format, with MNE's errors and warnings put in the kit's words."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kit.data.recordings.readers.bids import add_channel_table, add_event_table
from kit.data.recordings.readers.brainvision import open_brainvision
from kit.data.recordings.readers.edf import open_edf
from kit.data.recordings.readers.eeglab import open_eeglab
from kit.data.recordings.recording import Recording, from_epochs, from_raw
from kit.errors import KitError, import_extra

_CUT_OFF = "It may be truncated, as if half-downloaded."
_REWORDED = {
    r"Omitted (\d+) annotation": rf"\1 event(s) lie outside its samples, and were left out. {_CUT_OFF}",
    r"Limited (\d+) annotation": r"\1 event(s) last beyond its samples, and were shortened.",
    r"Invalid tag|FIF tag directory missing": f"ends before its last block. {_CUT_OFF}",
    r"Channel names are not unique.*?\{(.*?)\}": r"has several channels called \1; they were numbered.",
    r"(?:Scaling factor|Physical range) .*? channels: (.*)": r"gives no scale for \1, so their unit is unknown.",
}
# These say nothing about the samples or the events, or say what the kit finds out for itself.
_BESIDE_THE_POINT = re.compile(
    r"naming conventions|Number of records from the header|mixed sampling frequencies|'boundary' events"
    r"|different (high|low)pass|(High|Low)pass cutoff|measurement date|meas_date|head radius|montage|coordinate"
    r"|position|fiducial|nasion|participants|Unable to map|unit for channel|preload|patient information"
    r"|Did not find any|software filter|cannot be loaded without"
    r"|events\.tsv|Encountered unknown channel type",
    re.IGNORECASE,
)


@contextmanager
def reading(path: Path, notes: list[str]) -> Iterator[None]:
    """For all work on a recording: errors name the file, and MNE's warnings are added to `notes`."""
    mne = import_extra("mne", "mne")
    try:
        with warnings.catch_warnings(record=True) as caught, mne.utils.use_log_level("warning"):
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", RuntimeWarning)
            yield
    except KitError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise KitError(f"{path}: {error}") from error
    except MemoryError:
        raise
    except FileNotFoundError as error:
        raise KitError(f"{path}: a file that belongs to it is missing or was renamed ({error}).") from error
    except Exception as error:  # MNE's readers raise nearly anything
        raise KitError(
            f"{path}: MNE cannot read it ({type(error).__name__}: {error}). It may be damaged or truncated."
        ) from error
    remarks = (_reworded(str(warning.message), path) for warning in caught)
    notes += [f"{path}: {remark}" for remark in dict.fromkeys(remarks) if remark]


def _reworded(warning: str, path: Path) -> str | None:
    warning = " ".join(warning.split())
    if path.suffix.lower() in (".edf", ".bdf") and "annotation(s)" in warning:  # the kit reads and counts these
        return None
    for pattern, words in _REWORDED.items():
        match = re.search(pattern, warning)
        if match:
            return match.expand(words)
    return None if _BESIDE_THE_POINT.search(warning) else f"MNE, which reads it, warns: {warning}"


def open_recording(path: Path, *, in_bids: bool = False) -> Recording:
    """Call this within `reading`."""
    mne = import_extra("mne", "mne")
    if not path.exists():
        raise KitError("no such file.")
    if path.is_file():
        with path.open("rb") as stream:
            head = stream.read(64)
        if not head or head.startswith((b"version https://git-lfs", b"/annex/objects")):
            raise KitError("is empty, or a Git LFS or git-annex pointer, not the data. Download the data.")
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        recording = open_edf(mne, path)
    elif suffix == ".vhdr":
        recording = open_brainvision(mne, path)
    elif suffix == ".set":
        recording = open_eeglab(mne, path)
    elif ".fif" in path.name.lower():
        recording = _open_fif(mne, path)
    else:
        recording = _open_other(mne, path)
    if in_bids and recording.epoch_times is None:
        add_channel_table(recording)
        add_event_table(recording)
    return recording


def _open_other(mne: Any, path: Path) -> Recording:
    try:
        return from_raw(path, mne.io.read_raw(path))
    except ValueError as error:
        if "Unsupported file type" not in str(error):
            raise
        raise KitError(
            f"is in a format ({path.suffix or 'no suffix'}) that the kit does not read as a recording. Those are EDF, "
            "BDF, GDF, BrainVision, EEGLAB and FIF. An index may also list NumPy, MATLAB, HDF5, CSV and Parquet files."
        ) from error


def _open_fif(mne: Any, path: Path) -> Recording:
    try:
        return from_raw(path, mne.io.read_raw_fif(path))
    except ValueError as error:
        if "Split raw file" in str(error):
            raise KitError("is split over several files, and the next one is missing. Put it beside this.") from error
        if "No raw data" not in str(error):
            raise
    return from_epochs(path, mne.read_epochs(path, proj=False, preload=False))
