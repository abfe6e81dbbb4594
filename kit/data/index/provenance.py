"""Ties the index that `kit init` writes to the files and settings that it was made from."""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from kit.data.challenge.description import DRAFTED_INDEX, FILE_NAME, Challenge
from kit.data.index.download import Download
from kit.errors import KitError, some
from kit.files import write_bytes, write_json

_CHECKSUM, _SOURCES = ".kit_index.sha256", ".kit_sources.json"
_BLOCK, _MOST_BLOCKS = 2**16, 64  # of a larger file, so many evenly spaced blocks are hashed


def family_of(path: str) -> str:
    """The same for paths that differ only in numbers."""
    return re.sub(r"[0-9a-f]{8,}|\d+", "0", path)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _content_key(path: Path) -> str:
    size, digest = path.stat().st_size, hashlib.sha256()
    with path.open("rb") as stream:
        for start in range(0, size, max(_BLOCK, size // _MOST_BLOCKS)):
            stream.seek(start)
            digest.update(stream.read(_BLOCK))
    return f"{size}:{digest.hexdigest()[:20]}"


def remember(download: Download, sources: Iterable[str], challenge: Challenge) -> None:
    """Once the index has been written. `sources` are the files that went into it."""
    root, sources = download.root, {path for path in sources if not path.startswith("kit_")}
    families = set(map(family_of, sources))
    write_bytes(root / _CHECKSUM, _checksum((root / DRAFTED_INDEX).read_bytes()))
    stamps = {path: [(root / path).stat().st_mtime_ns, _content_key(root / path)] for path in sorted(sources)}
    passed_over = [path for path in download.files() if path not in sources and family_of(path) in families]
    write_json(
        root / _SOURCES, {"format": 1, "files": stamps, "passed_over": passed_over, "settings": asdict(challenge.files)}
    )


def is_edited(root: Path) -> bool:
    """Whether the index is no longer as `kit init` wrote it. It is then the user's."""
    index, checksum = root / DRAFTED_INDEX, root / _CHECKSUM
    return index.is_file() and not (checksum.is_file() and checksum.read_bytes() == _checksum(index.read_bytes()))


def require_fresh(download: Download, challenge: Challenge) -> None:
    """Refuse an index of `kit init`'s whose sources have changed."""
    root, stored = download.root, None
    with suppress(OSError, ValueError):  # an index from before there was such a file cannot be checked
        stored = json.loads((root / _SOURCES).read_bytes())
    if challenge.index != (DRAFTED_INDEX,) or not isinstance(stored, dict) or is_edited(root):
        return
    known = stored.get("files", {})
    families, seen = set(map(family_of, known)), {*known, *stored.get("passed_over", ())}
    changed = [path for path, (stamp, key) in known.items() if _has_changed(root / path, stamp, key)]
    changed += [path for path in download.files() if path not in seen and family_of(path) in families]
    settings = asdict(challenge.files)
    if any(settings.get(key) != value for key, value in stored.get("settings", {}).items() if key != "resample"):
        changed.append(f"[files] in {FILE_NAME}")
    if changed:
        raise KitError(
            f"{root / DRAFTED_INDEX}: is out of date, since {some(changed)} changed, came or went. "
            f"Run `kit init {root}` again."
        )


def _has_changed(path: Path, stamp: int, key: str) -> bool:
    """A copy has another time stamp, and the same content."""
    try:
        return path.stat().st_mtime_ns != stamp and _content_key(path) != key
    except OSError:
        return True
