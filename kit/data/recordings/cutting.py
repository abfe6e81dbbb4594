"""One recording's trials: found at once, and read one by one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kit.data.cutting import Resampler
from kit.data.layout import OFF_GRID, Layout
from kit.data.recordings.events import Lost, Selection, flaws_of, select
from kit.data.recordings.options import Cut
from kit.data.recordings.picking import narrowed
from kit.data.recordings.placing import Place, places_of
from kit.data.recordings.recording import Recording
from kit.errors import KitError, some
from kit.types import Array

_DEFAULT_TMAX = 1.0


class NoTrialsError(KitError):
    """A recording yields no trials."""


@dataclass(frozen=True, eq=False)
class CutRecording:
    path: Path
    layout: Layout
    places: list[Place]
    matched: set[str]
    """The names after --event that were found."""
    on_offer: list[str]
    """The names of all its events."""
    read: Callable[[Place], Array]
    """A trial, as (channels, samples) in microvolts."""


def cut_recording(
    recording: Recording, channels: Sequence[str], cut: Cut, first: Layout | None, notes: list[str]
) -> CutRecording:
    """`first` is the layout of the first file, which resampled epochs follow if they can."""
    lost = Lost()
    own_notes = list(recording.notes)
    selection = select(recording, cut.events, lost, own_notes)
    flaws = flaws_of(recording, cut.events)
    recording, read_samples = narrowed(recording, channels)
    own_notes += [note for note in recording.notes if note not in own_notes]
    sfreq, rate = recording.sfreq, cut.sfreq or recording.sfreq

    if recording.epoch_times is None:
        times = _trial_times(cut, rate)
        positions = times * sfreq
    else:
        times = _epoch_times(recording.epoch_times, sfreq, cut, first, own_notes)
        positions = (times - recording.epoch_times[0]) * sfreq
    if not len(times):
        raise KitError(f"the trials would hold no sample at {rate:g} Hz. Move --tmin or --tmax, or widen --window.")
    layout = Layout.of((len(channels), len(times)), rate, times[0], channels)

    edges = flaws.edges(recording.n_samples, sfreq)
    places = places_of(selection, cut, sfreq, recording.n_samples, lost)
    offset = 0  # of a trial's first sample from its anchor
    if recording.epoch_times is None:
        offset, last = int(np.ceil(positions[0] - 1e-3)), int(np.floor(positions[-1] + 1e-3))
        starts = np.array([place.anchor + offset for place in places], int)
        objections = flaws.objections(starts, last + 1 - offset, recording.n_samples, sfreq)
        lost.update(filter(None, objections))
        places = [place for place, objection in zip(places, objections) if not objection]
    _account(places, selection, lost, cut, own_notes)
    notes += [f"{recording.path}: {note}" for note in own_notes]
    resample = Resampler(positions, rate / sfreq)

    def read(place: Place) -> Array:
        """Resampling takes a margin, which is mirrored where the unbroken stretch ends."""
        stretch = np.searchsorted(edges, place.anchor + offset, side="right")
        start = max(place.anchor + resample.start, int(edges[stretch - 1]))
        stop = min(place.anchor + resample.stop, int(edges[stretch]))
        return resample(read_samples(start, stop), start - place.anchor)

    return CutRecording(recording.path, layout, places, selection.matched, selection.on_offer, read)


def _trial_times(cut: Cut, rate: float) -> Array:
    """(samples,): from tmin up to, but without, tmax."""
    tmin = cut.tmin or 0.0
    tmax = cut.window or (_DEFAULT_TMAX if cut.tmax is None else cut.tmax)
    if tmin >= tmax:
        raise KitError(f"--tmin ({tmin:g} s) must lie before --tmax, which is {tmax:g} s by default.")
    return np.arange(round(tmin * rate), round(tmax * rate - 1) + 1) / rate


def _epoch_times(held: Array, sfreq: float, cut: Cut, first: Layout | None, notes: list[str]) -> Array:
    """(samples,): the epochs' own times, or with --sfreq a grid through 0 s; within --tmin and --tmax."""
    if cut.window:
        raise KitError("is cut into epochs already, so --window does not apply. --tmin and --tmax shorten them.")
    start, end = held[0], held[-1] + 1 / sfreq
    rate, times = cut.sfreq or sfreq, held
    if cut.sfreq:
        times = np.arange(np.ceil(start * rate - OFF_GRID), np.ceil(end * rate - OFF_GRID)) / rate
    tmin = start if cut.tmin is None else cut.tmin
    tmax = end if cut.tmax is None else cut.tmax
    if tmin < start - 1 / sfreq or tmax > end + 1 / sfreq:
        notes.append(f"its epochs only reach from {start:g} to {held[-1]:g} s, so --tmin or --tmax was not reached.")
    if cut.tmin is not None:
        times = times[times > tmin - 0.5 / rate]
    if cut.tmax is not None:
        times = times[times < tmax - 0.5 / rate]
    if cut.sfreq and first is not None and len(times):
        theirs = first.tmin + np.arange(first.n_before + first.n_times) / rate
        slack = 1.01 / min(rate, sfreq)
        if abs(theirs[0] - times[0]) < slack and abs(theirs[-1] - times[-1]) < slack:
            return theirs
    return times


def _account(places: list[Place], selection: Selection, lost: Lost, cut: Cut, notes: list[str]) -> None:
    """Say what became of the events that gave no trial."""
    reasons = "; ".join(f"{count} {reason}" for reason, count in lost.items() if count)
    if not places:
        offer = f"Its events are: {some(selection.on_offer, 20)}." if selection.on_offer else "It has no events."
        raise NoTrialsError(" ".join(["yields no trials.", f"Left out: {reasons}." if reasons else offer, *notes]))
    if reasons:
        what = "window(s) or event(s)" if cut.window else "event(s)"
        notes.append(f"gave {len(places)} trial(s), and {lost.total()} {what} were left out: {reasons}.")
