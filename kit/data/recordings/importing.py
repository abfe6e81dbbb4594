"""Recordings in other formats, through MNE, into the kit's layout."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kit.data.conform import channel_key, conform
from kit.data.dataset import Subject
from kit.data.epochs import event_names, read_epochs
from kit.data.layout import Layout, class_order
from kit.data.write import write_settings, write_subject
from kit.errors import KitError, import_extra, some, unknown
from kit.files import new_folder
from kit.progress import say
from kit.types import Array


@dataclass(frozen=True)
class Cut:
    """How recordings become trials. Times are in seconds."""

    events: Mapping[str, str] = field(default_factory=dict)
    """The events to keep, each with its class; none means all."""
    tmin: float | None = None
    tmax: float | None = None
    window: float | None = None
    step: float | None = None
    channels: Sequence[str] | None = None
    sfreq: float | None = None

    def __post_init__(self) -> None:
        if any(value is not None and not value > 0 for value in (self.window, self.step, self.sfreq)):
            raise KitError("--window, --step and --sfreq must be above 0.")
        if (self.window and (self.tmin, self.tmax) != (None, None)) or (self.step and not self.window):
            raise KitError("Cut either at events (--tmin, --tmax) or into windows (--window, --step).")
        if self.tmin is not None and self.tmax is not None and self.tmin >= self.tmax:
            raise KitError(f"--tmin ({self.tmin:g} s) must lie before --tmax ({self.tmax:g} s).")

    def keeps(self, event: str) -> bool:
        return event in self.events if self.events else not event.upper().startswith(("BAD", "EDGE", "BOUNDARY"))


@dataclass(frozen=True, eq=False)
class _Recording:
    name: str
    signals: Array
    layout: Layout
    classes: list[str]
    onsets: Array


def import_recordings(files: Sequence[Path], out: Path, cut: Cut, pattern: str | None, test: Sequence[str]) -> None:
    """`pattern` finds the subject in a file's name. The subjects in `test` are shuffled and get a solution.csv."""
    people: dict[str, list[_Recording]] = defaultdict(list)
    with new_folder(out) as root:
        first = None
        for path in files:
            recording = _read(path, cut)
            first = first or recording
            try:
                signals = conform(recording.signals, recording.layout, first.layout, first.name)
            except KitError as error:
                raise KitError(f"{path}: {error} --channels and --sfreq make files agree.") from error
            own = people[_subject_of(path, pattern)]
            if any(other.name == recording.name for other in own):
                raise KitError(f"{path}: another file of this subject has the same name. Rename one of them.")
            own.append(replace(recording, signals=signals))
        if first is None:
            raise KitError("There are no files to import.")
        if strangers := [subject for subject in test if subject not in people]:
            raise unknown("test subject", strangers[0], people)
        found = {name for own in people.values() for recording in own for name in recording.classes}
        if absent := [event for event, name in cut.events.items() if name not in found]:
            raise KitError(f"{some(files)}: no trial was found for the event {some(absent)}.")
        classes = list(dict.fromkeys(cut.events.values())) or class_order(found)
        _write(root, people, replace(first.layout, classes=_folder_names(classes)), classes, test)


def _folder_names(classes: list[str]) -> tuple[str, ...]:
    names = tuple(re.sub(r"[^\w.+-]+", "_", name).strip("._") or "_" for name in classes)
    if len({name.casefold() for name in names}) < len(names):
        raise KitError(f"The classes {some(classes)} would share a folder. Rename them with --event EVENT=CLASS.")
    return names


def _write(
    root: Path, people: Mapping[str, list[_Recording]], layout: Layout, classes: list[str], test: Sequence[str]
) -> None:
    solution = []
    for person, own in people.items():
        signals, onsets = np.concatenate([r.signals for r in own]), np.concatenate([r.onsets for r in own])
        labels = np.array([classes.index(name) for r in own for name in r.classes])
        recordings = np.repeat([r.name for r in own], [len(r.onsets) for r in own])
        if person in test:  # a test subject's recordings are numbered, as their names may tell the class
            order = np.random.default_rng(0).permutation(len(labels))
            numbers = np.unique(recordings, return_inverse=True)[1].astype(str)
            write_subject(root, Subject(person, signals[order], None, numbers[order], onsets[order]), layout)
            solution += [f"{person}_{trial},{label}\n" for trial, label in enumerate(labels[order])]
        else:
            write_subject(root, Subject(person, signals, labels, recordings, onsets), layout)
    write_settings(root, layout)
    if solution:
        (root / "solution.csv").write_bytes("".join(["id,label\n", *solution]).encode())


def _subject_of(path: Path, pattern: str | None) -> str:
    name = re.sub(r"([-_](raw|epo|eeg))?(\.fif)?$", "", path.stem)
    if pattern is not None:
        try:
            match = re.search(pattern, path.name)
        except re.error as error:
            raise KitError(f"--subject {pattern!r} is not a regular expression ({error}).") from error
        if not match or not (name := match[match.lastindex or 0]):
            raise KitError(f"{path}: its name does not match --subject {pattern!r}.")
    return re.sub(r"\W+", "-", name).strip("-") or "1"


def _read(path: Path, cut: Cut) -> _Recording:
    mne = import_extra("mne", "mne")
    if not path.exists():
        raise KitError(f"{path}: no such file.")
    try:
        with mne.utils.use_log_level("error"):
            source = _open(mne, path)
            source.rename_channels(lambda name: name.strip().rstrip("."))
            if cut.channels:
                source.pick([_find_channel(name, source.ch_names) for name in cut.channels])
            continuous = isinstance(source, mne.io.BaseRaw)
            epochs, names, onsets = _cut(mne, source, cut) if continuous else _select(source, cut)
            classes = [cut.events.get(name, name) for name in names]
            return _Recording(path.name, *read_epochs(epochs), classes, onsets)
    except KitError as error:
        raise KitError(f"{path}: {error}") from error
    except Exception as error:  # MNE's readers raise nearly anything
        raise KitError(f"{path}: MNE cannot read it ({type(error).__name__}: {error}).") from error


def _open(mne: Any, path: Path) -> Any:
    try:
        return mne.io.read_raw(path, preload=True)
    except (TypeError, ValueError):
        if path.suffix.lower() == ".set":
            return mne.read_epochs_eeglab(path)
        if ".fif" in path.name.lower():
            return mne.read_epochs(path)
        raise


def _find_channel(name: str, present: list[str]) -> str:
    for channel in present:
        if channel_key(channel) == channel_key(name):
            return channel
    raise unknown("channel", name, present)


def _nothing_in(events: Sequence[str]) -> KitError:
    held = f"Its events are: {some(sorted(set(events)), 20)}." if len(events) else "It has no events or annotations."
    return KitError(f"yields no trials. {held}")


def _select(epochs: Any, cut: Cut) -> tuple[Any, list[str], Array]:
    if cut.window:
        raise KitError("is cut into epochs already, so --window does not apply.")
    names = event_names(epochs).tolist()
    if not (kept := [index for index, name in enumerate(names) if cut.keeps(name)]):
        raise _nothing_in(names)
    onsets = epochs.events[kept, 0] / epochs.info["sfreq"]
    epochs = epochs[kept].crop(cut.tmin, cut.tmax, include_tmax=cut.tmax is None)
    return epochs.resample(cut.sfreq) if cut.sfreq else epochs, [names[index] for index in kept], onsets


def _events(mne: Any, raw: Any) -> list[tuple[str, float, float]]:
    """Each event's name, onset and duration: the annotations, or else the trigger channel's codes."""
    notes = raw.annotations
    events = list(zip(map(str, notes.description), notes.onset - raw.first_time, notes.duration))
    if "stim" in raw.get_channel_types() and not any(Cut().keeps(name) for name, *_ in events):
        found = mne.find_events(raw, shortest_event=1)
        events += [(str(code), (sample - raw.first_samp) / raw.info["sfreq"], 0.0) for sample, _, code in found]
    return sorted(events, key=lambda event: event[1])


def _cut(mne: Any, raw: Any, cut: Cut) -> tuple[Any, list[str], Array]:
    events = _events(mne, raw)
    marks = [(name, onset, length) for name, onset, length in events if cut.keeps(name)]
    if cut.window:  # an event without a duration lasts until the next
        starts, step = (
            np.array([onset for _, onset, _ in events] + [raw.n_times / raw.info["sfreq"]]),
            cut.step or cut.window / 2,
        )
        spans = [
            (name, onset, length or starts[starts > onset].min(initial=starts[-1]) - onset)
            for name, onset, length in marks
        ]
        marks = [
            (name, onset + at, 0)
            for name, onset, length in spans
            for at in np.arange(0, length - cut.window + 1e-6, step)
        ]
    if not marks:
        raise _nothing_in([name for name, *_ in events])
    if cut.sfreq:
        raw.resample(cut.sfreq)
    rate, tmin = raw.info["sfreq"], cut.tmin or 0.0
    tmax = cut.window or (1.0 if cut.tmax is None else cut.tmax)
    samples = np.round(np.array([onset for _, onset, _ in marks]) * rate).astype(int) + raw.first_samp
    if len(np.unique(samples)) < len(samples):
        raise KitError("has two events at one moment, so a trial's class is in doubt. Pick some with --event.")
    table = np.c_[samples, np.zeros_like(samples), np.ones_like(samples)]
    if tmin >= tmax:
        raise KitError(f"--tmin ({tmin:g} s) must lie before --tmax, which is {tmax:g} s by default.")
    epochs = mne.Epochs(raw, table, tmin=tmin, tmax=tmax - 1 / rate, baseline=None, proj=False, preload=True)
    if not len(epochs):
        raise KitError("yields no trials: all reach beyond the recording, or into stretches marked bad.")
    if lost := len(marks) - len(epochs):
        say(f"{raw.filenames[0]}: {lost} trial(s) reach beyond the recording or into a bad stretch, and were left out.")
    return epochs, [marks[index][0] for index in epochs.selection], (epochs.events[:, 0] - raw.first_samp) / rate
