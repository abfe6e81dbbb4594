"""Large arrays on disk, mapped into memory, so that data larger than the memory still trains.

Their files lie in the temporary folder (TMPDIR), have no name, and go with the arrays even if the process is killed.
"""

import errno
import math
import mmap
import os
import shutil
import tempfile
import threading

import numpy as np
from numpy.typing import DTypeLike

from kit.errors import KitError
from kit.types import Array

LARGE = 2**27
"""In bytes. Smaller arrays stay in memory, where they are quicker."""
_ALIGNMENT = 64


class OutOfSpaceError(KitError):
    """The temporary folder is full. No other model would fare better."""


def aligned(size: int) -> int:
    """The bytes that an array takes in a shared block, so that the next one starts where NumPy is quick."""
    return -(-size // _ALIGNMENT) * _ALIGNMENT


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """As `np.empty`, but mapped if it is large."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < LARGE or np.dtype(dtype).hasobject:
        return np.empty(shape, dtype)
    folder = tempfile.gettempdir()
    try:
        if shutil.disk_usage(folder).free < size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        with tempfile.TemporaryFile() as file:
            os.ftruncate(file.fileno(), size)
            if hasattr(os, "posix_fallocate"):  # or another process may take the room, and a write then kills this one
                os.posix_fallocate(file.fileno(), 0, size)
            return np.frombuffer(mmap.mmap(file.fileno(), size), dtype).reshape(shape)
    except OSError as error:
        raise OutOfSpaceError(
            f"{folder}: has no room for a file of {size / 2**30:.1f} GiB of trials or features ({error.strerror}). "
            "Set TMPDIR to a larger disk."
        ) from error


def concatenate(arrays: list[Array]) -> Array:
    """As `np.concatenate`, but mapped if the result is large."""
    if sum(array.nbytes for array in arrays) < LARGE:
        return np.concatenate(arrays)
    return np.concatenate(arrays, out=empty((sum(map(len, arrays)), *arrays[0].shape[1:]), np.result_type(*arrays)))


class Shelf:
    """Keeps many arrays, from any thread. Once they are large together, further ones share mapped blocks."""

    def __init__(self, in_memory: int | None = None) -> None:
        """`in_memory` is how many bytes stay where they are; by default twice `LARGE`."""
        self._in_memory = 2 * LARGE if in_memory is None else in_memory
        self._kept = 0
        self._free = np.empty(0, np.uint8)
        self._lock = threading.Lock()

    def keep(self, array: Array) -> Array:
        """The array, or a read-only copy on disk."""
        size = aligned(array.nbytes)
        with self._lock:
            self._kept += size
            if self._kept < self._in_memory or array.dtype.hasobject:
                return array
            if size > len(self._free):
                # Each block holds a file descriptor, so they grow with what is kept.
                self._free = empty((max(size, 2 * LARGE, self._kept // 8),), np.uint8)
            place, self._free = self._free[: array.nbytes], self._free[size:]
        copy = place.view(array.dtype).reshape(array.shape)
        copy[...] = array
        copy.flags.writeable = False
        return copy
