"""What this user has run or made before.

A shared run must not execute code, yet one's own runs should open without questions. So the kit keeps, in
the user's data folder and never in a workspace, a copy of each plugin file that the user trained with and
the hash of each object file that it wrote. A run can only point into this store.
"""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path

from kit.errors import KitError
from kit.files import write_bytes


def _entry(key: str) -> Path:
    home = os.environ.get("KIT_HOME") or user_data_path("eeg-challenge-kit")
    return Path(home) / "trusted" / key


def key_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def remember(content: bytes, *, keep: bool = False) -> None:
    """Trust this content from now on, and with `keep` store it. A read-only home merely costs convenience."""
    with suppress(KitError):
        write_bytes(_entry(key_of(content)), content if keep else b"")


def is_known(content: bytes) -> bool:
    return _entry(key_of(content)).is_file()


def recall(key: str) -> bytes | None:
    """The kept content with this hash."""
    is_hash = re.fullmatch("[0-9a-f]{64}", key)  # a run supplies the key, so it could be a path
    if not is_hash or not _entry(key).is_file():
        return None
    content = _entry(key).read_bytes()
    return content if key_of(content) == key else None
