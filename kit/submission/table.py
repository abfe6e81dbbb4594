"""A CSV file as people save it, read into columns of text."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kit.data import limits
from kit.data.text import decode, encoding_of
from kit.errors import KitError
from kit.types import Array

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_HEADER = re.compile(r"^(?:.*[,;\t|])?[ \"']*id[ \"']*(?:[,;\t|].*)?$", re.IGNORECASE | re.MULTILINE)
_INDEX = re.compile(r"|unnamed: \d+|index|#")
_HEADER_WITHIN = 4096  # characters


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    header: list[str]
    """As written, without an index column."""
    columns: dict[str, list[str]]
    """By lower-case name."""
    lines: list[int]
    """Each row's line in the file."""
    quirks: list[str]
    """How the file departs from a plain CSV, in ways that leave no doubt about its content."""

    def numbers(self, name: str) -> Array:
        """A column as floats, with NaN for what is not a number."""
        cells = self.columns[name]
        if "_" not in "".join(cells):  # Python alone reads 0_1 as a number
            with suppress(ValueError):
                return np.array(cells, float)
        return np.array([_number(cell) for cell in cells])


def _number(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return np.nan


def read_table(path: Path, expected: str) -> Table:
    """A table with an `id` column. `expected` is the header that messages ask for."""
    try:
        limits.check_limit("it holds", path.stat().st_size, limits.CSV_BYTES)
        return _parse(path, path.read_bytes(), expected)
    except OSError as error:
        raise KitError(f"{path}: cannot be read ({error.strerror}).") from error
    except (KitError, csv.Error) as error:
        raise KitError(f"{path}: {error}") from error


def _parse(path: Path, content: bytes, expected: str) -> Table:
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise KitError("is an archive or a spreadsheet, not a CSV file. Unpack it, or save it as CSV.")
    text = decode(content)
    limits.check_limit("it has", text.count("\n"), limits.CSV_ROWS, "rows")
    if not (found := _HEADER.search(text, 0, _HEADER_WITHIN)):
        first = text.strip().partition("\n")[0][:60]
        raise KitError(f"has a wrong header: {first!r} should be {expected!r}." if first else "is empty.")
    separator, above = max(_SEPARATORS, key=found[0].count), text[: found.start()]
    reader = csv.reader(io.StringIO(text[found.start() :]), delimiter=separator, skipinitialspace=True)
    header, offset = next(reader), above.count("\n")
    cells, lines, quirks = [], [], dict[str, bool]()
    for row in reader:
        if not "".join(row).strip():
            quirks |= {"it has rows of empty cells": True} if len(row) > 1 else {}
        elif len(row) == len(header):
            cells += row
            lines.append(offset + reader.line_num)
        else:
            hint = " A decimal comma needs quotes, or semicolons between columns." * (len(row) > len(header))
            line = offset + reader.line_num
            raise KitError(f"line {line} has {len(row)} cells, but the header has {len(header)}.{hint}")
    names = [name.strip(" '").casefold() for name in header]
    kept = [index for index, name in enumerate(names) if not _INDEX.fullmatch(name)]
    columns = {names[index]: [cell.strip() for cell in cells[index :: len(header)]] for index in kept}
    if len(columns) < len(kept) or "id" not in columns:
        raise KitError(f"has a wrong header: {found[0][:60]!r} should be {expected!r}.")
    encoding = encoding_of(content)
    quirks |= {
        f"it is {encoding.upper()} text, not UTF-8": not encoding.startswith("utf-8"),
        f"its columns are separated by {_SEPARATORS[separator]}": separator != ",",
        "it has text above the header": bool(above.strip()),
        "it has an index column or an unnamed one": len(kept) < len(header),
        "it has decimal commas": any("," in "".join(column) for name, column in columns.items() if name != "id"),
        "its ids have spaces around them": bool(
            re.search(r"^ +\S|[\w\"] +,", text[found.end() :][:100_000], re.MULTILINE)
        ),
    }
    return Table(path, [header[index] for index in kept], columns, lines, [key for key in quirks if quirks[key]])
