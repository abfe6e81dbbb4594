"""MATLAB v5 to v7 files.

SciPy decodes them, but it trusts every size and type code in a file, and can crash on a damaged one.
So each variable is unpacked within the limits and walked here first.
"""

import io
import struct
import zlib
from collections.abc import Iterator, Mapping
from math import prod
from typing import Any

import numpy as np

from kit.data import limits
from kit.errors import KitError

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800
_HARMLESS_SIZE = 1024  # values that a matrix may declare without holding them


def read_structs(content: bytes) -> dict[str, Mapping[str, Any]]:
    """The file's structs by name, in the form of `kit.data.formats.fields.Struct`."""
    from scipy.io import loadmat

    order = "<" if content[126:128] == b"IM" else ">"
    checked = [content[:_HEADER]]
    room = limits.ARRAY_BYTES
    for kind, body in _elements(memoryview(content)[_HEADER:], order):
        if kind == _COMPRESSED:
            kind, body = _inflate(body, order, room)
        if kind != _MATRIX:
            raise ValueError("a variable is not a matrix")
        room -= len(body)
        if _check_matrix(body, order) not in (_FUNCTION, _OPAQUE):
            checked += [struct.pack(order + "II", kind, len(body)), bytes(body)]
    loaded = loadmat(io.BytesIO(b"".join(checked)))
    variables = {name: _convert(value) for name, value in loaded.items() if not name.startswith("__")}
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    return {**structs, "": variables}


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type code and content of each data element."""
    position = 0
    while position < len(data):
        if position + 8 > len(data):
            raise EOFError("truncated file")
        kind, size = struct.unpack_from(order + "II", data, position)
        if kind >> 16:  # the small form: size, type and data within eight bytes
            yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
            position += 8
            continue
        if position + 8 + size > len(data):
            raise EOFError("truncated file")
        yield kind, data[position + 8 : position + 8 + size]
        padding = 0 if kind == _COMPRESSED else -size % 8
        position += 8 + size + padding


def _inflate(packed: memoryview, order: str, room: int) -> tuple[int, memoryview]:
    """The element inside a compressed one, if it fits into `room` bytes."""
    stream = zlib.decompressobj()
    kind, size = struct.unpack(order + "II", stream.decompress(packed, 8))
    limits.check_limit("its arrays declare", limits.ARRAY_BYTES - room + size, limits.ARRAY_BYTES)
    body = stream.decompress(stream.unconsumed_tail, size + 8)
    if not stream.eof:
        raise ValueError("a compressed variable does not match its declared size")
    return kind, memoryview(body)


def _check_matrix(body: memoryview, order: str) -> int:
    """Check that a matrix holds what it declares, all the way down, and return its class."""
    if not len(body):
        return 0
    parts = list(_elements(body, order))
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    kind = flags & 0xFF
    plain = [data for code, data in parts if code != _MATRIX]
    children = [data for code, data in parts if code == _MATRIX]
    codes = [code for code, _ in parts]
    if not set(codes[: len(plain)]) <= _PLAIN_TYPES or len(plain[0]) != 8:
        raise ValueError("a matrix has an unknown type code")
    size = 1 if kind == _OPAQUE else prod(np.frombuffer(plain[1], order + "u4").tolist())
    limits.check_limit("an array declares", 0 if kind == _SPARSE else size, limits.ARRAY_BYTES, "values")
    if kind in (_CELL, _STRUCT, _OBJECT):
        limits.check_limit("an array declares", size, limits.CELLS, "cells")
    if (len(plain), len(children)) != _expected_parts(flags, size, plain, order):
        raise ValueError("a matrix does not hold what it declares")
    is_dense = _CHAR <= kind < _FUNCTION and kind != _SPARSE
    if is_dense and size > max(len(plain[3]), _HARMLESS_SIZE):
        raise ValueError("a matrix is smaller than it declares")
    for child in children:
        _check_matrix(child, order)
    return kind


def _expected_parts(flags: int, size: int, plain: list[memoryview], order: str) -> tuple[int, int]:
    """How many plain elements and nested matrices the format gives this class."""
    kind = flags & 0xFF
    imaginary = 1 if flags & _COMPLEX else 0
    if kind in (_STRUCT, _OBJECT):
        (name_length,) = struct.unpack(order + "I", plain[-2])
        n_fields = len(plain[-1]) // max(name_length, 1)
        n_plain = 6 if kind == _OBJECT else 5  # an object also names its class
        return n_plain, size * n_fields
    special = {_CELL: (3, size), _SPARSE: (6 + imaginary, 0), _FUNCTION: (3, 1), _OPAQUE: (4, 1)}
    if not _CELL <= kind <= _OPAQUE:
        raise KitError(f"it holds a MATLAB class that does not exist ({kind}): the file is damaged.")
    return special.get(kind, (4 + imaginary, 0))


def _convert(value: Any) -> Any:
    """SciPy's record, object and text arrays as dicts, lists and str."""
    if type(value) is not np.ndarray:  # sparse matrices, string arrays and other objects
        return None
    if value.dtype.names:
        items = value.ravel("F")
        if len(items) == 1:
            return {name: _convert(items[0][name]) for name in value.dtype.names}
        return {name: [_convert(item[name]) for item in items] for name in value.dtype.names}
    if value.dtype == object:
        return [_convert(item) for item in value.ravel("F")]
    if value.dtype.kind == "U" and value.size:
        return str(value.item()) if value.size == 1 else value.ravel().tolist()
    return value
