"""The events of one recording, from the file that the index names for it."""

from dataclasses import dataclass

import numpy as np

from kit.data.files.sources import Source
from kit.data.files.spreadsheet import Table, numbers, parse_table
from kit.data.index.files import suffix_of
from kit.errors import KitError, some
from kit.types import Array

KIND_COLUMNS = ("trial_type", "label", "eventtype", "description")
BACKGROUND = "bckg"
"""In SzCORE's tables, the one row of a recording without a seizure."""
_TABLES = (".tsv", ".csv", ".txt")
_ROUNDING = 0.05  # seconds by which an event may reach beyond its recording


@dataclass(frozen=True, eq=False)
class EventList:
    names: list[str]
    onsets: Array
    durations: Array
    places: list[str]
    """Each event's file and line."""

    @classmethod
    def of_table(cls, table: Table) -> "EventList":
        kind = next((name for name in KIND_COLUMNS if name in table.columns), None)
        if kind is None or not {"onset", "duration"} <= set(table.columns):
            raise KitError(
                f"{table.name}: needs the columns onset, duration and trial_type, and has {some(table.header, 12)}."
            )
        places = [table.place(row) for row in range(len(table.lines))]
        return cls(table.legible(kind), numbers(table.columns["onset"]), numbers(table.columns["duration"]), places)


def read_events(source: Source) -> EventList:
    """From a table, or from the annotations of a recording."""
    if suffix_of(source.name) in _TABLES:
        return EventList.of_table(parse_table(source.name, source.read_table(), {"onset"}.__contains__, ragged=True))
    from kit.data.recordings.whole import annotations

    with source.as_path() as path:
        found = annotations(path)
    onsets, durations = np.reshape([event[:2] for event in found], (-1, 2)).T
    return EventList([name for *_, name in found], onsets, durations, [f"{source.name}, at {at:g} s," for at in onsets])


def checked_spans(events: EventList, kinds: Array, seconds: float, recording: str) -> Array:
    """(events, 3) as in `WholeRecording`. `kinds` has each event's place among the kinds, or -1 to leave it out."""
    wanted, ends = kinds >= 0, events.onsets + events.durations
    problems = {
        "has no onset or duration in seconds": ~np.isfinite(ends),
        "has a negative duration": events.durations < 0,
        f"lies outside {recording}, which lasts {seconds:g} s": (events.onsets < 0) | (ends > seconds + _ROUNDING),
    }
    for problem, is_wrong in problems.items():
        for row in np.flatnonzero(is_wrong & wanted)[:1]:
            onset, duration = events.onsets[row], events.durations[row]
            raise KitError(f"{events.places[row]} {problem} (onset {onset:g} s, duration {duration:g} s).")
    return np.column_stack([kinds, events.onsets, ends])[wanted]
