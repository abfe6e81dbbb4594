"""Which of a recording's events are asked for, and as which class."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kit.data.cutting import Flaws
from kit.data.layout import natural
from kit.data.recordings.recording import Event, Recording
from kit.data.recordings.triggers import trigger_events
from kit.errors import some

_BREAK = re.compile(r"((bad|edge)[ _])?boundary|edge\b.*|new segment(/.*)?|dc correction(/.*)?", re.IGNORECASE)
_BAD = re.compile(r"bad.*", re.IGNORECASE | re.DOTALL)
_HOUSEKEEPING = re.compile(r"(syncstatus/.*|edge.*|boundary.*)?", re.IGNORECASE)
_STIMULUS = re.compile(r"(?:stimulus/)?s *(\d+)", re.IGNORECASE)  # BrainVision's "Stimulus/S  1"

Lost = Counter[str]
"""How many events were left out for each reason."""


@dataclass(frozen=True)
class Selection:
    asked: list[tuple[Event, str]]
    """Each event that is asked for, with its class."""
    others: list[Event]
    """The other events of the same kind: annotations, triggers or both."""
    matched: set[str]
    """The names after --event that were found."""
    on_offer: list[str]
    """The names of all events, for messages."""


def select(recording: Recording, wanted: Mapping[str, str], lost: Lost, notes: list[str]) -> Selection:
    """`wanted` maps events to classes. If it is empty, every event is a class."""
    by_key = {_key(name): name for name in wanted}
    annotations = [
        event
        for event in recording.events
        if not _is_break(event, recording) and (_key(event.name) in by_key or may_start_a_trial(event.name))
    ]
    trigger_notes: list[str] = []
    triggers = trigger_events(recording, trigger_notes) if recording.epoch_times is None else []
    on_offer = sorted({event.name for event in annotations + triggers} - {""}, key=natural)
    asked, matched = [], set()
    if wanted:
        for event in annotations + triggers:
            names = _matching_names(event, by_key)
            matched |= set(names)
            if len({wanted[name] for name in names}) > 1:
                lost["match events of two classes"] += 1
            elif names:
                asked.append((event, wanted[names[0]]))
    else:
        classes = [event for event in annotations if not event.only_if_asked]
        asked = [(event, event.name) for event in _richer_source(classes, triggers, notes)]
    if asked:
        notes += _unused_rows(recording.events, [event for event, _ in asked])

    kinds = {event.is_trigger for event, _ in asked}
    if True in kinds:
        notes += trigger_notes
    others = [event for event in annotations + triggers if event.is_trigger in kinds and event.name]
    return Selection(asked, others, matched, on_offer)


def may_start_a_trial(name: str) -> bool:
    """False for an event that marks a bad stretch, or that the recorder or an editor left behind."""
    return not (_BAD.fullmatch(name) or _HOUSEKEEPING.fullmatch(name))


def flaws_of(recording: Recording, wanted: Collection[str] = ()) -> Flaws:
    """A bad stretch whose name is among the `wanted` events is a class, and no flaw."""
    breaks, bad, keys = list(recording.breaks), [], set(map(_key, wanted))
    for event in recording.events:
        if _is_break(event, recording):
            breaks.append(int(np.ceil(event.onset * recording.sfreq - 0.25)))  # EEGLAB puts it between two samples
        elif _BAD.fullmatch(event.name) and _key(event.name) not in keys:
            bad.append((event.onset, event.onset + event.duration))
    return Flaws(tuple(sample / recording.sfreq for sample in breaks), tuple(bad))


def _is_break(event: Event, recording: Recording) -> bool:
    return marks_a_gap(event) and recording.epoch_times is None and bool(np.isfinite(event.onset))


def marks_a_gap(event: Event) -> bool:
    """EEGLAB's export to BIDS has the word "boundary" as the event's value."""
    return any(_BREAK.fullmatch(name) for name in (event.name, *event.aliases))


def _unused_rows(events: list[Event], asked: list[Event]) -> list[str]:
    """A note on the rows of a BIDS table that were not picked."""
    picked = set(asked)
    unused = Counter(event.name for event in events if event.is_listed and event not in picked)
    if not unused:
        return []
    counts = some((f"{name} ({count})" for name, count in unused.most_common()), 12)
    return [
        f"{unused.total()} event(s) in its events.tsv are no trials: {counts}. --event takes a trial_type or a value."
    ]


def _richer_source(annotations: list[Event], triggers: list[Event], notes: list[str]) -> list[Event]:
    """The annotations or the triggers. Together, they would often count each event twice."""
    triggers = [event for event in triggers if event.name]
    prefer_triggers = len(triggers) > 2 * len(annotations) or (triggers and len({e.name for e in annotations}) < 2)
    taken, passed_over = (triggers, annotations) if prefer_triggers else (annotations, triggers)
    if passed_over:
        kind = "annotation(s)" if prefer_triggers else "trigger(s)"
        names = some(sorted({event.name for event in passed_over}, key=natural))
        notes.append(f"{len(passed_over)} {kind} ({names}) were passed over. --event picks among all events.")
    return taken


def _key(name: str) -> str:
    """Spaces do not count, nor does the ".0" of a number."""
    return re.sub(r"^(\d+)\.0$", r"\1", "".join(name.split()))


def _matching_names(event: Event, by_key: Mapping[str, str]) -> list[str]:
    """The names after --event that mean this event: in full if any does, or else by a part, as "a" means "a/rt"."""
    stimulus = _STIMULUS.fullmatch(event.name)
    tiers: list[Sequence[str]] = [
        [alias for alias in event.aliases if "/" in alias],
        [event.name],
        event.name.split("/"),
        [stimulus[1]] if stimulus else [],
        *(alias.split("/") for alias in event.aliases),
    ]
    for tier in tiers:
        names = [by_key[_key(name)] for name in tier if _key(name) in by_key]
        if names:
            return names
    return []
