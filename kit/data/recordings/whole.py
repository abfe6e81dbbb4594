"""A recording as an index sees it: its samples in one array, and its events, both on a clock that counts the pauses."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from kit.data.challenge.description import AXES, Challenge
from kit.data.channels import not_eeg
from kit.data.cutting import Flaws
from kit.data.formats.axes import MATRIX
from kit.data.formats.samples import Samples
from kit.data.recordings.events import Lost, flaws_of, select
from kit.data.recordings.picking import narrowed, survey
from kit.data.recordings.placing import distinct_events
from kit.data.recordings.readers import bids
from kit.data.recordings.readers.edf import has_no_signal
from kit.data.recordings.readers.opening import open_recording, reading
from kit.data.recordings.recording import Recording
from kit.errors import KitError
from kit.threads import chunks

_SAMPLES_AT_ONCE = 2**16


def read_recording(path: Path, challenge: Challenge) -> Samples:
    """In microvolts, with NaN for any pause. The channels are by default the EEG."""
    notes: list[str] = []
    with reading(path, notes):
        whole, channels = _open(path), challenge.channels
        if channels is None:
            left_out = survey(whole).not_eeg
            channels = tuple(name for name in whole.names if name not in left_out)
            if left_out:
                notes.append(not_eeg.left_out_note(left_out, "`channels` in challenge.toml names those to keep."))
        recording, read = narrowed(whole, channels)
        if recording.epoch_times is not None:
            epochs = chunks(recording.n_samples, len(recording.epoch_times))
            values = np.stack([read(epoch.start, epoch.stop).astype(np.float32) for epoch in epochs])
        else:
            values = np.empty((len(channels), recording.n_samples), np.float32)
            for block in chunks(recording.n_samples, _SAMPLES_AT_ONCE):
                values[:, block] = read(block.start, block.stop)
    remarks = tuple(dict.fromkeys(note.removeprefix(f"{path}: ") for note in notes + whole.notes + recording.notes))
    sfreq, bads = recording.sfreq, tuple(whole.bads)
    if recording.epoch_times is not None:
        return Samples(values, sfreq, float(recording.epoch_times[0]), channels, remarks, axes=AXES, bad_channels=bads)
    if recording.pauses:
        missing = [round(seconds * sfreq) for seconds in recording.pauses.values()]
        values = np.insert(values, np.repeat(list(recording.pauses), missing), np.nan, axis=1)
    flaws = _on_the_clock(flaws_of(whole, challenge.files.event_classes), whole)
    return Samples(values, sfreq, None, channels, remarks, axes=MATRIX, bad_channels=bads, flaws=flaws)


def recorded_events(path: Path, wanted: Sequence[str]) -> list[tuple[float, str]]:
    """The onset and name of each annotation or trigger. One that a `wanted` name means goes by that name."""
    with reading(path, []):
        recording, lost = _open(path), Lost()
        others = select(recording, {}, lost, []).asked
        asked = select(recording, {name: name for name in wanted}, lost, []).asked if wanted else others
        matched = {event for event, _ in asked}
        others = [(event, name) for event, name in others if event not in matched and np.isfinite(event.onset)]
        events = distinct_events(asked, recording.sfreq, lost, refuse_doubt=not wanted) + others
    return sorted((recording.clock_time(event.onset), name) for event, name in events)


def annotations(path: Path) -> list[tuple[float, float, str]]:
    """The onset, duration and name of each. An EDF file may hold them and no signal, as a hypnogram's does."""
    with reading(path, []):
        if has_no_signal(path):
            import mne

            marks = mne.read_annotations(path)
            return [(float(mark["onset"]), float(mark["duration"]), str(mark["description"])) for mark in marks]
        recording = _open(path)
    timed = [event for event in recording.events if np.isfinite(event.onset)]
    return sorted((recording.clock_time(event.onset), event.duration, event.name) for event in timed)


def _open(path: Path) -> Recording:
    recording = open_recording(path)
    if bids.lies_in_bids(path.absolute()) and recording.epoch_times is None:
        bids.add_channel_table(recording)
        with suppress(KitError):  # the index says where the trials lie, so that table only adds bad stretches
            bids.add_event_table(recording)
    return recording


def _on_the_clock(flaws: Flaws, recording: Recording) -> Flaws:
    """A pause becomes a stretch between two breaks."""
    pause_starts = [recording.clock_time(at / recording.sfreq) - seconds for at, seconds in recording.pauses.items()]
    bad = [(recording.clock_time(start), recording.clock_time(stop)) for start, stop in flaws.bad if np.isfinite(start)]
    return Flaws((*map(recording.clock_time, flaws.breaks), *pause_starts), tuple(bad))
