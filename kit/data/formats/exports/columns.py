"""Which of a table's columns are its clock and its EEG."""

import re
from functools import lru_cache

import numpy as np

from kit.data.channels import not_eeg
from kit.data.channels.names import names_eeg, names_electrode, non_eeg_kind
from kit.data.files.spreadsheet import column_key
from kit.data.formats.exports.text import TIME_OF_DAY, Sheet, as_numbers, filled
from kit.data.formats.samples import names_rate
from kit.data.limits import FEWEST_TIMES
from kit.types import Array

CLOCK_NAME = re.compile(
    r"((unix|lsl|original|elapsed|relative|system)[ _]?)?(t|times?|time[ _]?stamps?|sec(ond)?s?|date[ _]?time|clock)"
    r"([ _:]*[(\[]?(?P<unit>s|secs?|seconds|ms|msec|milliseconds|us|ns|formatted|\d+hz)[)\]]?)?"
)
_COUNTER_NAME = re.compile(r"sample([ _]?(index|number|no))?")
_TICKS_A_SECOND = {"ms": 1e3, "msec": 1e3, "milliseconds": 1e3, "us": 1e6, "ns": 1e9}
_BOOKKEEPING = re.compile(
    r"|unnamed: \d+|#|y|(.*[_ ])?id|index|validation|subject|session|trial|epoch|run|condition"
    r"|elements|headbandon|hsi[_ ].*|other(\.\d+)?|package.*|packet.*"
)
_MARKED_AS_EEG = re.compile(r"raw[_ ].*|eeg\..*|exg channel \d+")  # by Mind Monitor, Emotiv and OpenBCI
_BRAINFLOW_EEG = {
    **{4: range(1, 2), 6: range(1, 3), 7: range(1, 5), 8: range(1, 5), 13: range(1, 9), 14: range(1, 9)},
    **{15: range(1, 5), 19: range(8), 24: range(1, 9), 27: range(1, 24), 29: range(9, 25), 32: range(1, 17)},
    **{34: range(1, 25), 35: range(1, 33), 36: range(1, 33), 38: range(1, 33), 62: range(1, 33)},
    **{70: range(1, 65), 94: range(1, 65), 131: range(1, 129)},
}
"""The EEG columns by a file's width, from BrainFlow's descriptions of its boards. The last but one is the time."""
_BRAINFLOW_SHARED_WIDTHS = (11, 12, 22, 25)  # boards of these widths differ in their EEG columns
_CHANNEL_COLUMN = re.compile(r"(channel|chan|sensor|electrode)([ _]?(name|position|label))?")
_OPENBCI_CHANNELS = (16, 8, 4)
_UNIX_TIME = 1e9
_DAY = 86_400  # seconds


def other_kinds(names: list[str]) -> dict[int, str]:
    """By their names, the columns that are not EEG, each with what it is. Where a program marks the EEG, that holds."""
    kinds = {place: _kind(name) for place, name in enumerate(names) if _kind(name)}
    marked = [_MARKED_AS_EEG.fullmatch(column_key(name)) and names_eeg(name) for name in names]
    if sum(map(bool, marked)) > 1:
        return {place: kinds.get(place, "no raw EEG") for place in range(len(names)) if not marked[place]}
    return kinds


@lru_cache(maxsize=1024)
def _kind(name: str) -> str:
    key = column_key(name)
    if CLOCK_NAME.fullmatch(key):
        return "time"
    return "bookkeeping" if _BOOKKEEPING.fullmatch(key) or names_rate(key) else non_eeg_kind(name) or ""


def clock_columns(sheet: Sheet) -> list[int]:
    """Named like a clock, or else like a counter. Without a header: dates, times, or a rising first column."""
    if sheet.names is not None:
        keys = list(map(column_key, sheet.names))
        counters = [at for at, key in enumerate(keys) if _COUNTER_NAME.fullmatch(key) and _rises(sheet.columns[at])]
        return [at for at, key in enumerate(keys) if CLOCK_NAME.fullmatch(key)] or counters
    if len(sheet.columns) > len(sheet.columns[0]):  # one row a channel
        return []
    dated = [place for place, column in enumerate(sheet.columns) if _tells_the_date(column)]
    return dated or [0] * bool(counts_up(sheet, 0) and _rises(sheet.columns[0]))


def _rises(column: Array) -> bool:
    return bool(np.all(np.diff(as_numbers(column)) > 0))


def _tells_the_date(column: Array) -> bool:
    if _is_time_of_day(column):
        return True
    first, last = as_numbers(column[[0, -1]])
    return bool(_UNIX_TIME < first < last < 1.001 * first and np.mean(np.diff(as_numbers(column)) >= 0) > 0.55)


def _is_time_of_day(column: Array) -> bool:
    return column.dtype.kind in "OU" and any(TIME_OF_DAY.search(str(cell)) for cell in column[:3])


def counts_up(sheet: Sheet, place: int) -> bool:
    """Whether a column counts the samples or the time, even if it starts again now and then."""
    some_columns = [sheet.columns[place], *sheet.columns[1:4]]
    values = np.stack([as_numbers(column[:1000]) for column in some_columns])
    return not_eeg.by_content(list(map(str, range(len(values)))), values[None]).get("0") == not_eeg.COUNTS


def read_clock(column: Array, name: str) -> Array:
    """(rows,): in seconds, if the name or the cells tell the unit."""
    if column.dtype.kind in "mM" or _is_time_of_day(column) or hasattr(column[0], "tzinfo"):
        return _seconds_of_the_day(column)
    named = CLOCK_NAME.fullmatch(column_key(name))
    return as_numbers(column) / _TICKS_A_SECOND.get(named["unit"] if named else "", 1)


def _seconds_of_the_day(column: Array) -> Array:
    """The date, whose spelling varies, is not read: the clock is carried on over midnight."""
    import pandas as pd

    if column.dtype.kind in "mM":
        return np.asarray((column - column[filled(column)][0]) / np.timedelta64(1, "s")) + 2 * _UNIX_TIME
    parts = pd.Series(column).astype(str).str.extract(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
    seconds = parts.replace(",", ".", regex=True).to_numpy(float) @ [3600.0, 60.0, 1.0]
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=_DAY)
    return seconds + 2 * _UNIX_TIME  # as a date, so that it is known to be in seconds


def unnamed_eeg(sheet: Sheet, clocks: list[int]) -> list[int] | None:
    """The EEG columns of OpenBCI's and BrainFlow's files without a header. Both start with a counter."""
    width = len(sheet.columns)
    if "openbci" in sheet.preamble.casefold():
        stated = re.search(r"(?i)number of channels\D+(\d+)", sheet.preamble)
        room = width - len(clocks) - 1
        count = int(stated[1]) if stated else next((count for count in _OPENBCI_CHANNELS if count <= room), room)
        return list(range(1, 1 + min(count, room)))
    return list(_BRAINFLOW_EEG[width]) if clocks == [width - 2] and width in _BRAINFLOW_EEG else None


def is_from_unknown_board(sheet: Sheet, clocks: list[int]) -> bool:
    width = len(sheet.columns)
    is_from_brainflow = sheet.names is None and clocks == [width - 2] and counts_up(sheet, 0)
    return is_from_brainflow and width in _BRAINFLOW_SHARED_WIDTHS and unnamed_eeg(sheet, clocks) is None


def declared_eeg(sheet: Sheet, clocks: list[int]) -> list[int]:
    """The columns that their program marks as EEG, or that are named after an electrode."""
    if sheet.names is None:
        return unnamed_eeg(sheet, clocks) or []
    return [
        at for at, name in enumerate(sheet.names) if _MARKED_AS_EEG.fullmatch(column_key(name)) or names_electrode(name)
    ]


def packet_counter(sheet: Sheet, clocks: list[int]) -> Array | None:
    """OpenBCI's and BrainFlow's first column."""
    if sheet.names is None:
        has_counter = 0 not in (unnamed_eeg(sheet, clocks) or [0])
    else:
        has_counter = column_key(sheet.names[0]) == "sample index"
    return as_numbers(sheet.columns[0]) if has_counter else None


def channel_column(sheet: Sheet) -> str | None:
    """In a table with a row for each channel and sample: the column that names the channel."""
    for name, column in zip(sheet.names or (), sheet.columns):
        if _CHANNEL_COLUMN.fullmatch(column_key(name)):
            counts = np.unique(column.astype(str), return_counts=True)[1]
            if len(counts) > 1 and counts.min() == counts.max() >= FEWEST_TIMES:
                return name
    return None
