"""From a download without an index to its list of trials."""

import posixpath
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kit.data.challenge.description import FILE_NAME, Challenge
from kit.data.challenge.sample import Sample
from kit.data.drafting.draft import Draft, UnsureError, line_under
from kit.data.drafting.guesses import read_some
from kit.data.drafting.trials import names
from kit.data.drafting.trials.contents import ARRAYS
from kit.data.drafting.trials.events import NAMELESS_EVENT, choose_events
from kit.data.drafting.trials.finding import sort_files, trials_in_family
from kit.data.drafting.trials.joining import SAME_ORDER, event_trials, join, only, read_sheets
from kit.data.drafting.trials.labelling import label_trials, mark_test_trials, name_people, part_groups
from kit.data.drafting.trials.linking import namesakes
from kit.data.drafting.trials.recordings import whole_recordings
from kit.data.drafting.trials.splitting import split_in_parts
from kit.data.drafting.trials.stages import as_epochs, epoch_seconds, remarks_on_long_events
from kit.data.drafting.trials.trial import Sheet, Trial, grouped
from kit.data.files.sources import Source
from kit.data.files.spreadsheet import column_key, numbers
from kit.data.index.account import Account
from kit.data.index.download import Download
from kit.data.index.files import suffix_of
from kit.data.index.provenance import family_of
from kit.data.layout import natural
from kit.errors import KitError, some


def list_trials(
    download: Download, files: Mapping[str, Source], draft: Draft, manual_rate: float | None
) -> tuple[list[Trial], list[str], str]:
    """The trials, the sample's ids that `only` leaves out, and an account for the user to check.

    `manual_rate` serves for files that do not hold theirs. Raises UnsureError rather than risk a wrong guess.
    """
    remarks: list[str] = []
    challenge, download_files = draft.challenge, files
    account = draft.account = Account()
    if challenge.files.order not in (None, "same"):
        raise KitError(f'{FILE_NAME}: order in [files] can only be "same".')
    found = sort_files(files, challenge, account)
    wanted = only(challenge.files.only)
    recordings = [path for path in found.recordings if _is_wanted(names.named_trial(path, challenge).cells, wanted)]
    account.leave_out("file", sorted(set(found.recordings) - set(recordings)), "not what `only` in [files] asks for")
    recordings, files = _with_parts(download, recordings, files, account)
    first = read_some([files[path] for path in recordings[:1]], challenge)
    own_rate = first[0].sfreq if first else None
    if challenge.sfreq is None and own_rate is None:
        challenge = replace(challenge, sfreq=manual_rate)
    sheets = read_sheets(download, found.sheets, files, challenge, own_rate or challenge.sfreq)
    left_out = _ids_left_out(sheets, wanted)
    sheets = [kept for sheet in sheets if len(kept := sheet.lines(_wanted_lines(sheet, wanted)))]
    own_file = namesakes(sheets, found.recordings)
    if challenge.row:
        whole = whole_recordings(sorted(recordings, key=natural), files, own_file, challenge)
        name_people(whole, challenge, remarks)
        account.used |= {path for recording in whole for path in (recording.file, recording.events) if path}
        n_test = sum(recording.is_test for recording in whole)
        return whole, [], f"it lists {len(whole) - n_test:,} training and {n_test:,} test recordings."
    _refuse_seizure_tables(sheets)
    own_sheets = grouped(sheets, lambda sheet: own_file[sheet] or "")
    families = grouped(sorted(recordings, key=natural), family_of).values()
    trials = [trial for paths in families for trial in trials_in_family(paths, files, own_sheets, challenge)]
    trials, loose = _with_sheets(trials, own_file, challenge, account)
    if challenge.files.every is None and (seconds := epoch_seconds(trials, challenge)):
        draft.set_every(f"{seconds:g}", "the events follow each other, and each lasts for whole epochs of that length.")
        return list_trials(download, download_files, draft, manual_rate)
    if challenge.files.every is None:
        remarks += remarks_on_long_events(trials)
    if not trials:
        raise KitError(f"no trial was found in {some(recordings, 3)}.")
    trials = [trial for trial in trials if _is_wanted(trial.cells, wanted)]
    if not trials or not all(any(key in trial.cells for trial in trials) for key in wanted):
        raise KitError(f"{FILE_NAME}: no trial has {challenge.files.only}, which `only` in [files] asks for.")
    _require_one_task(trials)
    mark_test_trials(trials, challenge, remarks)
    name_people(trials, challenge, remarks)
    if challenge.sample is not None:
        trials = _with_sample(trials, challenge.sample, left_out, challenge, remarks)
    label_trials(trials, loose, challenge, remarks)
    trials = _without_strays(trials, challenge, remarks)
    part_groups(trials, challenge, remarks)
    account.leave_out("file", (sheet.path for sheet in loose), "nothing ties their lines to the trials")
    account.used |= {trial.file for trial in trials} | {sheet.path for sheet in sheets if sheet not in loose}
    sentences = [_summary(trials, challenge), *(remark[0].upper() + remark[1:] for remark in remarks)]
    return trials, left_out, " ".join(sentences)


def _with_parts(
    download: Download, recordings: list[str], files: Mapping[str, Source], account: Account
) -> tuple[list[str], Mapping[str, Source]]:
    """With each file that holds several parts of the data replaced by its parts."""
    paths: list[str] = []
    copies: dict[str, Source] = {}
    for family in grouped(recordings, family_of).values():
        has_parts = suffix_of(family[0]) in ARRAYS
        for path in family:
            parts = split_in_parts(download.root, path, files[path]) if has_parts else {}
            has_parts = bool(parts)
            paths += list(parts) or [path]
            copies |= parts
            account.used |= {path} if parts else set()
    return paths, {**files, **copies}


def _is_wanted(cells: Mapping[str, str], wanted: Mapping[str, str]) -> bool:
    return all(column_key(cells.get(key, value)) == value for key, value in wanted.items())


def _wanted_lines(sheet: Sheet, wanted: Mapping[str, str]) -> list[int]:
    columns = {key: sheet.columns[key] for key in wanted if key in sheet.columns}
    return [line for line in range(len(sheet)) if _is_wanted({key: columns[key][line] for key in columns}, wanted)]


def _ids_left_out(sheets: list[Sheet], wanted: Mapping[str, str]) -> list[str]:
    left_out = []
    for sheet in sheets:
        if sheet.is_test and "id" in sheet.roles:
            kept = set(_wanted_lines(sheet, wanted))
            left_out += [key for line, key in enumerate(sheet.cells("id")) if line not in kept]
    return left_out


def _with_sheets(
    trials: list[Trial], own_file: Mapping[Sheet, str | None], challenge: Challenge, account: Account
) -> tuple[list[Trial], list[Sheet]]:
    """The trials with all that the sheets say, and the sheets that could not be tied to them."""
    by_file, others = grouped(trials, lambda trial: trial.file), []
    every = None if challenge.files.every is None else challenge.files.positive("every", "seconds")
    for sheet, path in own_file.items():
        if path is not None and path not in by_file:
            continue
        if path is not None and "onset" in sheet.roles and by_file[path][0].row is None:
            events = event_trials(sheet, by_file[path][0], challenge) if challenge.files.events != "none" else []
            if challenge.files.events != "none" and (every is None or _label_epochs(events, by_file[path][0], every)):
                by_file[path] = events
        else:
            others.append(sheet)
    trials = [trial for in_file in by_file.values() for trial in in_file]
    if challenge.files.events != "none":
        trials = choose_events(trials, challenge.files, account)
    if every is not None:
        trials = as_epochs(trials, every)
    loose = []
    for sheet in sorted(others, key=lambda sheet: (not sheet.roles, own_file[sheet] is None)):
        try:
            joined = join(sheet, trials, own_file[sheet], challenge)
        except UnsureError:
            if sheet.roles or not any(trial.label or trial.event for trial in trials):
                raise
            joined = None  # the trials need nothing from it, and it names no label: an experimenter's notes, say
        loose += [sheet] if joined is None else []
        trials = joined or trials
    return trials, loose


def _label_epochs(events: list[Trial], recording: Trial, seconds: float) -> bool:
    """Whether a table's events are a hypnogram: they last for whole epochs, or there is one for each."""
    steps = np.diff([event.onset for event in events])
    one_each = len(steps) > 0 and bool(np.isclose(np.median(steps), seconds))
    return not recording.label and (one_each or any(event.duration >= seconds for event in events))


def _refuse_seizure_tables(sheets: list[Sheet]) -> None:
    for sheet in sheets:
        if {"eventtype", "recordingduration"} <= set(sheet.columns):
            raise UnsureError(f'{sheet.path} lists seizures as SzCORE does. To find them, put metric = "seizure_f1".')


def _require_one_task(trials: list[Trial]) -> None:
    tasks = sorted({trial.cells.get("task", "") for trial in trials if trial.onset is not None} - {""})
    if len(tasks) > 1:
        advice = line_under("files", "only", f"task={tasks[0]}")
        raise UnsureError(f"there are several tasks ({some(tasks)}). To enter one of them, {advice}.")


def _with_sample(
    trials: list[Trial], sample: Sample, left_out: list[str], challenge: Challenge, remarks: list[str]
) -> list[Trial]:
    """Give the test trials the sample's ids. Its values are placeholders, and are never read."""
    ids = list(dict.fromkeys(sample.ids).keys() - left_out) if left_out else sample.ids
    wanted = set(ids)
    test = [trial for trial in trials if trial.is_test] or [trial for trial in trials if not trial.label]
    if not test:  # all have labels, so some are placeholders
        test = [trial for trial in trials if trial.id in wanted or trial.subject in wanted]
    if wanted <= {trial.subject for trial in test}:  # a row is a person
        for trial in test:
            trial.id, trial.is_test = "", trial.subject in wanted
        return trials
    counted = {
        f"{name}_{place}"
        for name, of_subject in grouped(test, lambda t: t.subject).items()
        for place in range(len(of_subject))
    }
    if {key.rpartition("_")[0] for key in wanted} == counted:  # a row is a timepoint
        return trials
    if not wanted <= {trial.id for trial in test}:
        sheet = Sheet(posixpath.basename(sample.name), {"id": ids}, {"id": "id"}, is_test=True)
        is_counting = len(test) == len(ids) and (np.diff(numbers(ids)) == 1).all()
        own_file = test[0].file if is_counting and len({trial.file for trial in test}) == 1 else None
        join(sheet, test, own_file, challenge)
        if own_file is not None:
            remarks.append(f"the sample's ids count the trials of {own_file}.")
    missing = wanted - {trial.id for trial in test}
    if missing:
        advice = f"If it lists the test trials in the order of their files, {SAME_ORDER}."
        if len(test) != len(ids):
            advice = f"To name the test's files, {line_under('files', 'test_files', '*test*')}, or the like."
        raise UnsureError(
            f"the sample has {len(ids):,} ids and the files {len(test):,} trials that may be the test's, "
            f"but nothing tells which is {min(missing, key=natural)}. {advice}"
        )
    for trial in test:
        trial.is_test = trial.id in wanted
        trial.label = ""
    return [trial for trial in trials if trial.is_test or trial.label or not names.is_test_name(trial.file)]


def _without_strays(trials: list[Trial], challenge: Challenge, remarks: list[str]) -> list[Trial]:
    """A trial without a label is the test's only if something says so. A run without events holds no trial."""
    has_onsets = any(trial.onset is not None for trial in trials)
    kept: list[Trial] = []
    strays: list[Trial] = []
    for trial in trials:
        is_idle_run = has_onsets and trial.is_whole_file and not trial.id
        (strays if is_idle_run or not (trial.label or trial.is_test) else kept).append(trial)
    if strays:
        paths = some(dict.fromkeys(trial.file for trial in strays), 3)
        setting = line_under("files", "test_files", strays[0].file)
        shares_a_file = strays[0].file in {trial.file for trial in kept}
        if shares_a_file and strays[0].onset is not None:
            events = challenge.files.events or ", ".join(sorted({trial.event for trial in kept}, key=natural))
            setting = line_under("files", "events", f"{events}, {NAMELESS_EVENT}=?")
        can_be_named = not challenge.sample and not (shares_a_file and challenge.files.every)
        advice = f" If they are the test, {setting}." if can_be_named else ""
        remarks.append(f"{len(strays):,} trial(s) or run(s) without a label are left out, in {paths}.{advice}")
    return kept


def _summary(trials: list[Trial], challenge: Challenge) -> str:
    training = [trial for trial in trials if not trial.is_test]
    people = sorted({trial.subject for trial in training}, key=natural)
    labels = sorted({trial.label for trial in training}, key=natural)
    known = "their votes" if len(challenge.label_columns) > 1 else f"the labels {some(labels, 8)}"
    return (
        f"it lists {len(training):,} training trials of {some(people, 4)}, with {known}, "
        f"and {len(trials) - len(training):,} test trials."
    )
