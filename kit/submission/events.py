"""A submission of events: `id,onset,duration,label` with a row for each, or SzCORE's table for each recording."""

import csv
import io
import posixpath
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from kit.data.files.spreadsheet import numbers, parse_table, table_bytes
from kit.data.frames import WholeRecording
from kit.data.index.event_tables import BACKGROUND, EventList, checked_spans
from kit.data.layout import Layout
from kit.data.signals import finite_trials
from kit.data.subject import Subject
from kit.errors import KitError, some
from kit.scoring.events import Decoder
from kit.types import Array

HEADER = ("id", "onset", "duration", "label")
_SZCORE_HEADER = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")

Found = dict[WholeRecording, Array]
"""Each recording's events (events, 3), as in `WholeRecording`."""


def decoded(subject: Subject, probabilities: Array, decoder: Decoder, layout: Layout) -> Found:
    """From a subject's (frames, classes). A frame with NaN has no event."""
    by_kind = np.where(finite_trials(subject.signals)[:, None], probabilities @ layout.events_of_classes, np.nan)
    found = {}
    for number, recording in enumerate(subject.whole):
        events = decoder(by_kind[subject.recordings == number], layout.seconds)
        events[:, 2] = np.minimum(events[:, 2], recording.n_samples / layout.sfreq)
        found[recording] = events[np.argsort(events[:, 1], kind="stable")]
    return found


def _seconds(value: float) -> str:
    return f"{value:.4f}".rstrip("0").rstrip(".")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], delimiter: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().encode()


def render(found: Found, kinds: Sequence[str]) -> bytes:
    rows = [
        (recording.id, _seconds(start), _seconds(end - start), kinds[int(kind)])
        for recording, events in found.items()
        for kind, start, end in events.tolist()
    ]
    return _table(HEADER, rows, ",")


def szcore_tables(found: Found, sfreq: float) -> dict[str, bytes]:
    """By their paths, which are those of the recordings, with the ending that BIDS gives to events."""
    tables = {}
    for recording, events in found.items():
        length = recording.n_samples / sfreq
        spans = [(start, end - start, "sz") for _, start, end in events.tolist()] or [(0.0, length, BACKGROUND)]
        rows = [
            (_seconds(at), _seconds(lasts), kind, "n/a", "n/a", "n/a", _seconds(length)) for at, lasts, kind in spans
        ]
        stem = posixpath.splitext(posixpath.normpath(f"/{recording.file}"))[0].lstrip("/").removesuffix("_eeg")
        tables[f"{stem}_events.tsv"] = _table(_SZCORE_HEADER, rows, "\t")
    return tables


def read_events_file(path: Path, kinds: Collection[str], lengths: Mapping[str, float]) -> dict[str, Array]:
    """Each recording's events by its id, from a submission or a solution.

    `lengths` has the seconds of each recording that may occur.
    """
    table = parse_table(str(path), table_bytes(path), {"id"}.__contains__)
    if not set(HEADER) <= set(table.columns):
        raise KitError(f"{path}: its header is {','.join(table.header)[:200]!r}, and must be {','.join(HEADER)!r}.")
    ids, names, places = table.columns["id"], table.columns["label"], list(map(table.place, range(len(table.lines))))
    kind_places = {kind.casefold(): place for place, kind in enumerate(kinds)}
    for row, (recording, name) in enumerate(zip(ids, names)):
        if recording not in lengths:
            raise KitError(f"{places[row]} has the id {recording[:40]!r}; the test recordings are {some(lengths)}.")
        if name.casefold() not in kind_places:
            raise KitError(f"{places[row]} has the label {name[:40]!r}; the kinds of event are {some(kinds)}.")
    events = EventList(names, numbers(table.columns["onset"]), numbers(table.columns["duration"]), places)
    of_rows, owners = np.array([kind_places[name.casefold()] for name in names], int), np.array(ids, str)
    return {
        name: checked_spans(events, np.where(owners == name, of_rows, -1), seconds, name)
        for name, seconds in lengths.items()
    }


def recording_lengths(subjects: Iterable[Subject], sfreq: float) -> dict[str, float]:
    return {recording.id: recording.n_samples / sfreq for subject in subjects for recording in subject.whole}
