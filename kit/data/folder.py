"""Finding a challenge's files in a folder or zip, and who and what each one holds."""

import os
import re
import unicodedata
import zipfile
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PureWindowsPath

from kit.data import limits
from kit.data.challenge import FILE_NAME, Settings
from kit.data.formats.matlab import Source
from kit.data.layout import SLEEP_CLASSES, natural
from kit.errors import KitError, NoDataError, some

KAGGLE_INPUT = Path("/kaggle/input")

_TRAIN, _TEST = ("training", "train"), ("testing", "test")
_DEEPEST = 6
_COPY = re.compile(r"(\s*\(\d+\)|[\s_-]+copy(\s*\d+|\s*\(\d+\))?|\s+\d)$", re.IGNORECASE)
_SUBJECT = re.compile(r"(?:test[_-])?(?:(?:subject|sub|s)(?:[_-]|(?=\d)))?(.+?)(?:_cleaned)?", re.IGNORECASE)
_UNFINISHED = re.compile(r"\.(mat|set|zip)\.(crdownload|part|partial|download)$", re.IGNORECASE)
_EXPECTED = "Expected training/<class>/S_<id>.mat and testing/test_subject_<id>.mat; `kit simulate` writes an example."

Parts = tuple[str, ...]


@dataclass(frozen=True)
class Entry:
    source: Source
    subject: str
    label: str | None
    """The class folder; None for a test file."""


@dataclass
class Folder:
    entries: list[Entry] = field(default_factory=list)
    classes: tuple[str, ...] = ()
    settings: Settings = field(default_factory=Settings)
    faults: list[str] = field(default_factory=list)


def default_folder(workspace: Path) -> Path:
    """`data/` in the workspace if it holds data, else Kaggle's input folder."""
    own = workspace / "data"
    if own.is_dir() and any(item.name != "README.md" and item.name[0] != "." for item in own.iterdir()):
        return own
    kaggle = Path(os.environ.get("KIT_KAGGLE_INPUT", KAGGLE_INPUT))
    if kaggle.is_dir() and any(_role(parts) for parts in _walk(kaggle)):
        return kaggle
    raise NoDataError(
        f"{own}: holds no data. Put the challenge's files there, pass --data, or try `kit simulate data`."
    )


def scan(path: Path) -> Folder:
    """List the data files under a folder or in a zip, without reading them."""
    if not path.exists():
        raise KitError(f"{path}: no such folder or file. Check the path, or make data with `kit simulate`.")
    if not path.is_dir() and path.suffix.lower() != ".zip":
        raise KitError(f"{path}: is a single file, not a data folder or zip. {_EXPECTED}")
    files = _walk(path) if path.is_dir() else _unzip(path)
    folder = Folder()
    for parts, source in files.items():
        if _UNFINISHED.search(parts[-1]):
            folder.faults.append(f"{source.name}: is half-downloaded. Let the download finish, or delete it.")
    roles = {parts: role for parts in files if (role := _role(parts))}
    if not any(label for _, label in roles.values()):  # perhaps class folders with nothing above them
        loose = [parts for parts in files if _is_data(parts) and len(parts) > 1 and parts not in roles]
        roles |= {parts: (parts[:-2], parts[-2]) for parts in loose}
    if not roles:
        zips = [source.path for parts, source in files.items() if parts[-1].lower().endswith(".zip")]
        if len(zips) == 1 and zips[0]:
            return scan(zips[0])
        raise KitError(folder.faults[0] if folder.faults else f"{path}: holds no data files. {_EXPECTED}")
    roots = sorted({root for root, _ in roles.values()})
    if len(roots) > 1:
        found = some(path.joinpath(*root) for root in roots)
        raise KitError(f"{path}: holds more than one data set ({found}). Point --data at one of them.")
    for parts, source in files.items():
        inside = parts[len(roots[0]) :]
        if len(inside) == 1 and inside[0].lower() == FILE_NAME and roots[0][: len(parts) - 1] == parts[:-1]:
            folder.settings = Settings.parse(source.read(), source.name)
        elif parts not in roles and _is_data(parts) and inside[:1] and inside[0].lower() in _TRAIN + _TEST:
            folder.faults.append(f"{source.name}: lies outside the layout, so it would be missed. {_EXPECTED}")
    folder.classes = _class_order({label for _, label in roles.values() if label}, folder.settings, path)
    for parts, (_, label) in sorted(roles.items()):
        _add(folder, files[parts], Path(parts[-1]).stem, label)
    return folder


def _is_data(parts: Parts) -> bool:
    return parts[-1].lower().endswith((".mat", ".set"))


def _role(parts: Parts) -> tuple[Parts, str | None] | None:
    """A data file's root folder and class."""
    if _is_data(parts) and len(parts) >= 3 and parts[-3].lower() in _TRAIN:
        return parts[:-3], parts[-2]
    if _is_data(parts) and len(parts) >= 2 and parts[-2].lower() in _TEST:
        return parts[:-2], None
    return None


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _class_order(found: set[str], settings: Settings, path: Path) -> tuple[str, ...]:
    folded = {_fold(name): name for name in sorted(found)}
    if settings.classes is not None:
        if found and set(folded) != set(map(_fold, settings.classes)):
            raise KitError(
                f"{path}: {FILE_NAME} lists the classes {some(settings.classes)}, "
                f"but the folders are {some(folded.values())}. Make them agree."
            )
        return settings.classes
    if found and set(folded) <= set(SLEEP_CLASSES):
        return SLEEP_CLASSES
    return tuple(sorted(folded.values(), key=natural))


def _add(folder: Folder, source: Source, stem: str, label: str | None) -> None:
    if _COPY.search(stem) and not re.fullmatch(r"[^\W\d]+\s+\d", stem):
        folder.faults.append(f"{source.name}: is named like a second copy of a file. Delete or rename it.")
        return
    subject = (_SUBJECT.fullmatch(stem) or [stem, stem])[1]
    label = label and next(name for name in folder.classes if _fold(name) == _fold(label))
    for other in folder.entries:
        if (other.subject, other.label) == (subject, label):
            folder.faults.append(f"{source.name}: is a second copy of {other.source.name}. Keep one of them.")
            return
    folder.entries.append(Entry(source, subject, label))


def _is_junk(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def _walk(top: Path) -> dict[Parts, Source]:
    files: dict[Parts, Source] = {}
    for here, folders, names in os.walk(top, followlinks=True):
        parts = Path(here).relative_to(top).parts
        folders[:] = [name for name in folders if not _is_junk(name) and len(parts) < _DEEPEST]
        files |= {(*parts, name): Source.on_disk(Path(here, name)) for name in names if not _is_junk(name)}
    return files


def _unzip(path: Path) -> dict[Parts, Source]:
    """A zip's members. They are read in memory, so nothing is ever unpacked to disk."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        limits.check_limit("it unpacks to", sum(member.file_size for member in members), limits.ZIP_BYTES)
        files = {}
        for member in members:
            name = PureWindowsPath(member.filename)
            if name.anchor or ".." in name.parts:
                raise KitError(f"its member {member.filename!r} points outside the zip's folder, which is refused.")
            limits.check_limit(f"{member.filename} unpacks to", member.file_size, limits.ARRAY_BYTES)
            if name.parts and not member.is_dir() and not any(map(_is_junk, name.parts)):
                files[name.parts] = Source(f"{path}/{member.filename}", partial(_read_member, path, member))
        return files
    except KitError as error:
        raise KitError(f"{path}: {error}") from error
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise KitError(f"{path}: is damaged or half-downloaded ({error}). Download it again.") from error


def _read_member(path: Path, member: zipfile.ZipInfo) -> bytes:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        return stream.read(member.file_size + 1)
