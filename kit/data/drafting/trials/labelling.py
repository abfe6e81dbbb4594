"""The people and the classes that no table gave: from the files' names and from the events, or not at all."""

from kit.data.challenge.description import Challenge
from kit.data.challenge.sample import Sample
from kit.data.drafting.draft import UnsureError, line_under
from kit.data.drafting.trials import names
from kit.data.drafting.trials.events import FOR_EVENTS, events_as_classes
from kit.data.drafting.trials.joining import SAME_ORDER
from kit.data.drafting.trials.trial import Sheet, Trial, grouped
from kit.data.files.spreadsheet import column_key
from kit.errors import some

_SPLIT_COLUMNS = ("split", "set", "subset", "partition", "usage")
_PLACEHOLDERS = {"-1", "?"}
_ANY_PATTERN = "write a `pattern` under [files]: a file's path, with {subject}, {label} and * for the parts that vary"


def mark_test_trials(trials: list[Trial], challenge: Challenge, remarks: list[str]) -> None:
    """By a column such as split, or by a placeholder for all labels of a file.

    -1 may be a class. It is a placeholder only if there is a sample, or if the other files each mix their classes.
    """
    labels_by_file = [
        {trial.label for trial in in_file} for in_file in grouped(trials, lambda trial: trial.file).values()
    ]
    others = [labels for labels in labels_by_file if not labels <= _PLACEHOLDERS]
    has_classes = len(set().union(*others) - {""}) > 1 and not any(labels & _PLACEHOLDERS for labels in others)
    are_placeholders = has_classes and (challenge.sample is not None or all(len(labels) > 1 for labels in others))
    if are_placeholders and any(trial.label == "-1" for trial in trials):
        remarks.append("the label -1 is taken for a placeholder, and its trials for the test.")
    for trial in trials:
        trial.is_test |= trial.label == "?" or (are_placeholders and trial.label in _PLACEHOLDERS)
        trial.is_test |= any(trial.cells.get(key, "").casefold() in names.TEST_WORDS for key in _SPLIT_COLUMNS)


def name_people(trials: list[Trial], challenge: Challenge, remarks: list[str]) -> None:
    nameless = grouped((trial for trial in trials if not trial.subject), lambda trial: trial.file)
    for path, in_file in nameless.items():
        person = challenge.files.subject or names.person_in(path) or (len(in_file) > 1 and names.numbered_person(path))
        if not person:
            by_name = f"If the files' names do, {_pattern_advice(list(nameless), _class_words(trials))}. "
            names_differ = len({frozenset(names.words(other)) - names.SPLIT_WORDS for other in nameless}) > 1
            columns = f"If one of {some(in_file[0].cells, 12)} does, {line_under('columns', 'subject', 'ITS NAME')}. "
            raise UnsureError(
                f"nothing tells whose the trials in {path} are. {columns if in_file[0].cells else ''}"
                f"{by_name if names_differ else ''}If all are one person's, {line_under('files', 'subject', 'S1')}."
            )
        for trial in in_file:
            trial.subject = person
    if nameless and challenge.files.subject is None:
        path, in_file = next(iter(nameless.items()))
        name = in_file[0].subject
        if len({trial.subject for trial in trials}) == 1 and names.may_name_the_study(name, list(nameless)):
            raise UnsureError(
                f"every file's name has {name}, which may be a person or the study. If all trials are one "
                f"person's, {line_under('files', 'subject', name)}. If not, {_ANY_PATTERN}."
            )
        remarks.append(f"the files' names give the people, as {name} for {path}.")


def part_groups(trials: list[Trial], challenge: Challenge, remarks: list[str]) -> None:
    """Groups may each count their people from 1. `{group}` in the pattern says so; with `{label}`, it may be so."""
    pattern, training = challenge.files.pattern or "", [trial for trial in trials if not trial.is_test]
    people = grouped(training, lambda trial: trial.subject)
    in_several = [name for name, of_person in people.items() if len({trial.label for trial in of_person}) > 1]
    if in_several and "{group}" in pattern and all(trial.label == trial.cells.get("group") for trial in training):
        for trial in training:
            trial.subject = f"{trial.label} {trial.subject}"
    elif in_several and "{label}" in pattern:
        remarks.append(
            f"{in_several[0]} under several classes is taken for one person. If those are different people, "
            "write {group} for {label} in the pattern."
        )


def _pattern_advice(paths: list[str], labels: dict[str, str]) -> str:
    """A pattern only if it has been tried: it fits every path, and gives the people and classes that the names show."""
    likely, title = names.likely_pattern(paths, labels), names.person_in(paths[0]).rstrip("0123456789")
    for pattern, before_number in ((likely, ""), (likely.replace("{subject}", title + "{subject}"), title)):
        found = [names.match(pattern, path) for path in paths]
        shown = [
            {"subject": names.person_in(path).removeprefix(before_number), "label": labels.get(path)} for path in paths
        ]
        if all(map(_agrees, found, shown)):
            example = " and ".join(f"the {key} {value}" for key, value in (found[0] or {}).items())
            return f"{line_under('files', 'pattern', pattern)}, which gives {paths[0]} {example}"
    return _ANY_PATTERN


def _agrees(found: dict[str, str] | None, shown: dict[str, str | None]) -> bool:
    return found is not None and all(found.get(key) == value for key, value in shown.items() if value)


def _class_words(trials: list[Trial]) -> dict[str, str]:
    """The word in each training file's name that may be its class, if nothing else gives one."""
    if any(trial.label or trial.event for trial in trials):
        return {}
    return names.class_words(list(dict.fromkeys(trial.file for trial in trials if not trial.is_test)))


def label_trials(trials: list[Trial], loose: list[Sheet], challenge: Challenge, remarks: list[str]) -> None:
    """Where no table or array gave labels: from the events, or from the files' names if the sample agrees."""
    for trial in trials:
        if trial.is_test:  # a placeholder, or an answer that must not be trained on
            trial.label = ""
    unused = [sheet for sheet in loose if "label" in sheet.roles and not sheet.is_test]
    if unused and not any(trial.label for trial in trials):
        n_trials = sum(not trial.is_test for trial in trials)
        advice = f"If its columns are part of the files' names, {line_under('files', 'pattern', '{COLUMN}/*.csv')}"
        if len(unused[0]) == n_trials:
            advice = f"If it lists them in the order of their files, {SAME_ORDER}. {advice}"
        raise UnsureError(
            f"nothing ties the lines of {unused[0].path} to the {n_trials:,} trials. {advice}, or the like."
        )
    if not any(trial.label for trial in trials) or challenge.files.events is not None:
        remarks += filter(None, [events_as_classes(trials, challenge)])
    if any(trial.label for trial in trials):
        return
    labels = _class_words(trials)
    if _sample_shows(challenge.sample, set(labels.values())):
        for trial in trials:
            trial.label = labels.get(trial.file, "")
        remarks.append("the files' names give the classes, which the sample shows too.")
        return
    paths = list(dict.fromkeys(trial.file for trial in trials if not trial.is_test))
    labels = labels or names.class_words(paths)
    by_name = _pattern_advice(list(dict.fromkeys(t.file for t in trials)), labels) if labels else _ANY_PATTERN
    if any(trial.event for trial in trials) and not loose:
        raise UnsureError(
            f"the only event is {next(trial.event for trial in trials if trial.event)}, and no table has labels. "
            "If a column holds each sample's class, cut the recordings into windows of some seconds: "
            f"{line_under('files', 'every', '2')}. If the files' names give the classes, {by_name}. {FOR_EVENTS}"
        )
    columns = list(dict.fromkeys(key for trial in trials[:1] for key in trial.cells))
    columns += [key for sheet in loose for key in sheet.columns]
    advice = f" If one of {some(columns, 20)} does, {line_under('columns', 'label', 'ITS NAME')}." if columns else ""
    raise UnsureError(f"nothing surely gives the trials' classes.{advice} If the files' names do, {by_name}.")


def _sample_shows(sample: Sample | None, classes: set[str]) -> bool:
    if sample is None or len(classes) < 2:
        return False
    columns = {key: cells for key, cells in sample.table.columns.items() if key != column_key(sample.id_column)}
    shown = {word for key, cells in columns.items() for text in {key, *cells[:1000]} for word in names.words(text)}
    return any(name.casefold() in shown for name in classes)
