"""The sources' files: fetched where anyone may, and saved by the user where a source asks for a name or an account."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from urllib.request import urlopen

from kit.errors import KitError
from kit.files import atomic
from kit.progress import say


@dataclass(frozen=True)
class Downloads:
    folder: Path

    def fetch(self, address: str) -> Path:
        """The file at `address`, downloaded unless it is there already."""
        path = self.folder.joinpath(*address.split("/")[-2:])
        if path.exists():
            return path
        say(f"Downloading {address}")
        with atomic(path) as copy:
            try:
                with urlopen(address, timeout=120) as response:
                    shutil.copyfileobj(response, copy)
                    if copy.tell() != int(response.headers.get("Content-Length", copy.tell())):
                        raise OSError("it broke off")
            except OSError as error:
                raise KitError(f"{address}: cannot be fetched ({error}). Try again, or save it as {path}.") from error
        return path

    def saved(self, name: str, source: str) -> Path:
        """A file or folder that the user has to get."""
        path = self.folder / name
        if not path.exists():
            raise KitError(f"{path}: is missing. Get it from {source}, and save it there.")
        return path
