"""The files in a folder or zip, behind one interface."""

import os
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path, PureWindowsPath
from typing import BinaryIO, Self

from kit.data import limits
from kit.errors import KitError

_DEEPEST = 6

Parts = tuple[str, ...]
"""A file's path from the top of its folder or zip."""


@dataclass(frozen=True)
class Source:
    """A file on disk or in a zip."""

    name: str
    """What messages call it."""
    read: Callable[[], bytes]
    path: Path | None = None
    unpacked_size: int = 0
    """In bytes, for a file in a zip."""

    @classmethod
    def on_disk(cls, path: Path) -> Self:
        return cls(str(path), path.read_bytes, path)

    def read_table(self) -> bytes:
        """The content, unless it is over the limit for a table. Any error names the file."""
        try:
            size = self.path.stat().st_size if self.path else self.unpacked_size
            limits.check_limit(f"{self.name}: it holds", size, limits.CSV_BYTES)
            return self.read()
        except OSError as error:
            raise KitError(f"{self.name}: cannot be read ({error.strerror}).") from error

    @contextmanager
    def as_path(self) -> Iterator[Path]:
        """For a library that reads only from disk. A file in a zip is unpacked for the while."""
        if self.path is not None:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, Path(self.name).name)
            path.write_bytes(self.read())
            yield path

    def open(self) -> BinaryIO:
        return self.path.open("rb") if self.path else BytesIO(self.read())


def _is_junk(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def folder_members(top: Path) -> dict[Parts, Source]:
    """The files under a folder, but for hidden ones."""
    files: dict[Parts, Source] = {}
    for here, folders, names in os.walk(top, followlinks=True):
        parts = Path(here).relative_to(top).parts
        folders[:] = [name for name in folders if not _is_junk(name) and len(parts) < _DEEPEST]
        files |= {(*parts, name): Source.on_disk(Path(here, name)) for name in names if not _is_junk(name)}
    return files


def zip_members(path: Path) -> dict[Parts, Source]:
    """A zip's members. They are read in memory, so nothing is ever unpacked to disk."""
    try:
        archive = zipfile.ZipFile(path)  # it closes with its last member; each opening reads the list of them all
        members = archive.infolist()
        limits.check_limit("it unpacks to", sum(member.file_size for member in members), limits.ZIP_BYTES)
        files = {}
        for member in members:
            name = PureWindowsPath(member.filename)
            if name.anchor or ".." in name.parts:
                raise KitError(f"its member {member.filename!r} points outside the zip's folder, which is refused.")
            limits.check_limit(f"{member.filename} unpacks to", member.file_size, limits.ARRAY_BYTES)
            if name.parts and not member.is_dir() and not any(map(_is_junk, name.parts)):
                read = partial(_read_member, archive, member)
                files[name.parts] = Source(f"{path}/{member.filename}", read, unpacked_size=member.file_size)
        return files
    except KitError as error:
        raise KitError(f"{path}: {error}") from error
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise KitError(f"{path}: is damaged or half-downloaded ({error}). Download it again.") from error


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)
