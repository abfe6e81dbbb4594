"""Which of a download's own tables are its sample and its index."""

import posixpath
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from kit.data.challenge.description import Challenge, posix_path
from kit.data.challenge.sample import SAMPLE_NAME
from kit.data.drafting.draft import Draft, UnsureError, line_under
from kit.data.drafting.trials.contents import TABLES
from kit.data.drafting.trials.finding import ANSWERS
from kit.data.drafting.trials.roles import find_roles
from kit.data.drafting.votes import vote_columns
from kit.data.drafting.writing import INDEX, SAMPLE
from kit.data.files.sources import Source
from kit.data.files.spreadsheet import Table, column_key
from kit.data.index.download import Download
from kit.data.index.files import suffix_of
from kit.data.index.listing import read_index_table
from kit.errors import KitError, some
from kit.types import Json

_LIKELY_INDEX = re.compile(r"train|test|valid|index|meta|label|trials", re.IGNORECASE)
_METRICS_OF_VOTES = ("kl_divergence", "log_loss")
_MOST_TABLES = 12  # that are opened; the others are taken for recordings
_LARGEST_TABLE = 50 * 2**20  # bytes


def find_sample(files: Mapping[str, Source], draft: Draft) -> None:
    """The download's own, also where the description names the part of it that `kit init` wrote."""
    stated = draft.challenge.sample_submission
    tables = _shallowest_first(path for path in files if suffix_of(path) == ".csv")
    named = [path for path in tables if SAMPLE_NAME.fullmatch(posixpath.basename(path))]
    similar = [path for path in tables if "submi" in posixpath.basename(path).lower()]
    if stated not in (None, SAMPLE):
        return
    if not named and not similar:
        draft.guessed["sample_submission"] = "there is none, so a submission gets the columns id and prediction."
        return
    path = (named or similar)[0]
    if not SAMPLE_NAME.fullmatch(path) and draft.challenge.files.only is None:
        draft.guess("sample_submission", path, f"the name of {path} suggests it.")
    sample = Challenge(sample_submission=path).with_sample(files).sample
    draft.challenge = replace(draft.challenge, sample=sample)


def find_votes(download: Download, files: Mapping[str, Source], draft: Draft) -> None:
    """Take a column for each class for the label, unless the description asks for something else."""
    challenge = draft.challenge
    has_other_metric = draft.states("metric") and challenge.metric not in _METRICS_OF_VOTES
    if challenge.row or challenge.columns.label != "label" or challenge.classes or has_other_metric:
        return
    own_index = [posix_path(path) for path in challenge.index if path != INDEX]
    for path in own_index or [path for path in _candidates(files) if _LIKELY_INDEX.search(posixpath.basename(path))]:
        try:
            names = vote_columns(read_index_table(download, path, challenge), challenge.sample)
        except UnsureError as doubt:
            draft.unknown["votes"] = f"in {path}, {doubt}"
            return
        except KitError:  # not a table of trials
            continue
        if names:
            draft.challenge = replace(challenge, columns=replace(challenge.columns, label=names))
            draft.guessed["columns.label"] = f"these columns of {path} seem to hold votes, one for each class."
            return


def find_index(download: Download, files: Mapping[str, Source], draft: Draft) -> bool:
    """Take the tables that name each trial's file and person for the index, if there are such."""
    stated = [posix_path(path) for path in draft.challenge.index]
    found: dict[str, tuple[Table, str | None]] = {}
    for path in stated or _candidates(files):
        with suppress(KitError):
            table = read_index_table(download, path, draft.challenge)
            column = _file_column(table, path, download)
            if column is not None or stated:
                found[path] = table, column
    paths = stated or sorted(found, key=lambda path: ("test" in path.lower(), path))
    tables = [found[path][0] for path in paths if path in found]
    if not tables:
        return bool(stated)
    file_columns = [column for _, column in found.values() if column]
    roles = find_roles([table.columns for table in tables], draft.challenge, taken=file_columns[:1])
    if not stated and not _is_complete(tables, roles, file_columns[0]):
        return False
    lists_test = "id" in roles or any("" in table.columns.get(roles.get("label", ""), [""]) for table in tables)
    if not stated and draft.challenge.sample is not None and not lists_test:
        return False
    draft.set(index=tuple(paths))
    _name_columns(tables, roles | ({"file": file_columns[0]} if file_columns else {}), draft)
    return True


def _shallowest_first(paths: Iterable[str]) -> list[str]:
    return sorted(paths, key=lambda path: (path.count("/"), path))


def _candidates(files: Mapping[str, Source]) -> list[str]:
    """The tables most likely to be an index. A solution never is: its labels must not be trained on."""
    tables = [path for path in files if suffix_of(path) in TABLES and not path.startswith("kit_")]
    tables = _shallowest_first(path for path in tables if not ANSWERS.search(path))
    tables.sort(key=lambda path: not _LIKELY_INDEX.search(posixpath.basename(path)))
    on_disk = {path: files[path].path for path in tables[:_MOST_TABLES]}
    return [path for path, file in on_disk.items() if file and file.stat().st_size < _LARGEST_TABLE]


def _file_column(table: Table, path: str, download: Download) -> str | None:
    folder = posixpath.dirname(path)
    for key, cells in table.columns.items():
        if any(cell and download.find(posix_path(posixpath.join(folder, posix_path(cell)))) for cell in cells[:3]):
            return key
    return None


def _is_complete(tables: list[Table], roles: dict[str, str], file_column: str) -> bool:
    """Whether the tables say whose each trial is, and where in its file it lies."""
    paths = [cell for table in tables for cell in table.columns.get(file_column, ())]
    counts_from_zero = any("0" in table.columns.get(roles.get("row", ""), ()) for table in tables)
    return "subject" in roles and (len(set(paths)) == len(paths) or "onset" in roles or counts_from_zero)


def _name_columns(tables: list[Table], roles: dict[str, str], draft: Draft) -> None:
    written = {column_key(name): name for table in tables for name in table.header}
    if roles.get("row", "row") != "row" and not any("0" in table.columns.get(roles["row"], ()) for table in tables):
        del roles["row"]
    columns = draft.challenge.columns
    new: Json = {role: written[key] for role, key in roles.items() if key != role and getattr(columns, role) == role}
    if draft.challenge.row:  # its `events` take the place of the label
        new.pop("label", None)
    for role, name in new.items():
        if role != "file":
            draft.guessed[f"columns.{role}"] = f"the column {name} seems to hold it."
    free = [name for key, name in written.items() if key not in roles.values()]
    for role in ("subject",) if draft.challenge.row or "events" in written else ("subject", "label"):
        if role not in roles and getattr(columns, role) == role:
            advice = f"{line_under('columns', role, 'ITS NAME')}. The index has {some(free, 12) or 'no other'}."
            draft.unknown[f"columns.{role}"] = advice
    draft.challenge = replace(draft.challenge, columns=replace(columns, **new))
