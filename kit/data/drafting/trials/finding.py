"""The trials that a download's files hold: rows of an array, events in a recording, or whole files."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from kit.data.challenge.description import FILE_NAME, Challenge
from kit.data.challenge.sample import ID_NAME
from kit.data.drafting.draft import UnsureError, line_under
from kit.data.drafting.trials import contents
from kit.data.drafting.trials.events import (
    Events,
    listed_events,
    marked_events,
    marker_names,
    rate_of,
    recorded_events,
    recorded_spans,
)
from kit.data.drafting.trials.names import match, named_trial
from kit.data.drafting.trials.roles import find_roles
from kit.data.drafting.trials.trial import Cells, Sheet, Trial, grouped
from kit.data.files.sources import Source
from kit.data.formats.axes import FEWEST_TIMES, Hints
from kit.data.formats.samples import Samples
from kit.data.index.account import Account
from kit.data.index.files import SUFFIXES, read_samples, suffix_of
from kit.data.index.provenance import family_of
from kit.errors import KitError, some

ANSWERS = re.compile(r"solution|answer|truth|true_?label|submi", re.IGNORECASE)

_OTHER_MATERIAL = re.compile(
    r"(^|/)(kit_[^/]*|readme[^/]*|licen[sc]e[^/]*|simulated\.txt|requirements\.txt|changes[^/]*)(/|$)"
    r"|(^|/)(derivatives|sourcedata|stimuli|code|[^/]*spectrograms?)/"
    r"|(channels|electrodes|scans|sessions|locations?|montage)\.\w+$",
    re.IGNORECASE,
)
_ENTITIES = ("subject", "session")


@dataclass(frozen=True)
class Sorted:
    recordings: list[str]
    """The files that hold samples."""
    sheets: list[str]
    """The files that tell about trials or people. A solution never does: its labels must not be trained on."""


def sort_files(files: Mapping[str, Source], challenge: Challenge, account: Account) -> Sorted:
    """Of files whose names differ only in numbers, one is opened."""
    pattern = challenge.files.pattern
    readable = [path for path in files if suffix_of(path) in SUFFIXES]
    answers = [path for path in readable if ANSWERS.search(path) and not _surely_holds_samples(path, files[path])]
    sample_name = challenge.sample.name if challenge.sample else None
    named_so = [path for path in answers if files[path].name != sample_name]
    account.leave_out("file", named_so, "named like a solution or a submission, which is never trained on")
    readable = [path for path in readable if path not in answers]
    named = [path for path in readable if pattern and match(pattern, path) is not None and not path.startswith("kit_")]
    if pattern and not named:
        raise KitError(f"{FILE_NAME}: no file fits the pattern {pattern!r}. There are {some(readable)}.")
    usual = {path for path in readable if not _OTHER_MATERIAL.search(path)} | set(named)
    recordings: list[str] = []
    sheets: list[str] = []
    for family in grouped((path for path in readable if path in usual), family_of).values():
        try:
            is_recording = contents.holds_samples(family[0], files[family[0]])
        except KitError:
            if suffix_of(family[0]) != ".txt":  # which may be prose
                raise
            continue
        (recordings if is_recording else sheets).extend(family)
    if pattern:
        account.leave_out("file", sorted(set(recordings) - set(named)), "they do not fit the `pattern` in [files]")
        recordings = sorted(set(named) & set(recordings)) or named
    kinds = grouped(recordings, suffix_of)
    if not recordings:
        advice = line_under("files", "pattern", f"*{suffix_of(readable[-1]) if readable else '.csv'}")
        raise UnsureError(f"no file seems to hold signals. To name those that do, {advice}.")
    if len(kinds) > 1 and not pattern:
        advice = line_under("files", "pattern", f"*{max(kinds, key=lambda suffix: len(kinds[suffix]))}")
        raise UnsureError(f"there are signals in {some(kinds)} files. To choose among them, {advice}.")
    return Sorted(recordings, sorted(set(sheets) - set(recordings)))


def _surely_holds_samples(path: str, source: Source) -> bool:
    """A table of probabilities varies as signals do, but has a column of ids."""
    try:
        has_ids = suffix_of(path) in contents.TABLES and any(map(ID_NAME.fullmatch, contents.table_head(source)))
        return not has_ids and contents.holds_samples(path, source)
    except KitError:
        return False


def trials_in_family(
    paths: list[str], files: Mapping[str, Source], own_sheets: Mapping[str, list[Sheet]], challenge: Challenge
) -> list[Trial]:
    """Where the first of these files is a bare matrix, the others are taken to be, and are not opened."""
    trials: list[Trial] = []
    is_bare = False
    for path in paths:
        whole = named_trial(path, challenge)
        sheets = own_sheets.get(path, [])
        found = None if is_bare else _trials_in(whole, files[path], sheets, challenge)
        is_bare = found is None and (is_bare or path == paths[0])
        trials += [whole] if found is None else found
    return trials


def _trials_in(whole: Trial, source: Source, sheets: list[Sheet], challenge: Challenge) -> list[Trial] | None:
    """None for a bare matrix, with neither markers nor labels."""
    settings, suffix = challenge.files, suffix_of(whole.file)
    wants_events, is_recording = settings.events != "none", suffix not in (*contents.TABLES, *contents.ARRAYS)
    if settings.every is not None:
        spans = recorded_spans(source) if is_recording and wants_events and not whole.label else []
        every = settings.positive("every", "seconds")
        lasting = [
            whole.part(onset=at, event=name, duration=lasts) for at, lasts, name in spans if lasts >= 0.999 * every
        ]
        are_labels = len({trial.event for trial in lasting}) > (settings.events is None)
        return lasting if are_labels else _back_to_back(whole, source, challenge)
    if suffix in contents.TABLES:
        return _in_table(whole, source, challenge) if wants_events else None
    if suffix not in contents.ARRAYS and suffix not in (".fif", ".set"):  # the others are always continuous
        return _annotated(whole, source, recorded_events(source, challenge)) if wants_events else None
    if suffix not in contents.ARRAYS:
        values, events = (
            read_samples(source, challenge).values,
            recorded_events(source, challenge) if wants_events else [],
        )
        if values.ndim == 2:
            return _annotated(whole, source, events)
        names = [name for _, name in events] if len(events) == len(values) else [""] * len(values)
        return [whole.part(row=row, event=name) for row, name in enumerate(names)]
    vectors = {} if suffix == ".npy" else contents.vectors(source)
    is_described = _tell_single_values(vectors, whole, challenge)
    of_vectors = Sheet(whole.file, vectors, find_roles([vectors], challenge))
    samples = _read_array(source, [of_vectors, *sheets], challenge)
    if samples.values.ndim == 3 and len(samples.values) > 1:
        return _rows(whole, samples, vectors, challenge)
    n_samples = samples.values.shape[-1]
    markers = {key: vectors[key] for key in marker_names(list(vectors), challenge) if len(vectors[key]) == n_samples}
    if markers and wants_events:
        return _at(marked_events(source, markers, samples, challenge), whole)
    listed = listed_events(vectors, samples, challenge) if wants_events else []
    if listed:
        return _at(listed, whole)
    return [whole] if is_described else None


def _read_array(source: Source, sheets: list[Sheet], challenge: Challenge) -> Samples:
    """The number of labels or ids tells which axis holds the trials. Beside a matrix, they may be one a sample."""
    lists = [sheet.cells(role) for sheet in sheets for role in ("label", "id") if role in sheet.roles]
    cells = next((cells for cells in lists if len(cells) > 1), None)
    if cells is None:
        return read_samples(source, challenge)
    samples = read_samples(source, challenge, Hints(len(cells)))
    is_held = sum(first != second for first, second in pairwise(cells)) < len(cells) / FEWEST_TIMES
    return read_samples(source, challenge) if is_held and samples.values.shape[1] == 1 else samples


def _tell_single_values(vectors: Cells, whole: Trial, challenge: Challenge) -> bool:
    """Give the file the person, session or label that it holds once, and say whether it holds any."""
    single = {key: cells for key, cells in vectors.items() if len(cells) == 1}
    roles = find_roles([single], replace(challenge, sample=None))
    sheet = Sheet(whole.file, {key: single[key] for key in roles.values()}, roles)
    sheet.without(*(role for role in _ENTITIES if getattr(whole, role))).tell(0, whole)
    return bool(roles)


def _rows(whole: Trial, samples: Samples, vectors: Cells, challenge: Challenge) -> list[Trial]:
    """The trials of an array, with what the vectors beside it say of each."""
    count = len(samples.values)
    columns = {key: cells for key, cells in vectors.items() if len(cells) == count}
    roles = find_roles([columns], challenge)
    if "id" not in roles and challenge.sample is not None and whole.is_test:
        wanted = set(challenge.sample.ids)
        listed = [key for key, cells in columns.items() if len(set(cells) & wanted) == count]
        roles |= {"id": listed[0]} if len(listed) == 1 else {}
    trials = [whole.part(row=row) for row in range(count)]
    sheet = Sheet(whole.file, columns, roles)
    for row, trial in enumerate(trials):
        sheet.tell(row, trial)
    return trials


def _in_table(whole: Trial, source: Source, challenge: Challenge) -> list[Trial] | None:
    head = contents.table_head(source)
    markers = marker_names(list(head), challenge)
    if challenge.files.marker and not markers:
        raise KitError(f"{source.name}: lacks the marker that {FILE_NAME} names. Its columns are {some(head, 30)}.")
    if not markers:
        return None
    roles = find_roles([head], replace(challenge, sample=None))
    counters = [roles[role] for role in ("id", "row", *_ENTITIES) if role in roles]
    columns = contents.table_columns(source, markers + counters)
    samples = read_samples(source, challenge)
    n_samples, sfreq = samples.values.shape[-1], rate_of(samples, challenge)
    stretches = list(zip(*(columns[key] for key in counters)))
    starts = [line for line, cells in enumerate(stretches) if not line or cells != stretches[line - 1]]
    is_stacked = bool({"id", "row"} & set(roles)) and 1 < len(starts) < n_samples / 5 and len(stretches) == n_samples
    if is_stacked:  # trials one below the other, each with its number
        trials = [whole.part(onset=line / sfreq) for line in starts]
    else:
        trials = _at(marked_events(source, {key: columns[key] for key in markers}, samples, challenge), whole)
    sheet = Sheet(whole.file, columns, {role: key for role, key in roles.items() if key in columns})
    for trial in trials:
        if len(sheet) == n_samples:
            told = sheet if is_stacked or trial.is_whole_file else sheet.without("label", "id")
            told.tell(round((trial.onset or 0) * sfreq), trial)
    return trials


def _annotated(whole: Trial, source: Source, events: Events) -> list[Trial]:
    durations = {round(onset, 4): duration for onset, duration, _ in recorded_spans(source)} if events else {}
    return [replace(trial, duration=durations.get(round(trial.onset or 0, 4), 0.0)) for trial in _at(events, whole)]


def _at(events: Events, whole: Trial) -> list[Trial]:
    return [whole.part(onset=onset, event=name) for onset, name in events] or [whole]


def _back_to_back(whole: Trial, source: Source, challenge: Challenge) -> list[Trial]:
    """A table may give each sample's person, session and class. A trial has the class if all its samples do."""
    samples = read_samples(source, challenge)
    every, sfreq = challenge.files.positive("every", "seconds"), rate_of(samples, challenge)
    n_samples, head = (
        samples.values.shape[-1],
        contents.table_head(source) if suffix_of(whole.file) in contents.TABLES else {},
    )
    roles = find_roles([head], replace(challenge, sample=None), taken=["y"])  # y may be an accelerometer's
    roles = {
        role: key for role, key in roles.items() if role == "label" or (role in _ENTITIES and not getattr(whole, role))
    }
    sheet = Sheet(whole.file, contents.table_columns(source, list(roles.values())) if roles else {}, roles)
    sheet = sheet if len(sheet) == n_samples else Sheet(whole.file, {}, {})
    owners = list(zip(*(sheet.cells(role) for role in _ENTITIES if role in sheet.roles)))
    starts = [0, *(line for line in range(1, len(owners)) if owners[line] != owners[line - 1])]
    trials = []
    for start, stop in pairwise([*starts, n_samples]):
        for place in range(int((stop - start + 0.5) / sfreq / every) if every * sfreq >= 2 else 0):
            trial, first = whole.part(onset=start / sfreq + place * every), start + round(place * every * sfreq)
            if sheet.roles:
                sheet.tell(first, trial)
            if "label" in sheet.roles and len(set(sheet.cells("label")[first : first + round(every * sfreq)])) > 1:
                trial.label = ""
            trials.append(trial)
    if not trials:
        raise KitError(f"{whole.file}: holds no trial of {every:g} s, which `every` in {FILE_NAME} asks for.")
    return trials
