"""The recordings behind the paths that `kit import` is given, and whose each one is."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kit.data.checks.people import Name, one_spelling, parse_name, session_in
from kit.data.layout import natural
from kit.data.recordings.options import People
from kit.data.recordings.readers import bids
from kit.errors import KitError, unknown

_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_RECORDINGS = (".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".fif.gz")
_FOLDERS_THAT_ARE_RECORDINGS = (".mff", ".ds")
_MNE_SUFFIX = re.compile(r"([-_](raw|epo|eeg))?(\.fif)?$")
_LATER_EPOCHS = re.compile(r"(.*[-_]epo)-\d+(\.fif)")


@dataclass(frozen=True)
class File:
    path: Path
    in_bids: bool = False


def list_files(paths: Sequence[Path], task: str | None, notes: list[str]) -> list[File]:
    """Each recording once, by the file that opens it."""
    files: list[File] = []
    for path in paths:
        if not path.is_dir() or path.suffix.lower() in _FOLDERS_THAT_ARE_RECORDINGS:
            files.append(File(_opening_file(path)))
        elif bids.is_bids(path):
            files += [File(file, in_bids=True) for file in bids.recordings_in(path, task)]
        else:
            inside = [file for file in path.glob("[!.]*") if file.name.lower().endswith(_RECORDINGS)]
            if not inside:
                raise KitError(f"{path}: holds no recordings, and is no BIDS folder with a sub-<id> for each person.")
            files += [File(_opening_file(file)) for file in sorted(inside, key=lambda file: natural(file.name))]
    if not files:
        raise KitError("There are no files to import.")
    if task is not None and not any(file.in_bids for file in files):
        raise KitError("--task picks among the recordings of a BIDS folder, and none was given.")
    distinct: dict[Path, File] = {}
    for file in files:
        distinct.setdefault(file.path.resolve(), file)
    if len(distinct) < len(files):
        notes.append(f"{len(files) - len(distinct)} file(s) belong to a recording that was named already.")
    return list(distinct.values())


def _opening_file(path: Path) -> Path:
    """The header for a file of samples or markers, and the first part for a later part of split epochs."""
    later_part = _LATER_EPOCHS.fullmatch(path.name)
    if later_part:
        first = path.with_name(later_part[1] + later_part[2])
    else:
        first = path.with_suffix(_HEADER_OF.get(path.suffix.lower(), path.suffix))
    return first if first.is_file() else path


def owners(paths: Sequence[Path], people: People, notes: list[str]) -> dict[Path, Name]:
    """Each file's person and session. A name that is not in BIDS form stays whole, unless it shares its person."""
    stems = {path: _MNE_SUFFIX.sub("", path.stem) for path in paths}
    parsed = {path: parse_name(stem) for path, stem in stems.items()}
    shared = len({name.person for name in parsed.values()}) < len(set(stems.values()))
    found = {}
    for path, name in parsed.items():
        person = name.person if shared or stems[path].startswith("sub-") else stems[path]
        session = name.session or session_in(path.parent.name)
        if people.subject is not None:
            person = _search(people.subject, path, "--subject")
        if people.session is not None:
            session = _search(people.session, path, "--session")
        found[path] = Name(_as_id(person), session)
    spelling, merged = one_spelling([name.person for name in found.values()])
    notes += merged
    return {path: Name(spelling[name.person], name.session) for path, name in found.items()}


def _as_id(name: str) -> str:
    return re.sub(r"\W+", "-", unicodedata.normalize("NFC", name)).strip("-") or "1"


def _search(pattern: str, path: Path, option: str) -> str:
    """The pattern's last group, in the file's name or else in its path."""
    try:
        match = re.search(pattern, path.name) or re.search(pattern, path.as_posix())
    except re.error as error:
        raise KitError(f"{option} {pattern!r} is not a regular expression ({error}).") from error
    if not match or not match[match.lastindex or 0]:
        raise KitError(f"{path}: its name does not match {option} {pattern!r}.")
    return match[match.lastindex or 0]


def set_aside(names: Sequence[str], people: Sequence[str]) -> set[str]:
    """The people whom --test names, by their id or by a file name of theirs."""
    chosen = set()
    for name in names:
        person = name if name in people else _as_id(parse_name(name).person)
        if person not in people:
            raise unknown("test subject", name, people)
        chosen.add(person)
    return chosen
