"""BrainVision files. MNE reads them, once their text is UTF-8 and their three files find each other."""

import re
import string
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from kit.data.files.text import decode
from kit.data.recordings.recording import Recording, decode_loosely, from_raw
from kit.errors import KitError

_UNESCAPED = string.printable.replace("%", "")


def open_brainvision(mne: Any, path: Path) -> Recording:
    notes: list[str] = []
    header = _read_text(path)
    samples = _companion(path, header, "DataFile", ".eeg", notes)
    markers = _companion(path, header, "MarkerFile", ".vmrk", notes)
    if samples is None:
        raise KitError("is no BrainVision header: it names no DataFile.")
    with tempfile.TemporaryDirectory() as scratch:
        header = _with_setting(header, "DataFile", str(samples.absolute()))
        if markers is not None:
            header = _with_setting(header, "MarkerFile", "copy.vmrk")
            # MNE also reads this file in the system's encoding, so other letters than ASCII go through it escaped.
            _write_as_utf8(Path(scratch, "copy.vmrk"), quote(_read_text(markers), safe=_UNESCAPED))
        _write_as_utf8(Path(scratch, "copy.vhdr"), header)
        recording = from_raw(path, mne.io.read_raw_brainvision(Path(scratch, "copy.vhdr")))
    recording.events = [replace(event, name=unquote(event.name)) for event in recording.events]
    recording.notes += notes
    return recording


def _read_text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return decode(content)
    except KitError:
        return "\n".join(map(decode_loosely, content.splitlines()))


def _setting(key: str) -> re.Pattern[str]:
    return re.compile(rf"^{key} *=([^\r\n]*)", re.IGNORECASE | re.MULTILINE)


def _with_setting(text: str, key: str, value: str) -> str:
    return _setting(key).sub(lambda _: f"{key}={value}", text)


def _write_as_utf8(path: Path, text: str) -> None:
    text = _setting("Codepage").sub("", text)
    path.write_bytes(re.sub(r"(?i)(\[Common Infos\])", r"\1\nCodepage=UTF-8", text, count=1).encode())


def _companion(path: Path, header: str, key: str, suffix: str, notes: list[str]) -> Path | None:
    """The file that the header names. Renaming the three files leaves the old name in there."""
    found = _setting(key).search(header)
    if not found or not found[1].strip():
        return None
    named = path.parent / found[1].strip().replace("$b", path.stem)
    if named.is_file():
        return named
    beside = path.with_suffix(named.suffix or suffix)
    if not beside.is_file():
        raise KitError(f"needs {named.name}, which is missing. Put that file beside it.")
    notes.append(f"names {named.name}, which is missing, so {beside.name} was read instead.")
    return beside
