"""Which trials each line of a table speaks of."""

import posixpath
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

from kit.data.challenge.description import posix_path
from kit.data.drafting.trials.names import SPLIT_WORDS, person_in, stem, words
from kit.data.drafting.trials.trial import Sheet, Trial, grouped

_CONTENT_WORDS = {
    *("x", "y", "data", "eeg", "meg", "signal", "signals", "epochs", "epo", "trials", "raw", "series", "recordings"),
    *("label", "labels", "target", "targets", "events", "markers", "meta", "metadata", "info", "index", "id", "ids"),
    *("subject", "subjects", "person", "people", "groups", "session", "sessions", "annotations"),
    *("psg", "hypnogram", "stages"),
}


@dataclass(frozen=True)
class Link:
    """Lines and trials with the same key belong together."""

    line_keys: Sequence[Hashable]
    key_of: Callable[[Trial], Hashable]
    counts: Sequence[int] | None = None
    """Each line's number among those with its key, where its id has one."""


def namesakes(sheets: Sequence[Sheet], recordings: Sequence[str]) -> dict[Sheet, str | None]:
    """For each sheet, the one recording that is named like it, if there is one."""
    by_key = grouped(recordings, _pairing_key)
    found = {sheet: by_key.get(_pairing_key(sheet.path), []) for sheet in sheets}
    for sheet in sheets:
        if not found[sheet] and "hypnogram" in words(sheet.path):  # in Sleep-EDF, the last letter is the scorer's
            start = stem(sheet.path).partition("-")[0][:-1]
            found[sheet] = [path for path in recordings if stem(path).partition("-")[0][:-1] == start]
    return {sheet: paths[0] if len(paths) == 1 else None for sheet, paths in found.items()}


def _pairing_key(path: str) -> tuple[str, ...]:
    """What X_train.npy shares with y_train.csv, and S01/eeg.mat with S01_labels.txt."""
    return tuple(dict.fromkeys(word for word in words(posixpath.splitext(path)[0]) if word not in _CONTENT_WORDS))


def find_link(sheet: Sheet, trials: list[Trial], own_file: str | None) -> Link | None:
    """The surest way in which most of a sheet's lines find trials. `own_file` is the one that is named like it."""
    for link in _links(sheet, trials, own_file):
        keys, wanted = set(map(link.key_of, trials)), set(link.line_keys)
        if 2 * len(wanted & keys) > min(len(wanted), len(keys)):
            return link
    return None


def _links(sheet: Sheet, trials: list[Trial], own_file: str | None) -> Iterator[Link]:
    files = {trial.file: trial for trial in trials}
    if "id" in sheet.roles:
        yield from _by_ids(sheet.cells("id"), trials)
    if own_file is not None:
        yield Link([own_file] * len(sheet), lambda trial: trial.file)
    yield from _by_file_names(sheet, list(files))
    fields = [key for key in sheet.columns if all(key in trial.cells for trial in files.values())]
    if fields and set(fields) - {sheet.roles.get(role) for role in ("id", "row", "label")}:
        lines = [tuple(map(_plain, cells)) for cells in zip(*(sheet.columns[key] for key in fields))]
        yield Link(lines, lambda trial: tuple(_plain(trial.cells[key]) for key in fields))
    if "subject" in sheet.roles:
        yield from _by_people(sheet, trials)
    if "id" in sheet.roles:
        yield from _by_counting_ids(sheet.cells("id"), trials)


def _plain(cell: str) -> tuple[str, ...]:
    return tuple(words(cell))


def _by_ids(ids: list[str], trials: list[Trial]) -> Iterator[Link]:
    """By the trials' own ids, or by any other vector in their files that has the very same values."""
    if all(trial.id for trial in trials):
        yield Link(ids, lambda trial: trial.id)
    for key in trials[0].cells:
        if len(set(ids)) == len(trials) and {trial.cells.get(key) for trial in trials} == set(ids):
            yield Link(ids, lambda trial, key=key: trial.cells[key])  # type: ignore[misc]


def _by_file_names(sheet: Sheet, paths: list[str]) -> Iterator[Link]:
    """By a column of paths, of file names, or of names without their ending. Small numbers may count anything."""
    folder = posixpath.dirname(sheet.path)
    forms: list[Callable[[str], str]] = [lambda path: posixpath.relpath(path, folder or "."), posixpath.basename, stem]
    for form in forms:
        names = {path: form(path).casefold() for path in paths}
        known = set(names.values())
        if len(known) < len(paths):
            continue
        for key, cells in sheet.columns.items():
            is_counter = key in [sheet.roles.get(role) for role in ("row", "onset", "label", "session")]
            if is_counter or not any(posix_path(cell).casefold() in known for cell in cells[:200]):
                continue
            lines = [posix_path(cell).casefold() for cell in cells]
            is_named = key in sheet.roles.values() or {"id", "file", "name", "record"} & set(words(key))
            if is_named or not all(line.isdecimal() for line in lines):
                yield Link(lines, lambda trial, names=names: names[trial.file])  # type: ignore[misc]


def _by_people(sheet: Sheet, trials: list[Trial]) -> Iterator[Link]:
    """S01, sub-01 and 1 are one person, unless that would merge two."""
    roles = ["subject"] + ["session"] * ("session" in sheet.roles and all(trial.session for trial in trials))
    lines = list(zip(*map(sheet.cells, roles)))
    people = {trial.file: person_in(trial.file) for trial in {trial.file: trial for trial in trials}.values()}

    def names_of(trial: Trial) -> tuple[str, ...]:
        return (trial.subject or people[trial.file], trial.session)[: len(roles)]

    for form in (_plain, _without_title, _numbers):
        keys = {names: tuple(map(form, names)) for names in {*lines, *map(names_of, trials)}}
        sides = (set(lines), set(map(names_of, trials)))
        if all(len({keys[names] for names in side}) == len(side) for side in sides):
            yield Link([keys[names] for names in lines], lambda trial, keys=keys: keys[names_of(trial)])  # type: ignore[misc]


def _without_title(name: str) -> tuple[str, ...]:
    return _plain(name.removeprefix("sub-"))


def _numbers(name: str) -> tuple[str, ...]:
    return tuple(word for word in words(name) if word.isdecimal()) or _plain(name)


def _by_counting_ids(ids: list[str], trials: list[Trial]) -> Iterator[Link]:
    """By ids such as S02_Sess01_FB017: the 17th trial of the file, or of the person, that the rest names."""
    parts = [words(key) for key in ids]
    if not all(len(part) > 1 and part[-1].isdecimal() for part in parts):
        return
    namings: list[Callable[[Trial], str]] = [
        lambda trial: stem(trial.file),
        lambda trial: f"{trial.subject or person_in(trial.file)} {trial.session}",
        lambda trial: trial.subject or person_in(trial.file),
    ]
    for naming in namings:
        names = {name: words(name) for name in grouped(trials, naming)}
        shared = set.intersection(*map(set, names.values())) | SPLIT_WORDS
        telling = {word for name in names.values() for word in name} - shared

        def key(name: list[str], telling: set[str] = telling) -> tuple[str, ...]:
            return tuple(word for word in name if word.isdecimal() or word in telling)

        keys = {name: key(written) for name, written in names.items()}
        if len(set(keys.values())) == len(keys):
            yield Link(
                [key(part[:-1]) for part in parts],
                lambda trial, keys=keys, naming=naming: keys[naming(trial)],  # type: ignore[misc]
                [int(part[-1]) for part in parts],
            )
