"""A CSV file as people and spreadsheets save it, read into columns of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kit.data import limits
from kit.data.files.sources import Source
from kit.data.files.text import decode, encoding_of
from kit.errors import KitError
from kit.types import Array

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
CODE_PAGE = "it is not UTF-8, and was read as Windows-1252"

_UNNAMED = re.compile(r"|unnamed: \d+")
_TOP_LINES = 60  # the header lies among these
_TOP_CHARACTERS = 500_000
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")  # zip and xlsx, gzip, xls
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[\xc2\xc3][\xa0-\xbf]|\ufffd")  # no Western word looks like this
_QUOTED = re.compile(r'"[^"]*"')
_PADDED_CELL = re.compile(r"^ +\S|[\w\"] +,", re.MULTILINE)

HeaderTest = Callable[[str], object]
"""Whether a cell, as `column_key` gives it, marks its line as the header."""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    """What messages call the file."""
    header: list[str]
    """As written, without unnamed columns."""
    columns: dict[str, list[str]]
    """By `column_key`, in the header's order."""
    lines: Sequence[int]
    """Each row's line in the file."""
    quirks: list[str]
    """How the file departs from a plain CSV, in ways that leave no doubt about its content."""

    def place(self, row: int) -> str:
        """The start of a message about one row."""
        return f"{self.name}: line {self.lines[row]}"

    def legible(self, name: str) -> list[str]:
        """A column whose text matters. Another code page than the Western one does no harm in the others."""
        cells = self.columns[column_key(name)]
        if CODE_PAGE in self.quirks:
            for row, cell in enumerate(cells):
                if _GARBLED.search(cell):
                    raise KitError(f"{self.place(row)} is neither UTF-8 nor Windows-1252. Save the file as UTF-8.")
        return cells


@dataclass(frozen=True)
class Header:
    line: int
    """Counted from 0."""
    separator: str
    cells: list[str]


def column_key(name: str) -> str:
    """Column names match in any case, and without spaces or quotes around them."""
    return name.strip().strip("'").casefold()


def number(cell: str) -> float:
    """A cell as a float, or NaN. A decimal comma and a typeset minus are understood."""
    if "_" in cell:  # Python alone reads 0_1 as a number
        return np.nan
    try:
        return float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return np.nan


def numbers(cells: Sequence[str]) -> Array:
    """`number` for a whole column."""
    if "_" not in "".join(cells):
        with suppress(ValueError):
            return np.array(cells, float)
    return np.array([number(cell) for cell in cells])


@contextmanager
def _blame(name: str) -> Iterator[None]:
    try:
        yield
    except (KitError, csv.Error) as error:
        raise KitError(f"{name}: {error}") from error


def table_bytes(path: Path) -> bytes:
    return Source.on_disk(path).read_table()


def parse_table(name: str, content: bytes, marks_header: HeaderTest, *, ragged: bool = False) -> Table:
    """The table in a file's content. With `ragged`, rows may leave out their last cells, as Excel's do."""
    with _blame(name):
        text, quirks = table_text(content)
        header = find_header(text, marks_header)
        *above, _, body = (text + "\n").split("\n", header.line + 1)
        cells, lines = _split_plain(body, header) or _split_any(body, header, ragged, quirks)
        written, columns = _named_columns(header.cells, cells)
    if header.separator != ",":
        quirks.append(f"its columns are separated by {SEPARATORS[header.separator]}")
    if "".join(above).strip():
        quirks.append("it has text above the header")
    if len(written) < len(header.cells):
        quirks.append("it has an index column or an unnamed one")
    if " " in body and _PADDED_CELL.search(_QUOTED.sub('""', body[:100_000].rpartition("\n")[0])):
        quirks.append("its ids have spaces around them")
    return Table(name, written, columns, lines, list(dict.fromkeys(quirks)))


def table_text(content: bytes) -> tuple[str, list[str]]:
    """The text, and the quirks of its encoding. What is not Unicode is taken to be Excel's Western code page."""
    if content.startswith(_ARCHIVES):
        raise KitError("is an archive or a spreadsheet, not a CSV file. Unpack it, or save it as CSV.")
    limits.check_limit("it has", max(content.count(b"\n"), content.count(b"\r")), limits.CSV_ROWS, "rows")
    encoding = encoding_of(content)
    if not encoding.startswith("utf-8"):
        return decode(content), [f"it is {encoding.upper()} text, not UTF-8"]
    try:
        return decode(content), []
    except KitError:
        return decode(content.decode("cp1252", errors="replace").encode()), [CODE_PAGE]


def find_header(text: str, marks_header: HeaderTest) -> Header:
    """The first line with a cell that marks it, or else the first that is as wide as the rows below."""
    top = text[:_TOP_CHARACTERS].split("\n")[:_TOP_LINES]
    filled = [_split_line(place, line) for place, line in enumerate(top) if line.strip(" \t,;|")]
    if not filled:
        raise KitError("is empty.")
    for line in filled:
        if len(line.cells) > 1 and any(marks_header(column_key(cell)) for cell in line.cells):
            return line
    is_from_pandas = len(filled) > 1 and len(filled[0].cells) == len(filled[1].cells) == 2 and not filled[0].cells[0]
    wide = filled if is_from_pandas else [line for line in filled if sum(map(bool, line.cells)) > 1] or filled
    usual_width = Counter(len(line.cells) for line in reversed(wide)).most_common(1)[0][0]
    return next(line for line in wide if len(line.cells) == usual_width)


def _split_line(place: int, line: str) -> Header:
    """A line's cells. Where there are two kinds of separator, the commas are decimal or part of a name."""
    unquoted = _QUOTED.sub("", line)
    separator = max(";\t|", key=unquoted.count)
    if 2 * unquoted.count(separator) < max(unquoted.count(","), 1):
        separator = ","
    return Header(place, separator, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))


def _split_plain(body: str, header: Header) -> tuple[list[str], Sequence[int]] | None:
    """The cells, row after row, and the rows' lines; None unless all rows are full, unquoted and unpadded.

    Most files are like that, and this is several times as fast as the csv module.
    """
    separator, gaps = header.separator, len(header.cells) - 1
    if not body.isascii() or any(sign in body for sign in '" \t' if sign != separator):
        return None
    body = body.rstrip("\n") + "\n"
    characters = np.frombuffer(body.encode(), np.uint8)
    cell_ends = characters[(characters == ord(separator)) | (characters == ord("\n"))].tobytes()
    empty_row = separator * gaps + "\n"
    n_rows = len(cell_ends) // len(empty_row)
    if cell_ends != empty_row.encode() * n_rows or f"\n{empty_row}" in f"\n{body}":
        return None
    first = header.line + 2
    return body[:-1].replace("\n", separator).split(separator), range(first, first + n_rows)


def _split_any(body: str, header: Header, ragged: bool, quirks: list[str]) -> tuple[list[str], Sequence[int]]:
    reader = csv.reader(io.StringIO(body), delimiter=header.separator, skipinitialspace=True)
    width = len(header.cells)
    cells: list[str] = []
    lines = []
    for row in reader:
        line = header.line + 1 + reader.line_num
        if not "".join(row).strip():
            if len(row) > 1:
                quirks.append("it has rows of empty cells")
            continue
        if len(row) != width:
            if not ragged or "".join(row[width:]).strip():
                raise _wrong_width(line, len(row), width)
            row = (row + [""] * width)[:width]
        cells += row
        lines.append(line)
    return list(map(str.strip, cells)), lines


def _wrong_width(line: int, found: int, width: int) -> KitError:
    message = f"line {line} has {found} cells, but the header has {width}."
    if found > width:
        message += " A decimal comma needs quotes, or semicolons between columns."
    return KitError(message)


def _named_columns(header: list[str], cells: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    written, columns = [], {}
    for place, name in enumerate(header):
        key = column_key(name)
        if _UNNAMED.fullmatch(key):
            continue
        if key in columns:
            raise KitError(f"has a wrong header: it names the column {name[:60]!r} twice.")
        written.append(name)
        columns[key] = cells[place :: len(header)]
    return written, columns
