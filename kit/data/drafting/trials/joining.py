"""Giving trials what the tables and the sample say about them."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from kit.data.challenge.description import Challenge
from kit.data.drafting.draft import UnsureError, line_under
from kit.data.drafting.trials.contents import side_columns, spell
from kit.data.drafting.trials.events import event_name
from kit.data.drafting.trials.linking import Link, find_link
from kit.data.drafting.trials.names import is_test_name, words
from kit.data.drafting.trials.roles import find_roles, is_named_like
from kit.data.drafting.trials.trial import Sheet, Trial, grouped
from kit.data.files.sources import Source
from kit.data.files.spreadsheet import column_key, number, numbers
from kit.data.index.download import Download
from kit.errors import KitError
from kit.types import Array

SAME_ORDER = line_under("files", "order", "same")

_FEWEST_TO_COUNT = 5
_SAMPLE_NUMBER = re.compile(r"((onset|start|event|latency)_?)?samples?(_?(index|idx|no|number))?")


def read_sheets(
    download: Download, paths: list[str], files: Mapping[str, Source], challenge: Challenge, sfreq: float | None
) -> list[Sheet]:
    """A test table shows which of a training table's columns is the label, by lacking it."""
    tables = {path: side_columns(download, path, files[path]) for path in paths}
    sheets = []
    for path, columns in tables.items():
        like_it = [other for name, other in tables.items() if is_test_name(name) and set(other) < set(columns)]
        roles = find_roles([columns, *like_it[:1]], challenge)
        is_id = challenge.sample is not None and roles.get("subject") == column_key(challenge.sample.id_column)
        if is_id and not is_named_like("subject", roles["subject"]):  # [columns] meant an array of the same name
            roles["id"] = roles.pop("subject")
        in_samples = [key for key in columns if _SAMPLE_NUMBER.fullmatch(key)]
        if "onset" not in roles and len(in_samples) == 1 and sfreq and _are_far_apart(numbers(columns[in_samples[0]])):
            columns["onset"] = list(map(spell, (numbers(columns[in_samples[0]]) / sfreq).tolist()))
            roles = {role: key for role, key in roles.items() if role != "row"} | {"onset": "onset"}
        if "onset" in roles and columns[roles["onset"]] and np.isnan(numbers(columns[roles["onset"]])).all():
            key = roles.pop("onset")
            if challenge.files.every is None and "label" in roles:
                raise UnsureError(
                    f"the column {key} of {path} holds {columns[key][0]!r}, not seconds from the recording's start. "
                    f"If its lines are consecutive epochs, {line_under('files', 'every', '30')}, or their length."
                )
        spare = [key for key in columns if key not in roles.values()]
        if "label" not in roles and len(spare) == 1 and {"y", "label", "labels", "targets"} & set(words(path)):
            roles["label"] = spare[0]
        sheets.append(Sheet(path, columns, roles, is_test_name(path)))
    return [sheet for sheet in sheets if len(sheet)]


def _are_far_apart(samples: Array) -> bool:
    """As the starts of trials are. A column called sample may also count the trials."""
    steps = np.diff(np.unique(samples))
    return len(steps) > 0 and bool(np.median(steps) > 1)


def event_trials(sheet: Sheet, whole: Trial, challenge: Challenge) -> list[Trial]:
    """The events in a recording's own table, such as BIDS's events.tsv."""
    stated = column_key(challenge.files.marker or "")
    label = sheet.roles.get("label")
    keys = [key for key in (stated, "trial_type", label, "value", "event", "type") if key in sheet.columns]
    trials = at_onsets(sheet.without("label"), range(len(sheet)), whole)
    for trial in trials:
        trial.event = next(filter(None, (event_name(trial.cells[key]) for key in keys)), "")
        trial.duration = float(np.nan_to_num(number(trial.cells.get("duration", ""))))
        if label not in (None, "trial_type") and stated in ("", label):  # BIDS has a trial_type for every kind of event
            trial.label = event_name(trial.cells[str(label)])
    if challenge.files.events is None:
        _refuse_repeated_labels(sheet, trials)
    return trials


def _refuse_repeated_labels(sheet: Sheet, trials: list[Trial]) -> None:
    """A cue's row and its response's row may both carry the trial's label."""
    labelled = [trial for trial in trials if trial.label]
    pairs = list(zip(labelled[::2], labelled[1::2]))
    if len(pairs) > 2 and all(one.label == other.label and one.event != other.event for one, other in pairs):
        first, second = pairs[0]
        raise UnsureError(
            f"in {sheet.path}, the events {first.event} and {second.event} carry the same label. "
            f"Name those that start a trial: {line_under('files', 'events', first.event)}."
        )


def at_onsets(sheet: Sheet, lines: Sequence[int], whole: Trial) -> list[Trial]:
    trials = []
    for line, onset in zip(lines, numbers([sheet.cells("onset")[line] for line in lines]).tolist()):
        if np.isfinite(onset):
            trials.append(whole.part(onset=onset))
            sheet.tell(line, trials[-1])
    return trials


def join(sheet: Sheet, trials: list[Trial], own_file: str | None, challenge: Challenge) -> list[Trial] | None:
    """The trials after a sheet has been read into them; None if it cannot be tied to any."""
    same_order = challenge.files.order is not None
    is_training = "train" in " ".join(words(sheet.path)) and not sheet.is_test
    candidates = [trial for trial in trials if trial.is_test] if sheet.is_test else []
    candidates = candidates or [trial for trial in trials if not (is_training and trial.is_test)]
    if own_file is not None:
        candidates = [trial for trial in trials if trial.file == own_file]
    link = find_link(sheet, candidates, own_file) if candidates else None
    if link is None and same_order and len(candidates) == len(sheet):
        link = Link([None] * len(sheet), lambda trial: None)
    if link is None:
        return None
    groups = grouped(candidates, link.key_of)
    replaced: dict[str, list[Trial]] = {}
    for key, lines in grouped(range(len(sheet)), link.line_keys.__getitem__).items():
        group = groups.get(key, [])
        is_one_recording = len({trial.file for trial in group}) == 1 and group[0].row is None
        if "onset" in sheet.roles and is_one_recording:
            replaced[group[0].file] = at_onsets(sheet, lines, group[0])
        elif len(lines) == 1 and len(group) > 1 and link.counts is None:
            _tell_all(sheet, lines[0], group, challenge)
        elif group:
            if link.counts is None and challenge.columns.row == "row" and not same_order:
                _refuse_rival_counters(sheet, lines, group)
            for line, trial in zip(lines, _in_order(sheet, lines, group, link, same_order)):
                sheet.tell(line, trial)
    kept = grouped(trials, lambda trial: trial.file) | replaced
    return [trial for group in kept.values() for trial in group]


def _tell_all(sheet: Sheet, line: int, trials: list[Trial], challenge: Challenge) -> None:
    """One line for a person or a file. Their group is the label only where the trials have no classes of their own."""
    asked = [challenge.columns.label, *(challenge.sample.table.header if challenge.sample else ())]
    is_asked = sheet.roles.get("label") in [column_key(name) for name in asked if isinstance(name, str)]
    has_classes = len({trial.label or trial.event for trial in trials}) > 1
    told = sheet.without("id", *["label"] * (has_classes and not is_asked))
    for trial in trials:
        told.tell(line, trial)


def _refuse_rival_counters(sheet: Sheet, lines: list[int], trials: list[Trial]) -> None:
    """One column may count the trials as they were shown, and another as they are stored."""
    used = sheet.roles.get("row")
    if used == "row" or len(lines) != len(trials) or len(lines) < _FEWEST_TO_COUNT:
        return
    order = np.argsort(numbers([sheet.columns[used][line] for line in lines])) if used else np.arange(len(lines))
    for key in (key for key in sheet.columns if key not in sheet.roles.values()):
        values = numbers([sheet.columns[key][line] for line in lines])[order]
        counts_all = values.min() in (0, 1) and (np.diff(np.sort(values)) == 1).all()
        if counts_all and (np.diff(values) != 1).any():
            otherwise = line_under("columns", "row", used) if used else SAME_ORDER
            raise UnsureError(
                f"{sheet.path} numbers the trials of {trials[0].file} in two ways. "
                f"If {key} gives their order in that file, {line_under('columns', 'row', key)}. If not, {otherwise}."
            )


def _in_order(sheet: Sheet, lines: list[int], trials: list[Trial], link: Link, same_order: bool) -> list[Trial]:
    """Each line's trial: by its number if the lines have one, and else in the order of both."""
    if len(lines) == len(trials) == 1:
        return trials
    where = trials[0].file
    counts = None if link.counts is None else np.array([link.counts[line] for line in lines])
    if counts is None and "row" in sheet.roles:
        counts = numbers([sheet.cells("row")[line] for line in lines])
    if len(lines) != len(trials):
        if counts is not None and counts.min() == 0 and counts.max() < len(trials) and trials[0].row is not None:
            return [trials[int(count)] for count in counts]
        raise UnsureError(f"{sheet.path} has {len(lines):,} line(s) for {where}, {_what_it_holds(trials)}")
    if counts is not None and len(set(counts.tolist())) == len(counts) and np.isfinite(counts).all():
        is_safe = link.counts is not None or len({trial.file for trial in trials}) == 1
        places = np.argsort(np.argsort(counts))
    else:
        is_safe = len({trial.file for trial in trials}) == 1 and not _ids_may_be_rows(sheet, lines)
        places = np.arange(len(lines))
    if not is_safe and not same_order:
        by_row = (
            f" If {sheet.roles['id']} counts them, {line_under('columns', 'row', sheet.roles['id'])}."
            if ("id" in sheet.roles)
            else ""
        )
        raise UnsureError(
            f"{sheet.path} may list the trials of {where} in another order.{by_row} If not, {SAME_ORDER}."
        )
    return [trials[place] for place in places]


def _ids_may_be_rows(sheet: Sheet, lines: list[int]) -> bool:
    """Whether the ids are consecutive numbers, but shuffled."""
    if "id" not in sheet.roles:
        return False
    ids = numbers([sheet.cells("id")[line] for line in lines])
    return bool((np.diff(np.sort(ids)) == 1).all() and (np.diff(ids) != 1).any())


def _what_it_holds(trials: list[Trial]) -> str:
    if trials[0].is_whole_file:
        return (
            f"which has no markers. If its trials follow each other, give their spacing in seconds: "
            f"{line_under('files', 'every', 'SECONDS')}. "
            f"If a column marks them, {line_under('files', 'marker', 'ITS NAME')}. "
            f"If the table has their onsets in seconds, {line_under('columns', 'onset', 'ITS NAME')}."
        )
    events = sorted({trial.event for trial in trials} - {""})
    if events:
        advice = line_under("files", "events", ", ".join(events[:12]))
        return f"which has {len(trials):,} events. Keep only those that start a trial: {advice}, less the others."
    advice = line_under("files", "only", "COLUMN=VALUE")
    return f"which holds {len(trials):,} trials. If only some lines are meant, {advice}."


def only(setting: str | None) -> dict[str, str]:
    """`only` under [files], as the value that each column must have."""
    pairs = [item.partition("=") for item in (setting or "").split(",") if item.strip()]
    if not all(key.strip() and value.strip() for key, _, value in pairs):
        raise KitError(f'challenge.toml: only in [files] must be as in "task=MI", not {setting!r}.')
    return {column_key(key): column_key(value) for key, _, value in pairs}
