"""EEGLAB files. MNE reads the continuous ones; in epochs it cannot tell which event a trial is locked to."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from kit.data.epochs import MICROVOLTS_A_VOLT
from kit.data.files.sources import Source
from kit.data.formats.eeglab import is_eeglab
from kit.data.formats.fields import Struct, is_empty, scalar, texts, unwrap
from kit.data.formats.matlab import open_structs
from kit.data.layout import OFF_GRID
from kit.data.recordings.recording import Event, Recording, epoch_reader, from_raw, tidy_names
from kit.errors import KitError
from kit.types import Array

_LONGEST_EPOCH = 600  # seconds; a longer file of one stretch is continuous without a second look
_TYPES = {"eog": "eog", "heog": "eog", "veog": "eog", "ecg": "ecg", "ekg": "ecg", "emg": "emg", "misc": "misc"}
_TYPES |= {"stim": "stim", "trig": "stim", "resp": "resp", "gsr": "gsr"}


def open_eeglab(mne: Any, path: Path) -> Recording:
    try:
        raw = mne.io.read_raw_eeglab(path)
    except Exception:  # MNE refuses epochs; for other faults, its complaint stands
        epoched = _open_epochs(path)
        if epoched is None:
            raise
        return epoched
    if raw.times[-1] < _LONGEST_EPOCH:
        with suppress(KitError):
            return _open_epochs(path) or from_raw(path, raw)
    return from_raw(path, raw)


def _open_epochs(path: Path) -> Recording | None:
    """None for a continuous recording."""
    with open_structs(Source.on_disk(path)) as structs:
        struct = next(filter(is_eeglab, structs.values()), None)
        if struct is None or not _is_epoched(struct):
            return None
        n_channels, n_times, n_epochs = (int(scalar(struct.get(key), key)) for key in ("nbchan", "pnts", "trials"))
        sfreq = scalar(struct["srate"], "srate")
        first_sample = scalar(struct.get("xmin"), "xmin") * sfreq
        if abs(first_sample - round(first_sample)) < OFF_GRID:  # xmin is often rounded to the millisecond
            first_sample = round(first_sample)
        samples = _samples(struct["data"], path, (n_channels, n_times, n_epochs))
        names = _column(struct.get("chanlocs"), "labels")
        types = [_TYPES.get(kind.casefold(), "eeg") for kind in _column(struct.get("chanlocs"), "type")]
        events = _locking_events(struct.get("event"), n_epochs, n_times, -first_sample, sfreq)
    if len(names) != n_channels or not all(names):
        names = [f"EEG {number:03}" for number in range(n_channels)]
    return Recording(
        path,
        sfreq,
        n_epochs * n_times,
        tidy_names(names),
        types if len(types) == n_channels else ["eeg"] * n_channels,
        epoch_reader(lambda epoch: samples[..., epoch].astype(float) / MICROVOLTS_A_VOLT, n_times),
        events,
        breaks=list(range(n_times, n_epochs * n_times, n_times)),
        epoch_times=(first_sample + np.arange(n_times)) / sfreq,
    )


def _is_epoched(struct: Struct) -> bool:
    """A single epoch shows by its start before 0 s, or by its `epoch` table."""
    if scalar(struct.get("trials"), "trials") > 1 or scalar(struct.get("xmin"), "xmin") < 0:
        return True
    return any(_column(struct.get("epoch"), "event")) or any(_column(struct.get("epoch"), "eventtype"))


def _samples(data: Any, path: Path, shape: tuple[int, int, int]) -> Array:
    """(channels, times, epochs) in microvolts, from the struct or from the .fdt file that it names."""
    if isinstance(data, np.ndarray):
        return data.reshape(shape, order="F")
    named = path.with_name(Path(str(unwrap(data))).name)
    file = named if named.is_file() else path.with_suffix(".fdt")  # the pair may have been renamed
    if not file.is_file():
        raise KitError(f"keeps its samples in {named.name}, which is missing. Put that file beside it.")
    if file.stat().st_size < 4 * np.prod(shape):
        raise KitError(f"its samples in {file.name} are truncated, as if half-downloaded. Download or copy it again.")
    return np.memmap(file, "<f4", "r", shape=shape, order="F")


def _column(table: Any, field: str) -> list[str]:
    """A field of each entry of a struct array, as text. Numbers are written out, and what is empty is ""."""
    if not isinstance(table, Mapping) or field not in table:
        return []
    values = table[field]
    column = []
    for value in map(unwrap, values if isinstance(values, list) else [values]):
        if isinstance(value, np.ndarray) and not is_empty(value):
            column.append(f"{value.flat[0]:.12g}")
        else:
            column.append("/".join(texts(value) or []))
    return column


def _locking_events(table: Any, n_epochs: int, n_times: int, zero: float, sfreq: float) -> list[Event]:
    """One event an epoch: the one nearest to the sample `zero`. The epoch's other events are its aliases."""
    by_epoch = defaultdict(list)
    names, latencies = _column(table, "type"), _column(table, "latency")
    numbers = _column(table, "epoch") or [""] * len(names)
    for name, latency, number in zip(names, latencies, numbers):
        sample = float(latency or "nan") - 1  # counted from 1, along the epochs end to end
        if name and np.isfinite(sample):
            epoch = int(number) - 1 if number else int(sample // n_times)
            by_epoch[epoch].append((abs(sample - epoch * n_times - zero), name))
    events = []
    for epoch in range(n_epochs):
        inside = by_epoch[epoch] or [(0.0, "unknown")]
        _, locking = min(inside, key=lambda event: event[0])
        together = "/".join(name for _, name in inside)
        onset = epoch * n_times / sfreq
        events.append(Event(locking, onset, aliases=(together,), clock=onset + zero / sfreq))
    return events
