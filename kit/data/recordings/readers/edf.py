"""EDF and BDF files. MNE reads the samples; it overlooks pauses, and drops the events that they push past the end."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kit.data.channels.names import non_eeg_kind
from kit.data.channels.voltages import MICROVOLT, volts_in
from kit.data.files.spreadsheet import numbers
from kit.data.recordings.recording import Event, Reader, Recording, decode_loosely, from_raw
from kit.errors import KitError, some
from kit.types import Array

_HEADER = 256  # bytes for the file, and again for each signal
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")
_OTHER_UNITS = {"%", "bpm", "degc", "°c", "c", "g", "mg", "m/s2", "m/s^2", "deg/s", "mmhg", "cmh2o", "l/min", "boolean"}
_MARGIN = 2  # records on either side of a stretch that MNE has to resample


@dataclass(frozen=True)
class _Header:
    labels: list[str]
    units: list[str]
    peaks: list[float]
    """The largest value that each signal can hold, in its unit."""
    counts: list[int]
    """Each signal's samples in a record."""
    sample_bytes: int
    record_seconds: float
    declared_records: int
    held_records: int
    may_pause: bool

    @property
    def channels(self) -> list[int]:
        """The signals that hold samples rather than text."""
        return [signal for signal, label in enumerate(self.labels) if label not in _ANNOTATIONS]


def open_edf(mne: Any, path: Path) -> Recording:
    header = _read_header(path)
    if not header.held_records:
        raise KitError("holds no samples: it is truncated, as if half-downloaded. Download or copy it again.")
    # MNE rounds a trigger line down, which turns an EDF's scaled code 0.99998 into 0. BDF codes are not scaled.
    stim_channel = "auto" if header.sample_bytes == 3 else None
    read_raw = partial(mne.io.read_raw, path, encoding="latin1", exclude_after_unique=True, stim_channel=stim_channel)
    raw = _in_volts(read_raw(), header, header.channels)
    stamps, events = _read_annotations(path, header)
    pauses = _pauses(stamps, header, raw.info["sfreq"]) if header.may_pause else {}
    events = [_without_pauses(event, pauses, header.record_seconds) for event in events]
    counts = [header.counts[signal] for signal in header.channels]

    def recording_of(raw: Any) -> Recording:
        per_record = round(header.record_seconds * raw.info["sfreq"])
        missing = {record * per_record: seconds for record, seconds in pauses.items()}
        return replace(from_raw(path, raw), events=list(events), breaks=list(missing), pauses=missing)

    def reopen(channels: Sequence[int]) -> Recording:
        narrow_raw = read_raw(include=[raw.ch_names[channel] for channel in channels])
        narrow = recording_of(_in_volts(narrow_raw, header, [header.channels[channel] for channel in channels]))
        rates = sorted({counts[channel] / header.record_seconds for channel in channels})
        if len(rates) > 1:
            narrow.read = _with_margins(narrow.read, max(counts[channel] for channel in channels), narrow.n_samples)
            narrow.notes.append(f"its channels have rates from {rates[0]:g} to {rates[-1]:g} Hz; all got the highest.")
        return narrow

    recording = recording_of(raw)
    recording.reopen = reopen if len(set(counts)) > 1 else None
    for channel, signal in enumerate(header.channels):
        if header.labels[signal].casefold() in ("status", "trigger"):
            recording.types[channel] = "stim"
        elif header.units[signal].casefold() in _OTHER_UNITS and recording.types[channel] == "eeg":
            recording.types[channel] = f"in {header.units[signal]}"
    unitless = [
        name
        for name, kind, signal in zip(recording.names, recording.types, header.channels)
        if kind == "eeg" and not non_eeg_kind(name) and volts_in(header.units[signal]) is None
    ]
    if unitless:
        recording.notes.append(
            f"gives no known unit for {some(unitless)}. Such values are read as microvolts, "
            "or as volts if the header's range stays within 1."
        )
    if pauses:
        recording.notes.append(f"has {len(pauses)} pause(s); its events were placed by the records' time stamps.")
    if header.held_records < header.declared_records:
        held, declared = (n * header.record_seconds for n in (header.held_records, header.declared_records))
        recording.notes.append(
            f"is truncated, as if half-downloaded: it is shorter than its header claims ({held:g} of {declared:g} s), "
            "and the later events are lost. Download or copy it again."
        )
    return recording


def _in_volts(raw: Any, header: _Header, signals: Sequence[int]) -> Any:
    """MNE knows few spellings of a unit, and takes any other for volts. It has no public way to overrule one."""
    factors = raw._raw_extras[0]["units"]
    for channel, (signal, kind) in enumerate(zip(signals, raw.get_channel_types(), strict=True)):
        unit, volts = header.units[signal], volts_in(header.units[signal])
        is_eeg = not non_eeg_kind(header.labels[signal]) and unit.casefold() not in _OTHER_UNITS
        if volts is None and is_eeg and header.peaks[signal] > 1:
            volts = MICROVOLT
        if volts is not None and kind != "stim":
            factors[channel] = volts
    return raw


def _read_header(path: Path) -> _Header:
    with path.open("rb") as stream:
        head = stream.read(_HEADER)
        if len(head) < _HEADER or not head[252:].strip(b" \0").isdigit():
            raise KitError("has no EDF or BDF header. It may be half-downloaded, or in another format.")
        n_signals = int(_text(head[252:]))
        table = stream.read(_HEADER * n_signals)
    if len(table) < _HEADER * n_signals:
        raise KitError("is truncated within its header, as if half-downloaded. Download or copy it again.")

    def column(offset: int, width: int) -> list[str]:
        start = offset * n_signals
        return [_text(table[start + signal * width :][:width]) for signal in range(n_signals)]

    counts = [int(count) for count in column(216, 8)]
    sample_bytes = 3 if path.suffix.lower() == ".bdf" else 2
    if not sum(counts) or all(label in _ANNOTATIONS for label in column(0, 16)):
        raise KitError("holds annotations only, and no samples. Leave it out.")
    held = (path.stat().st_size - _HEADER * (n_signals + 1)) // (sum(counts) * sample_bytes)
    seconds = float(_text(head[244:252]).replace(",", ".")) or 1.0
    declared = int(_text(head[236:244]))
    peaks = np.maximum(np.abs(numbers(column(104, 8))), np.abs(numbers(column(112, 8)))).tolist()
    may_pause = head[195:197] == b"+D"
    return _Header(column(0, 16), column(96, 8), peaks, counts, sample_bytes, seconds, declared, held, may_pause)


def _text(field: bytes) -> str:
    return field.decode("latin-1").partition("\0")[0].strip()


def _annotation_bytes(path: Path, header: _Header) -> Iterator[bytes]:
    """The content of the annotation signals in each record."""
    offsets = (np.cumsum([0, *header.counts]) * header.sample_bytes).tolist()
    signals = [signal for signal, label in enumerate(header.labels) if label in _ANNOTATIONS]
    with path.open("rb", buffering=0) as stream:
        for record in range(header.held_records if signals else 0):
            start = _HEADER * (len(header.labels) + 1) + record * offsets[-1]
            parts = []
            for signal in signals:
                stream.seek(start + offsets[signal])
                parts.append(stream.read(offsets[signal + 1] - offsets[signal]))
            yield b"\0".join(parts)


def _read_annotations(path: Path, header: _Header) -> tuple[Array, list[Event]]:
    """Each record's time stamp (NaN if it has none), and the events. Both count from the first record's start."""
    stamps, events = [], []
    for content in _annotation_bytes(path, header):
        lists = _ANNOTATION_LIST.findall(content)
        is_stamped = lists and lists[0][2].startswith(b"\x14")  # a stamp is an annotation without text
        stamps.append(float(lists[0][0]) if is_stamped else np.nan)
        for onset, duration, texts in lists:
            names = [
                decode_loosely(text).partition("@@")[0] for text in texts.split(b"\x14") if text
            ]  # "@@" names a channel
            events += [Event(name, float(onset), float(duration or 0)) for name in dict.fromkeys(names)]
    start = np.nan_to_num(stamps[0]) if stamps else 0.0
    return np.array(stamps) - start, [replace(event, onset=float(event.onset - start)) for event in events]


def _pauses(stamps: Array, header: _Header, sfreq: float) -> dict[int, float]:
    """The records that start late, each with the seconds that are missing before it."""
    if np.isnan(stamps).any():
        raise KitError("is marked as having pauses (EDF+D), but a record lacks its time stamp. Export it again.")
    delays = np.diff(stamps) - header.record_seconds
    if (delays < -1 / sfreq).any():
        raise KitError("its records' time stamps run backwards, so its events cannot be placed. Export it again.")
    return {int(record) + 1: float(delays[record]) for record in np.flatnonzero(delays > 0.5 / sfreq)}


def _without_pauses(event: Event, pauses: dict[int, float], record_seconds: float) -> Event:
    """From the clock's time to the time along the samples."""

    def along_samples(time: float) -> tuple[float, bool]:
        for record, missing in pauses.items():
            pause_start = record * record_seconds
            if time < pause_start - 1e-6:
                break
            if time < pause_start + missing - 1e-6:
                return pause_start, True
            time -= missing
        return time, False

    onset, in_a_pause = along_samples(event.onset)
    end, _ = along_samples(event.onset + event.duration)
    if in_a_pause and not event.name.casefold().startswith("bad"):
        return replace(event, onset=np.nan)
    return replace(event, onset=onset, duration=end - onset)


def _with_margins(read: Reader, per_record: int, n_samples: int) -> Reader:
    """MNE resamples the slower channels of just the stretch that it reads, which is only right for whole records."""

    def read_more(channels: Sequence[int], start: int, stop: int) -> Array:
        first = max(0, (start // per_record - _MARGIN) * per_record)
        last = min(n_samples, (stop // per_record + 1 + _MARGIN) * per_record)
        return read(channels, first, last)[:, start - first : stop - first]

    return read_more


def has_no_signal(path: Path) -> bool:
    """Whether it is an EDF file of annotations alone, as a hypnogram's is."""
    if path.suffix.lower() != ".edf":
        return False
    with path.open("rb") as stream:
        header = stream.read(256 + 16)  # the fixed part, which ends with the number of channels; and the first label
    return header[252:256].strip() == b"1" and header[256:].strip() == b"EDF Annotations"
