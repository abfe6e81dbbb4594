"""Where trials start in a continuous file, and which events are classes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from kit.data.challenge.description import FILE_NAME, Challenge
from kit.data.challenge.file_settings import FileSettings
from kit.data.challenge.labels import label_key
from kit.data.channels.names import non_eeg_kind
from kit.data.drafting.draft import UnsureError, line_under
from kit.data.drafting.trials.contents import spell
from kit.data.drafting.trials.roles import is_named_like
from kit.data.drafting.trials.trial import Cells, Trial
from kit.data.files.sources import Source
from kit.data.files.spreadsheet import column_key, number, numbers
from kit.data.formats.samples import Samples
from kit.data.index.account import Account
from kit.data.index.files import read_samples
from kit.data.layout import natural
from kit.data.recordings.events import may_start_a_trial
from kit.data.recordings.readers.bids import lies_in_bids
from kit.errors import KitError, some

Events = list[tuple[float, str]]
"""Each event's onset in seconds, and its name."""

NAMELESS_EVENT = "nan"
"""What `events` in [files] calls a cue without a class."""
FOR_EVENTS = 'If the events themselves are to be found, put metric = "event_f1" or "seizure_f1".'
_AT_REST = "0"
_NO_EVENT = ("", "nan", "n/a", "none")
_NO_CLASS = re.compile(
    r"fix|cross|start|begin|end\b|_end|stop|resp|button|press|key|boundary|block|run|trial|cue$|feedback|bad|status"
    r"|break|pause|instr|blink|artifact|artefact|beep|sync|\d",
    re.IGNORECASE,
)
_UNSCORED = re.compile(r"\?|movement|unscored|unknown|artifact|artefact", re.IGNORECASE)
_SAMPLE_NUMBERS = re.compile(r"trial|(e|event_?|trial_?)?(pos|positions?|latency|latencies)|(event|onset)_?samples?")
_CODES = re.compile(r"(e|event_?)?(typ|types?|codes?)|y|labels?")
_EQUALLY_COMMON = 1.25  # the commonest over the rarest
_MOST_CHANGES = 0.2  # the share of its samples at which a marker may change


def marker_names(keys: Sequence[str], challenge: Challenge) -> list[str]:
    """Those among a file's columns or arrays that may mark its trials."""
    stated = challenge.files.marker
    if stated is not None:
        return [key for key in keys if key == column_key(stated)]
    return [key for key in keys if non_eeg_kind(key) == "marker"]


def marked_events(source: Source, markers: Cells, samples: Samples, challenge: Challenge) -> Events:
    """An event wherever the marker takes a new value. `markers` are the columns that `marker_names` chose."""
    live = {key: _changes(cells) for key, cells in markers.items()}
    live = {key: changes for key, changes in live.items() if len(changes) > 1}
    if not live:
        return []
    (key, changes), *others = live.items()
    if others:
        advice = line_under("files", "marker", key)
        raise UnsureError(f"{source.name} has several markers ({some(live)}). If {key} starts the trials, {advice}.")
    n_samples = samples.values.shape[-1]
    if len(markers[key]) != n_samples:  # rows were lost or are no samples, so only the reader knows each one's time
        if not all(isinstance(label_key(name), float) for _, name in changes if name):
            raise UnsureError(f"{source.name} has gaps, across which only markers that are numbers can be placed.")
        as_read = read_samples(source, replace(challenge, channels=(key,))).values.ravel()
        changes = _changes(list(map(spell, as_read.tolist())))
    if len(changes) > _MOST_CHANGES * n_samples:
        raise UnsureError(
            f"{key} in {source.name} changes from row to row, so the rows seem to be trials or features rather than "
            "samples. Save the trials as an .npy array of trials x channels x times, beside a table of their labels."
        )
    if not _zero_is_an_event(key, changes, challenge):
        changes = [(sample, name) for sample, name in changes if name != _AT_REST]
    return [(sample / rate_of(samples, challenge), name) for sample, name in changes if name]


def _zero_is_an_event(key: str, changes: list[tuple[int, str]], challenge: Challenge) -> bool:
    """A marker rests at 0. But in a column of several labels, each held for a while, 0 may be a class."""
    if challenge.files.events is not None:
        return _AT_REST in challenge.files.event_classes
    lengths = [end - start for (start, label), (end, _) in pairwise(changes) if label not in (_AT_REST, "")]
    return (
        is_named_like("label", key) and len({label for _, label in changes} - {_AT_REST, ""}) > 1 and min(lengths) > 1
    )


def listed_events(vectors: Cells, samples: Samples, challenge: Challenge) -> Events:
    """From two vectors beside a recording: the events' samples, and their codes."""
    places = [key for key in vectors if _SAMPLE_NUMBERS.fullmatch(key)]
    places = [
        key for key in places if key != "trial" or (np.diff(numbers(vectors[key])) > 1).all()
    ]  # or it counts them
    if len(places) != 1:
        return []
    positions = numbers(vectors[places[0]])
    codes = [key for key in vectors if _CODES.fullmatch(key) and len(vectors[key]) == len(positions)]
    if len(codes) > 1 or (positions % 1 != 0).any() or not (np.diff(positions) >= 0).all():
        return []
    names = vectors[codes[0]] if codes else ["1"] * len(positions)
    return list(zip((positions / rate_of(samples, challenge)).tolist(), names))


def rate_of(samples: Samples, challenge: Challenge) -> float:
    """The rate by which the index places an onset."""
    rate = samples.clock_rate or samples.sfreq or challenge.sfreq
    if rate is None:
        raise UnsureError("the files do not hold their sampling rate. Add it in Hz, as in sfreq = 250.")
    return rate


def _changes(cells: list[str]) -> list[tuple[int, str]]:
    """The first sample and the value of each stretch of one value."""
    spelled = {cell: event_name(cell) for cell in set(cells)}
    values = np.array([spelled[cell] for cell in cells])
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    return list(zip(starts.tolist(), values[starts].tolist()))


def event_name(cell: str) -> str:
    """As [files] spells it: 1.0 is 1."""
    if cell.strip().casefold() in _NO_EVENT:
        return ""
    return spell(number(cell)) or cell.strip()


def recorded_events(source: Source, challenge: Challenge) -> Events:
    """The annotations or triggers of a recording that MNE reads, matched as by `kit import`."""
    from kit.data.recordings import whole

    assert source.path is not None
    return whole.recorded_events(source.path, list(challenge.files.event_classes))


def recorded_spans(source: Source) -> list[tuple[float, float, str]]:
    """The onset, duration and name of each annotation that lasts, and is not a mark of bad data."""
    from kit.data.recordings import whole

    assert source.path is not None
    return [span for span in whole.annotations(source.path) if span[1] > 0 and may_start_a_trial(span[2])]


def choose_events(trials: list[Trial], settings: FileSettings, account: Account) -> list[Trial]:
    """Without the events that start no trial."""
    chosen = _chosen_events(trials, settings)
    counts = Counter(trial.event for trial in trials) - Counter(trial.event for trial in chosen)
    reason = "they mark flaws" if settings.events is None else "not among the `events` in [files]"
    account.leave_out("event name", (f"{name} ({count:,} times)" for name, count in counts.items()), reason)
    return chosen


def _chosen_events(trials: list[Trial], settings: FileSettings) -> list[Trial]:
    if settings.events is None:
        return [trial for trial in trials if not _marks_a_flaw(trial)]
    classes = {_key(name): label for name, label in settings.event_classes.items()}
    chosen, found = [], set()
    for trial in trials:
        event = trial.event or (NAMELESS_EVENT if trial.onset is not None else "")
        names = [_key(name) for name in (event, trial.cells.get("value", "")) if _key(name) in classes]
        if names:
            found.add(names[0])
            trial.label = classes[names[0]] or trial.label
            trial.is_test |= trial.label == "?"
        if names or not (trial.event or trial.cells.get("value")):
            chosen.append(trial)
    if found != set(classes):
        missing = some(spell(name) for name in classes if name not in found)
        raise KitError(f"{FILE_NAME}: no file has the event {missing}. The events are: {_counted(trials) or 'none'}.")
    return chosen


def _marks_a_flaw(trial: Trial) -> bool:
    """As a row of BIDS's events.tsv may."""
    return bool(trial.event) and not (trial.label or may_start_a_trial(trial.event)) and lies_in_bids(Path(trial.file))


def _key(name: str) -> str | float:
    """Spaces do not count, as in BrainVision's "S  1"."""
    return label_key("".join(name.split()))


def events_as_classes(trials: list[Trial], challenge: Challenge) -> str | None:
    """Label the training trials that only an event describes, and say so if that is a guess."""
    marked = [trial for trial in trials if trial.event and not trial.label and not trial.is_test]
    counts = Counter(trial.event for trial in marked)
    if len(counts) < 2 and challenge.files.events is None:
        return None
    if challenge.files.events is None and not _are_classes(marked):
        example = ", ".join(f"{name}=CLASS" for name in sorted(counts, key=natural)[:2])
        raise UnsureError(
            f"not all events seem to be classes: {_counted(trials)}. Name those that start a trial, each with its "
            f"class, or with ? in the test: {line_under('files', 'events', example)}. {FOR_EVENTS}"
        )
    if len(counts) < 2 and any(trial.label for trial in trials):
        return None
    for trial in marked:
        trial.label = trial.event
    return "each event starts a trial, and is its class." if challenge.files.events is None else None


def _are_classes(marked: list[Trial]) -> bool:
    """Names may show that they are not. Codes are not if they come in a fixed cycle, as a start and an end do."""
    events = [trial.event for trial in marked]
    counts = Counter(events)
    if all(trial.is_epoch for trial in marked):
        return not any(_UNSCORED.search(name) for name in counts)
    if not all(isinstance(label_key(name), float) for name in counts):
        return not any(_NO_CLASS.search(name) for name in counts)
    follows = set(pairwise(events))
    has_fixed_successor = min(Counter(first for first, _ in follows).values()) == 1
    is_balanced = max(counts.values()) <= _EQUALLY_COMMON * min(counts.values())
    return not has_fixed_successor and is_balanced


def _counted(trials: Sequence[Trial]) -> str:
    counts = Counter(trial.event for trial in trials if trial.event)
    return some((f"{name} ({counts[name]:,} times)" for name in sorted(counts, key=natural)), 20)
