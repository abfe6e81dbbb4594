"""Samples in a CSV or Parquet table: one row a timepoint, one column a channel."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from kit.data import limits
from kit.data.challenge.description import FILE_NAME, Challenge
from kit.data.channels import not_eeg
from kit.data.channels.names import match_channels, names_eeg
from kit.data.files.spreadsheet import column_key, table_text
from kit.data.formats.axes import MATRIX
from kit.data.formats.exports import columns
from kit.data.formats.exports.clocks import by_counter
from kit.data.formats.exports.text import MISSING, Sheet, as_numbers, filled, read_sheet
from kit.data.formats.samples import Samples, names_rate
from kit.errors import KitError, import_extra, some
from kit.types import Array


def read_csv(content: bytes, challenge: Challenge) -> Samples:
    """A table with neither a header nor a clock is a bare matrix, whichever way round."""
    wanted = {column_key(name) for name in challenge.channels or ()}
    sheet = read_sheet(table_text(content)[0], wanted, columns.CLOCK_NAME.fullmatch)
    clocks = columns.clock_columns(sheet)
    if sheet.names is not None or clocks or _has_other_columns(sheet, challenge):
        return _from_sheet(sheet, clocks, challenge)
    values = [_floats(column, str(place + 1)) for place, column in enumerate(sheet.columns)]
    return Samples(np.stack([column for column in values if not np.isnan(column).all()], axis=1), sheet.stated_rate)


def _has_other_columns(sheet: Sheet, challenge: Challenge) -> bool:
    """Whether a table without a header has a row a timepoint, and more than the channels in it."""
    wanted, width = challenge.channels or (), len(sheet.columns)
    if width >= len(sheet.columns[0]) or width == len(wanted):
        return False
    return _are_numbers(wanted) or columns.counts_up(sheet, 0)


def read_parquet(content: bytes, challenge: Challenge) -> Samples:
    frame = parquet_frame(content)
    sheet = Sheet([column.to_numpy() for _, column in frame.items()], [str(name).strip() for name in frame.columns])
    return _from_sheet(sheet, columns.clock_columns(sheet), challenge)


def parquet_frame(content: bytes) -> Any:
    """The table as a DataFrame, with a named index as a column."""
    parquet = import_extra("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
    except (ValueError, OSError) as error:
        raise KitError("is not a Parquet file, or is half-downloaded. Download or copy it again.") from error
    n_rows, n_columns = file.metadata.num_rows, file.metadata.num_columns
    limits.check_limit("it has", n_rows, limits.CSV_ROWS, "rows")
    limits.check_limit("its columns declare", 4 * n_rows * n_columns, limits.ARRAY_BYTES)
    frame = file.read().to_pandas()
    return frame if frame.index.name is None else frame.reset_index()


def _from_sheet(sheet: Sheet, clocks: list[int], challenge: Challenge) -> Samples:
    names = sheet.names or [f"column {place + 1}" for place in range(len(sheet.columns))]
    if channel_column := columns.channel_column(sheet):
        raise KitError(
            f"is in long form: its column {channel_column} names a channel in each row. "
            "Pivot it to a row for each sample and a column for each channel."
        )
    if challenge.channels is None and columns.is_from_unknown_board(sheet, clocks):
        raise KitError(
            f"seems to come from BrainFlow, several of whose boards write {len(names)} columns. "
            f"List the numbers of the EEG columns, from 1, as `channels` in {FILE_NAME}."
        )
    kept, left_out = _eeg_columns(sheet, names, clocks)
    is_unnamed = sheet.names is None or all(names[place].isdecimal() for place in kept)
    channels = None
    if challenge.channels is not None:
        picked = _asked_columns(sheet, challenge.channels)
        if picked is not None:
            kept, channels = picked, challenge.channels
        elif not is_unnamed or not kept:
            missing = some(match_channels(challenge.channels, names)[1])
            raise KitError(f"lacks the channel {missing}, which {FILE_NAME} lists. Its columns are {some(names, 12)}.")
    if not kept:
        raise KitError(f"has no column that looks like EEG ({some(names)}). Set `channels` in {FILE_NAME}.")
    rows = _sample_rows(sheet, kept, len(names))
    values = np.stack([_floats(sheet.columns[place][rows], names[place].removeprefix("column ")) for place in kept])
    if channels is None and len(kept) != len(challenge.channels or ()):
        declared = {names[place] for place in columns.declared_eeg(sheet, clocks)}
        by_content = not_eeg.by_content([names[place] for place in kept], values[None])
        left_out |= {name: kind for name, kind in by_content.items() if name not in declared}
        values = values[[names[place] not in left_out for place in kept]]
        channels = None if is_unnamed else tuple(names[place] for place in kept if names[place] not in left_out)
    advice = f"`channels` in {FILE_NAME} names those to keep, or gives their numbers from 1."
    if sheet.names is None:
        advice = f"The table has no header. {advice}"
    is_settled = challenge.channels is not None and channels is not None
    notes = (not_eeg.left_out_note(left_out, advice),) if left_out and not is_settled else ()
    clock = _best_clock([columns.read_clock(sheet.columns[place][rows], names[place]) for place in clocks])
    if (counter := columns.packet_counter(sheet, clocks)) is not None:
        clock = by_counter(clock, counter[rows], _stated_rate(sheet) or challenge.sfreq)
    return Samples(values, _stated_rate(sheet), None, channels, notes, axes=MATRIX[::-1], clock=clock)


def _eeg_columns(sheet: Sheet, names: list[str], clocks: list[int]) -> tuple[list[int], dict[str, str]]:
    """The places of the columns that may be EEG, and the names of the others with what they are."""
    if sheet.names is not None:
        kinds = columns.other_kinds(names)
    else:
        known = columns.unnamed_eeg(sheet, clocks)
        kinds = {place: "not EEG in such an export" for place in range(len(names)) if known and place not in known}
    for place, name in enumerate(names):
        if place not in kinds and not names_eeg(name) and _has_no_number(sheet.columns[place]):
            kinds[place] = "no numbers"
    others = [place for place, name in enumerate(names) if name and place not in clocks]
    return [place for place in others if place not in kinds], {names[at]: kinds[at] for at in others if at in kinds}


def _has_no_number(column: Array) -> bool:
    return bool(np.isnan(as_numbers(column[:1])).all() and np.isnan(as_numbers(column)).all())


def _are_numbers(wanted: Sequence[str]) -> bool:
    return bool(wanted) and all(name.isdecimal() for name in wanted)


def _asked_columns(sheet: Sheet, wanted: Sequence[str]) -> list[int] | None:
    """Where the wanted channels lie: by their names, or else by their numbers from 1. None if neither fits."""
    places, missing = match_channels(wanted, sheet.names or [])
    if not missing:
        return places
    is_numbered = sheet.names is not None and any(name.isdecimal() for name in sheet.names)
    if not _are_numbers(wanted) or is_numbered:
        return None
    places, width = [int(name) - 1 for name in wanted], len(sheet.columns)
    rule = f"`channels` in {FILE_NAME} counts the columns from 1."
    for place in places:
        if not 0 <= place < len(sheet.names or sheet.columns):
            raise KitError(f"has {width} columns, and so no column {place + 1}. {rule}")
    if 0 in places and columns.counts_up(sheet, 0):
        raise KitError(f"its column 1 is a counter or a clock, not a channel. {rule}")
    return places


def _sample_rows(sheet: Sheet, kept: list[int], n_named: int) -> Array | slice:
    """All rows but the events between the samples: those have no EEG, and fill a column that samples leave empty."""
    if len(sheet.columns) == n_named and not np.isnan(as_numbers(sheet.columns[kept[0]])).any():
        return slice(None)
    has_eeg = np.any([filled(sheet.columns[place]) for place in kept], axis=0)
    is_event = np.zeros(len(has_eeg), bool)
    for cells in map(filled, sheet.columns):
        if not cells[has_eeg].any():
            is_event |= cells
    for place in range(n_named, len(sheet.columns)):
        surplus = np.flatnonzero(filled(sheet.columns[place]) & has_eeg)
        if len(surplus):
            raise KitError(
                f"its row {surplus[0] + 1} below the header has more cells than the header's {n_named}. "
                "A decimal comma needs quotes, or semicolons between columns."
            )
    return ~is_event if has_eeg.any() else slice(None)


def _best_clock(clocks: list[Array]) -> Array | None:
    """The first that runs forwards."""
    running = [times for times in clocks if np.isfinite(times).any() and np.nanmax(times) > np.nanmin(times)]
    return running[0] if running else None


def _stated_rate(sheet: Sheet) -> float | None:
    """From the text above the table, or from a column that repeats it."""
    for name, column in zip(sheet.names or (), sheet.columns):
        if names_rate(name):
            rates = as_numbers(column)
            rates = np.unique(rates[rates > 0])
            if len(rates) == 1:
                return float(rates[0])
    return sheet.stated_rate


def _floats(column: Array, name: str) -> Array:
    values = as_numbers(column)
    for sample in np.flatnonzero(np.isnan(values)) if column.dtype.kind not in "fiub" else ():
        cell = str(column[sample]).strip()
        if cell.casefold() not in MISSING:
            raise KitError(
                f"its column {name} has {cell[:40]!r} at sample {sample} (from 0), which is not a number. "
                f"Mend it, or list the columns to read, by name or by number from 1, as `channels` in {FILE_NAME}."
            )
    return values
