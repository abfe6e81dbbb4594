"""Samples in a CSV or Parquet table: one row a timepoint, one column a channel."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from kit.data.challenge import FILE_NAME, Challenge
from kit.data.conform import channel_key
from kit.data.formats.arrays import Samples
from kit.data.spreadsheet import Header, column_key, find_header, number, numbers, table_text
from kit.errors import KitError, import_extra, some
from kit.types import Array

_TIME = re.compile(r"(t|times?|time_?stamps?|seconds?)([ _]*[(\[]?(s|ms|sec)[)\]]?)?")
_NOT_BRAIN = re.compile(
    r"|unnamed: \d+|#|y|id|.*[_ ]id|index|samples?|counter|battery|validation|status|subject|session|trial|epoch|run"
    r"|.*(label|class|target|condition|event|marker|trigger|stim|feedback|time|eog|ecg|ekg|emg).*"
    r"|(acc|gyr|mag)[a-z]*[ _]?[xyz1-3]"
)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null")
_JITTER = 0.3  # of a sample; times rounded to milliseconds stay within it


def read_csv(content: bytes, challenge: Challenge) -> Samples:
    """A table without a header is a bare matrix, whichever way round."""
    import pandas as pd

    text = table_text(content)[0]
    wanted = {channel_key(name) for name in challenge.channels or ()}
    header = find_header(text, lambda cell: cell in wanted or _TIME.fullmatch(cell))
    named = _names_columns(header, wanted)
    body = text.split("\n", header.line + 1)[-1] if named else text.split("\n", header.line)[-1]
    try:
        frame = pd.read_csv(io.StringIO(body), sep=header.separator, header=None, skipinitialspace=True)
    except (pd.errors.ParserError, pd.errors.EmptyDataError, csv.Error) as error:
        raise KitError(f"is not a table of samples ({str(error).strip()}).") from error
    frame = _without_empty_rows(frame)
    if not named:
        frame = frame.dropna(axis="columns", how="all")
        return Samples(np.stack([_floats(frame[column], str(column + 1)) for column in frame], axis=1))
    if frame.shape[1] != len(header.cells):
        raise KitError(f"its rows have {frame.shape[1]} cells, but its header has {len(header.cells)}.")
    return _from_frame(frame, [cell.strip() for cell in header.cells], challenge)


def read_parquet(content: bytes, challenge: Challenge) -> Samples:
    frame = parquet_frame(content)
    return _from_frame(frame, [str(name).strip() for name in frame.columns], challenge)


def parquet_frame(content: bytes) -> Any:
    """The table as a DataFrame, with a named index as a column."""
    frame = import_extra("pyarrow.parquet", "parquet").ParquetFile(io.BytesIO(content)).read().to_pandas()
    return frame if frame.index.name is None else frame.reset_index()


def _names_columns(header: Header, wanted: set[str]) -> bool:
    """Whether the first line holds names rather than samples. 0, 1, 2 ... are the names that pandas writes."""
    cells = [column_key(cell) for cell in header.cells if cell.strip()]
    counting = len(cells) > 2 and any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
    words = [cell for cell in cells if np.isnan(number(cell)) and cell not in _MISSING]
    return counting or bool(words) or bool(wanted and wanted <= set(cells))


def _without_empty_rows(frame: Any) -> Any:
    """Empty rows at either end are a spreadsheet's padding. Those between are missing samples, and keep their time."""
    filled = np.flatnonzero(frame.notna().any(axis=1))
    if not len(filled):
        raise KitError("holds no samples.")
    return frame.iloc[filled[0] : filled[-1] + 1]


def _from_frame(frame: Any, names: list[str], challenge: Challenge) -> Samples:
    kept = _channel_columns(names, challenge.channels)
    values = np.stack([_floats(frame.iloc[:, place], names[place]) for place in kept])
    clocks = [place for place, name in enumerate(names) if _TIME.fullmatch(column_key(name))]
    sfreq, tmin = _time_axis(frame.iloc[:, clocks[0]], names[clocks[0]], challenge) if clocks else (None, None)
    left_out = [name for place, name in enumerate(names) if name and place not in kept + clocks]
    notes = []
    if left_out and challenge.channels is None:
        notes.append(f"its columns {some(left_out)} were not taken for EEG; `channels` in {FILE_NAME} picks others.")
    channels = tuple(names[place] for place in kept)
    numbered = all(name.isdecimal() for name in channels)
    return Samples(values, sfreq, tmin, None if numbered else channels, tuple(notes))


def _channel_columns(names: list[str], wanted: Sequence[str] | None) -> list[int]:
    keys = [channel_key(name) for name in names]
    brain = [place for place, key in enumerate(keys) if not (_TIME.fullmatch(key) or _NOT_BRAIN.fullmatch(key))]
    if not brain and wanted is None:
        raise KitError(f"has no column that looks like EEG ({some(names)}). Set `channels` in {FILE_NAME}.")
    if wanted is None:
        return brain
    missing = [name for name in wanted if channel_key(name) not in keys]
    if not missing:
        return [keys.index(channel_key(name)) for name in wanted]
    if brain and all(keys[place].isdecimal() for place in brain):
        return brain
    raise KitError(f"lacks the channel {some(missing)}, which {FILE_NAME} lists. Its columns are {some(names, 12)}.")


def _floats(column: Any, name: str) -> Array:
    """A column as numbers. pandas leaves it as text if it has decimal commas, or a word among its numbers."""
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan)
    cells = [str(cell).strip() for cell in column.fillna("")]
    values = numbers(cells)
    for sample in np.flatnonzero(np.isnan(values)):
        if cells[sample].casefold() not in _MISSING:
            raise KitError(
                f"its column {name} has {cells[sample][:40]!r} at sample {sample} (from 0), which is not a number. "
                f"Mend it, or list the columns to read as `channels` in {FILE_NAME}."
            )
    return values


def _time_axis(column: Any, name: str, challenge: Challenge) -> tuple[float | None, float | None]:
    """The rate and the first sample's time, as far as the settings leave them open and an even clock tells them."""
    try:
        times = _floats(column, name)
    except KitError:  # dates, or times of day
        return None, None
    if challenge.time_unit == "ms" or "ms" in name.casefold():
        times = times / 1000
    if len(times) < 2 or not times[-1] > times[0]:
        return None, None
    rate = (len(times) - 1) / (times[-1] - times[0])
    off_grid = np.abs((times - times[0]) * rate - np.arange(len(times))).max()
    if not off_grid < _JITTER or rate <= 10:  # so slow a clock counts samples or milliseconds
        return None, None
    rate = round(rate) if abs(rate - round(rate)) < 1e-3 * rate else float(f"{rate:.7g}")
    starts_before_cue = times[0] < 0 and challenge.tmin is None
    return float(rate), float(times[0]) if starts_before_cue else None
