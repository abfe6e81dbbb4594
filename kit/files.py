"""Atomic writes: a reader sees the old file or the new one, never a part of either."""

import hashlib
import itertools
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from operator import index  # lets json take NumPy's integers
from pathlib import Path
from typing import Any, BinaryIO

from kit.errors import KitError

_ABANDONED_AFTER = 24 * 3600  # seconds
_NOT_CONTENT = {"readme.md", "thumbs.db", "desktop.ini", "__macosx", "icon\r"}


def scratch_beside(path: Path) -> Path:
    """An unused hidden name on the same disk as `path`. Day-old leavings of killed commands are swept up."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for old in path.parent.glob(".kit-*.tmp"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER:
                remove(old)
    return path.with_name(f".kit-{uuid.uuid4().hex}.tmp")


def remove(path: Path) -> None:
    """Delete a file or folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A scratch path from which to move something to `path`; whatever stays behind is deleted."""
    try:
        scratch = scratch_beside(path)
        try:
            yield scratch
        finally:
            remove(scratch)
    except OSError as error:
        raise KitError(
            f"{path}: cannot be written ({error.strerror or error}). Nothing was lost. "
            "Check the folder's free space and permissions, then try again."
        ) from error


@contextmanager
def atomic(path: Path, *, overwrite: bool = True, durable: bool = True) -> Iterator[BinaryIO]:
    """Open a file that appears at `path` only once it is complete.

    `durable` also waits for the disk, which files that can be recomputed do without.
    """
    with staged(path) as scratch:
        with scratch.open("w+b") as stream:
            yield stream
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        if overwrite:
            scratch.replace(path)
        else:
            _move_unless_taken(scratch, path)


def _move_unless_taken(scratch: Path, path: Path) -> None:
    """Move without overwriting. A hard link does so in one step; not every file system has them."""
    try:
        os.link(scratch, path)
    except OSError:
        refuse_existing(path)
        scratch.replace(path)


class AlreadyExistsError(KitError):
    """Writing would replace earlier work."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: already exists. Choose another name, or pass --force to replace it.")


def refuse_existing(path: Path, force: bool = False) -> None:
    if path.exists() and not force:
        raise AlreadyExistsError(path)


def numbered(stem: str) -> Iterator[str]:
    """stem, stem-2, stem-3 and so on."""
    yield stem
    for number in itertools.count(2):
        yield f"{stem}-{number}"


def free_name(path: Path) -> Path:
    """`path`, or the first numbered one beside it that is not taken."""
    candidates = (path.with_name(stem + path.suffix) for stem in numbered(path.stem))
    return next(candidate for candidate in candidates if not candidate.exists())


def write_bytes(path: Path, content: bytes, *, overwrite: bool = True) -> None:
    with atomic(path, overwrite=overwrite) as stream:
        stream.write(content)


def write_json(path: Path, value: Any) -> None:
    text = json.dumps(value, indent=1, allow_nan=False, default=index)
    write_bytes(path, f"{text}\n".encode())


def _has_content(folder: Path) -> bool:
    """Whether it holds more than a README, hidden files such as .DS_Store, and what a file manager leaves."""
    names = [item.name.lower() for item in folder.iterdir()]
    return any(not name.startswith(".") and name not in _NOT_CONTENT for name in names)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Fill a folder that appears at `path` only once it is complete. `path` must be absent or empty."""
    if path.exists() and (not path.is_dir() or _has_content(path)):
        raise KitError(f"{path}: already holds files. Choose a new or empty folder.")
    with staged(path.resolve()) as scratch:
        scratch.mkdir()
        yield scratch
        if path.exists():  # it may be the current folder, so it is filled rather than replaced
            items = sorted(scratch.iterdir())
            for item in items:
                if (path / item.name).exists():
                    raise KitError(f"{path}: already holds {item.name}. Choose a new or empty folder.")
            for item in items:
                shutil.move(item, path / item.name)
        else:
            scratch.rename(path)


def digest(*parts: Any) -> str:
    """A short, stable hash of JSON-like values."""
    text = json.dumps(parts, sort_keys=True, default=index)
    return hashlib.sha256(text.encode()).hexdigest()[:20]
