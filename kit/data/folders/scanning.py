"""Finding a challenge's files in a folder or zip, and who and what each one holds."""

import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from kit.data.challenge.description import FILE_NAME, Challenge
from kit.data.files.sources import Parts, Source, folder_members, zip_members
from kit.data.layout import SLEEP_CLASSES, natural
from kit.errors import KitError, NoDataError, some

KAGGLE_INPUT = Path("/kaggle/input")

_TRAIN, _TEST = ("training", "train"), ("testing", "test")
_COPY = re.compile(r"(\s*\(\d+\)|[\s_-]+copy(\s*\d+|\s*\(\d+\))?|\s+\d)$", re.IGNORECASE)
_NUMBERED_WORD = re.compile(r"(.*[\s_-])?(?<![^\W\d])(?:session|ses|run|day|block)\s+\d|[^\W\d]+\s+\d", re.IGNORECASE)
_SUBJECT = re.compile(r"(?:test[_-])?(?:(?:subject|sub|s)(?:[_-]|(?=\d)))?(.+?)(?:_cleaned)?", re.IGNORECASE)
_UNFINISHED = re.compile(r"\.(mat|set|zip)\.(crdownload|part|partial|download)$", re.IGNORECASE)
_EXPECTED = "Expected training/<class>/S_<id>.mat and testing/test_subject_<id>.mat; `kit simulate` writes an example."
_OR_INDEX = f"For any other download, `kit init DIR` writes a {FILE_NAME} and an index of its trials."
NO_INDEX = (
    f"{FILE_NAME} has no `index` yet. Only FieldTrip or EEGLAB files in one folder a class need none. "
    "`kit init DIR` finds or writes the index, or names the setting that it lacks."
)


@dataclass(frozen=True)
class Entry:
    """One data file."""

    source: Source
    subject: str
    """As the file's name has it, with any session or run."""
    label: str | None
    """The class folder; None for a test file."""


@dataclass(frozen=True)
class _Role:
    """What a file's place says about it."""

    root: Parts
    label: str | None


@dataclass
class Folder:
    entries: list[Entry] = field(default_factory=list)
    classes: tuple[str, ...] = ()
    challenge: Challenge = field(default_factory=Challenge)
    faults: list[str] = field(default_factory=list)
    is_described: bool = False
    """Whether there is a `challenge.toml`."""


def default_folder(workspace: Path) -> Path:
    """`data/` in the workspace if it holds data, else Kaggle's input folder."""
    in_workspace = workspace / "data"
    if in_workspace.is_dir() and any(
        item.name != "README.md" and item.name[0] != "." for item in in_workspace.iterdir()
    ):
        return in_workspace
    kaggle = Path(os.environ.get("KIT_KAGGLE_INPUT", KAGGLE_INPUT))
    roots = _data_roots(kaggle) if kaggle.is_dir() else []
    if roots:
        return Path(os.path.commonpath([kaggle.joinpath(*root) for root in roots]))
    raise NoDataError(
        f"{in_workspace}: holds no data. Put the challenge's files there, pass --data, or try `kit simulate data`."
    )


def _data_roots(top: Path) -> list[Parts]:
    """The data sets below a folder, but for the examples in a copy of the kit."""
    files = folder_members(top)
    kits = [parts[:-2] for parts in files if parts[-2:] == ("kit", "version.py")]
    roots = set()
    for parts in files:
        role = _role(parts)
        if role is not None:
            roots.add(role.root)
        elif parts[-1].lower() == FILE_NAME:
            roots.add(parts[:-1])
    return [root for root in roots if not any(root[: len(kit)] == kit for kit in kits)]


def scan(path: Path) -> Folder:
    """List the data files under a folder or in a zip, without reading them."""
    files = _members(path)
    folder = Folder(is_described=any(parts[-1].lower() == FILE_NAME for parts in files))
    for parts, source in files.items():
        if _UNFINISHED.search(parts[-1]):
            folder.faults.append(f"{source.name}: is half-downloaded. Let the download finish, or delete it.")
    roles = _roles(files)
    if not roles:
        zips = [source.path for parts, source in files.items() if parts[-1].lower().endswith(".zip")]
        if len(zips) == 1 and zips[0]:
            return scan(zips[0])
        problem = NO_INDEX if folder.is_described else f"holds no data files. {_EXPECTED} {_OR_INDEX}"
        raise KitError(folder.faults[0] if folder.faults else f"{path}: {problem}")

    has_class_folders = any(
        role.label and parts[-3:-2] and parts[-3].lower() in _TRAIN for parts, role in roles.items()
    )
    if folder.is_described and not has_class_folders and len({role.root for role in roles.values()}) > 1:
        raise KitError(f"{path}: {NO_INDEX}")
    root = _only_root(roles, path)
    under_root = {parts[len(root) :]: source for parts, source in files.items() if parts[: len(root)] == root}
    for parts, source in under_root.items():
        if len(parts) == 1 and parts[0].lower() == FILE_NAME:
            folder.challenge = Challenge.parse(source.read(), source.name)
        elif root + parts not in roles and _is_data(parts) and parts[0].lower() in _TRAIN + _TEST:
            folder.faults.append(f"{source.name}: lies outside the layout, so it would be missed. {_EXPECTED}")
    folder.classes = _class_order({role.label for role in roles.values() if role.label}, folder.challenge, path)
    by_path = {"/".join(parts): source for parts, source in under_root.items()}
    folder.challenge = folder.challenge.for_classes(folder.classes).with_sample(by_path)
    entries: dict[tuple[str, str | None], Entry] = {}
    for parts in sorted(roles):
        _add(entries, folder, files[parts], Path(parts[-1]).stem, roles[parts].label)
    folder.entries = list(entries.values())
    return folder


def _members(path: Path) -> dict[Parts, Source]:
    if not path.exists():
        raise KitError(f"{path}: no such folder or file. Check the path, or make data with `kit simulate`.")
    if path.is_dir():
        return folder_members(path)
    if path.suffix.lower() != ".zip":
        raise KitError(f"{path}: is a single file, not a data folder or zip. {_EXPECTED}")
    return zip_members(path)


def _roles(files: dict[Parts, Source]) -> dict[Parts, _Role]:
    roles = {}
    for parts in files:
        role = _role(parts)
        if role is not None:
            roles[parts] = role
    if not any(role.label for role in roles.values()):  # perhaps class folders with nothing above them
        loose = [parts for parts in files if _is_data(parts) and len(parts) > 1 and parts not in roles]
        roles |= {parts: _Role(parts[:-2], parts[-2]) for parts in loose}
    return roles


def _only_root(roles: dict[Parts, _Role], path: Path) -> Parts:
    roots = sorted({role.root for role in roles.values()})
    if len(roots) > 1:
        found = some(path.joinpath(*root) for root in roots)
        raise KitError(f"{path}: holds more than one data set ({found}). Point --data at one of them.")
    return roots[0]


def _is_data(parts: Parts) -> bool:
    return parts[-1].lower().endswith((".mat", ".set"))


def _role(parts: Parts) -> _Role | None:
    if _is_data(parts) and len(parts) >= 3 and parts[-3].lower() in _TRAIN:
        return _Role(parts[:-3], parts[-2])
    if _is_data(parts) and len(parts) >= 2 and parts[-2].lower() in _TEST:
        return _Role(parts[:-2], None)
    return None


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _class_order(found: set[str], challenge: Challenge, path: Path) -> tuple[str, ...]:
    folded = {_caseless(name): name for name in sorted(found)}
    if challenge.classes is not None:
        if found and set(folded) != set(map(_caseless, challenge.classes)):
            raise KitError(
                f"{path}: {FILE_NAME} lists the classes {some(challenge.classes)}, "
                f"but the folders are {some(folded.values())}. Make them agree."
            )
        return challenge.classes
    if found and set(folded) <= set(SLEEP_CLASSES):
        return SLEEP_CLASSES
    return tuple(sorted(folded.values(), key=natural))


def _add(
    entries: dict[tuple[str, str | None], Entry], folder: Folder, source: Source, stem: str, label: str | None
) -> None:
    """Enter a file under its subject and class, or else among the folder's faults."""
    if _COPY.search(stem) and not _NUMBERED_WORD.fullmatch(stem):
        folder.faults.append(f"{source.name}: is named like a second copy of a file. Delete or rename it.")
        return
    match = _SUBJECT.fullmatch(stem)
    subject = match[1] if match else stem
    if label is not None:
        label = next(name for name in folder.classes if _caseless(name) == _caseless(label))
    first = entries.setdefault((subject, label), Entry(source, subject, label)).source
    if first is not source:
        folder.faults.append(f"{source.name}: is a second copy of {first.name}. Keep one of them.")
