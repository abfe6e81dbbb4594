"""The workspace's `leaderboard/` folder. A run appears there whole, by one rename, or not at all."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path

from kit.errors import KitError, unknown
from kit.files import AlreadyExistsError, numbered, refuse_existing, remove, staged, write_bytes, write_json
from kit.runs.run import RECORD, Run, file_entry
from kit.types import Json, StrPath

RunLike = Run | StrPath

_FORBIDDEN = r'[\x00-\x1f\x7f-\x9f/\\:*?"<>|]'
_RESERVED = re.compile(r"best|(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LONGEST = 120  # bytes
_LONGEST_STEM = 110  # bytes
_REPLACED = ".replaced-"


class Store:
    def __init__(self, workspace: StrPath) -> None:
        self.folder = Path(workspace) / "leaderboard"

    def check_free(self, name: str | None, force: bool) -> None:
        """Refuse a bad or taken name before any work is done."""
        if name is None:
            return
        if not _is_valid_name(name):
            raise KitError(
                f"{name!r} cannot name a run. A name is a short folder name that also suits Windows: none of "
                '/ \\ : * ? " < > |, no dot or space at either end, and not "best".'
            )
        self._recover()
        refuse_existing(self.folder / name, force)

    def save(self, record: Json, files: Mapping[str, bytes], name: str | None, force: bool, stem: str) -> Run:
        """Store a run under `name`, or else under the first free name like `stem`."""
        record = record | {"files": {path: file_entry(content) for path, content in files.items()}}
        with staged(self.folder / (name or "run")) as scratch:
            for path, content in files.items():
                write_bytes(scratch / path, content)
            write_json(scratch / RECORD, record)
            if name is not None and force and (self.folder / name).exists():
                self._replace(scratch, name)
                return Run.open(self.folder / name)
            candidates = [name] if name else numbered(_as_name(stem))
            for candidate in candidates:
                if _move_if_free(scratch, self.folder / candidate):
                    return Run.open(self.folder / candidate)
        raise AlreadyExistsError(self.folder / str(name))

    def _replace(self, scratch: Path, name: str) -> None:
        """Folders cannot be swapped in one step. Killed halfway, this leaves the old one for `_recover`."""
        aside = self.folder / f"{_REPLACED}{name}"
        remove(aside)
        while not _move_if_free(scratch, self.folder / name):
            (self.folder / name).rename(aside)
        with staged(aside) as bin_, suppress(FileNotFoundError):
            aside.rename(bin_)

    def _recover(self) -> None:
        for aside in self.folder.glob(f"{_REPLACED}*"):
            with suppress(OSError):
                _move_if_free(aside, aside.with_name(aside.name.removeprefix(_REPLACED)))

    def names(self) -> list[str]:
        self._recover()
        return sorted(path.name for path in self.folder.glob("*") if path.is_dir() and path.name[0] != ".")

    def scan(self) -> tuple[list[Run], list[str]]:
        """The sound runs, and a message for each damaged one."""
        runs, faults = [], []
        for name in self.names():
            try:
                runs.append(Run.open(self.folder / name))
            except KitError as error:
                faults.append(str(error))
        return runs, faults


def _is_valid_name(name: str) -> bool:
    if not name or name != name.strip(". ") or len(name.encode()) > _LONGEST:
        return False
    return not re.search(_FORBIDDEN, name) and not _RESERVED.fullmatch(name)


def _as_name(stem: str) -> str:
    stem = re.sub(_FORBIDDEN, "-", stem).encode()[:_LONGEST_STEM].decode(errors="ignore").strip(". ")
    return f"run-{stem}" if not stem or _RESERVED.fullmatch(stem) else stem


def _move_if_free(source: Path, target: Path) -> bool:
    """A rename fails if another command has just put a run there."""
    if target.exists():
        return False
    try:
        source.rename(target)
    except OSError:
        if not target.exists():
            raise
        return False
    return True


def open_run(run: RunLike, *, workspace: StrPath = ".") -> Run:
    """Open a saved run. No model is loaded, and no code is run.

    Parameters
    ----------
    run : Run, str or path
        Its name in the workspace, its folder, or its `run.json`.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    Run

    Examples
    --------
    >>> kit.open_run("theta-lda").metric
    'window_auc'
    """
    if isinstance(run, Run):
        return run
    if not isinstance(run, str | PathLike):
        raise KitError(f"Give a Run, or a run's name or folder, not {type(run).__name__}.")
    store, path = Store(workspace), Path(run)
    if isinstance(run, str) and run in store.names():
        return Run.open(store.folder / run)
    if path.name == RECORD and path.is_file():
        return Run.open(path.resolve().parent)
    if (path / RECORD).is_file():
        return Run.open(path.resolve())
    raise KitError(f"{store.folder}: {unknown('run', str(run), store.names())}")


def open_runs(runs: RunLike | Iterable[RunLike], workspace: StrPath) -> list[Run]:
    """One run or several."""
    several = runs if isinstance(runs, Iterable) and not isinstance(runs, str) else [runs]
    opened = [open_run(run, workspace=workspace) for run in several]
    if not opened:
        raise KitError("Give at least one run.")
    return opened
