"""Where in a recording the trials lie. Every event that is asked for gives its trials or is counted as lost."""

from dataclasses import dataclass

import numpy as np

from kit.data.recordings.events import Lost, Selection
from kit.data.recordings.options import Cut
from kit.data.recordings.recording import Event
from kit.errors import KitError

_SAME_EVENT = 0.01  # seconds between a trigger and the annotation that repeats it


@dataclass(frozen=True)
class Place:
    """One trial."""

    anchor: int
    """The sample of its event, or its epoch's first."""
    label: str
    onset: float
    """Its 0 s, in seconds into the recording."""


def places_of(selection: Selection, cut: Cut, sfreq: float, n_samples: int, lost: Lost) -> list[Place]:
    """One place for each event, or for each window of its span, in the order of time."""
    asked = distinct_events(selection.asked, sfreq, lost, refuse_doubt=not cut.events)
    if not cut.window:
        return [_place(event, label, sfreq) for event, label in asked]
    step = cut.step or cut.window / 2
    if step * sfreq < 1:
        raise KitError(f"--step ({step:g} s) is shorter than a sample.")
    ends = np.sort([event.onset for event in selection.others] + [n_samples / sfreq])
    places = []
    for event, label in asked:
        span = event.duration
        if span * sfreq < 1.5:  # a mere point, which BrainVision and GDF give one sample, lasts until the next event
            span = ends[ends > event.onset + _SAME_EVENT].min(initial=n_samples / sfreq) - event.onset
        offsets = np.arange(0, span - cut.window + 0.5 / sfreq, step)
        if not len(offsets):
            lost["are shorter than --window"] += 1
        places += [_place(Event(label, event.onset + offset), label, sfreq) for offset in offsets.tolist()]
    return _without_shared_windows(places, lost)


def _place(event: Event, label: str, sfreq: float) -> Place:
    anchor = round(event.onset * sfreq)
    return Place(anchor, label, anchor / sfreq if event.clock is None else event.clock)


def distinct_events(
    asked: list[tuple[Event, str]], sfreq: float, lost: Lost, refuse_doubt: bool
) -> list[tuple[Event, str]]:
    """One event for each moment."""
    moments: list[list[tuple[Event, str]]] = []
    timed = [pair for pair in asked if np.isfinite(pair[0].onset)]
    lost["fall into a pause"] += len(asked) - len(timed)
    for event, label in sorted(timed, key=lambda pair: pair[0].onset):
        if moments and _coincide(moments[-1][0][0], event, sfreq):
            moments[-1].append((event, label))
        else:
            moments.append([(event, label)])
    distinct = []
    for together in moments:
        labels = sorted({label for _, label in together})
        if len(labels) == 1:
            distinct.append(max(together, key=lambda pair: (pair[0].duration, pair[0].is_trigger)))
            lost["repeat another event of their class"] += len(together) - 1
        elif refuse_doubt:
            raise KitError(
                f"has two events at one moment ({labels[0]} and {labels[1]}, at {together[0][0].onset:g} s), "
                "so a trial's class is in doubt. Pick some with --event, or with `events` under [files]."
            )
        else:
            lost["coincide with an event of another class"] += len(together)
    return distinct


def _coincide(earlier: Event, later: Event, sfreq: float) -> bool:
    samples = round(later.onset * sfreq) - round(earlier.onset * sfreq)
    if earlier.is_trigger == later.is_trigger:
        return samples == 0
    return samples <= max(1, _SAME_EVENT * sfreq)


def _without_shared_windows(places: list[Place], lost: Lost) -> list[Place]:
    """Where spans overlap, the same window may be cut twice."""
    at_anchor: dict[int, list[Place]] = {}
    for place in places:
        at_anchor.setdefault(place.anchor, []).append(place)
    kept = []
    for _, together in sorted(at_anchor.items()):
        if len({place.label for place in together}) == 1:
            kept.append(together[0])
            lost["repeat another window of their class"] += len(together) - 1
        else:
            lost["coincide with a window of another class"] += len(together)
    return kept
