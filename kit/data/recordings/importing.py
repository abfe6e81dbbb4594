"""Recordings in other formats, through MNE, into the kit's layout.

A first look at every file settles the channels. Then one person at a time is cut and written.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from kit.data.checks.people import Name
from kit.data.layout import OFF_GRID, Layout, class_order
from kit.data.recordings import listing, picking
from kit.data.recordings.cutting import CutRecording, NoTrialsError, cut_recording
from kit.data.recordings.listing import File
from kit.data.recordings.options import Cut, People
from kit.data.recordings.readers.opening import open_recording, reading
from kit.data.recordings.storing import StoredFile, Trial, folder_name, store_test, store_training
from kit.data.write import write_settings
from kit.errors import KitError, some
from kit.files import new_folder


@dataclass(frozen=True)
class Imported:
    """A folder that was just written."""

    folder: Path
    train: dict[str, list[StoredFile]]
    test: dict[str, StoredFile]
    layout: Layout
    notes: list[str]


def import_recordings(paths: Sequence[Path], out: Path, cut: Cut, people: People, task: str | None = None) -> Imported:
    """Write a new folder. `task` picks among the recordings of a BIDS folder."""
    notes: list[str] = []
    with new_folder(out) as root:
        files, surveys = _first_look(listing.list_files(paths, task, notes), notes)
        cutter = _Cutter(cut, picking.choose(surveys, cut.channels, notes), notes)
        owners = listing.owners([file.path for file in files], people, notes)
        everyone = list(dict.fromkeys(name.person for name in owners.values()))
        set_aside = listing.set_aside(people.test, everyone)

        train: dict[str, list[StoredFile]] = {}
        test: dict[str, StoredFile] = {}
        for person in everyone:
            trials = cutter.trials_of({file: owners[file.path] for file in files if owners[file.path].person == person})
            if trials and person in set_aside:
                test[person] = store_test(root, person, trials, cutter.layout, notes)
            elif trials:
                train[person] = store_training(root, person, trials, cutter.layout, notes)

        classes = cutter.classes(paths)
        layout = replace(cutter.layout, classes=tuple(map(folder_name, classes)))
        write_settings(root, layout)
        _write_solution(root, test, classes)
    return Imported(out, train, test, layout, notes)


def _first_look(files: list[File], notes: list[str]) -> tuple[list[File], list[picking.Channels]]:
    """The files that are neither later parts of a split recording nor BIDS runs without events, and their channels."""
    surveys = {}
    later_parts: set[Path] = set()
    eventless = []
    for file in files:
        if file.path.resolve() not in later_parts:
            with reading(file.path, []):  # the second look gets the same warnings
                recording = open_recording(file.path, in_bids=file.in_bids)
                surveys[file] = picking.survey(recording)
            if file.in_bids and not recording.events and "marker" not in surveys[file].not_eeg.values():
                eventless.append(file)
            later_parts |= {part.resolve() for part in recording.later_parts}
    kept = [file for file in surveys if file.path.resolve() not in later_parts]
    if len(kept) < len(files):
        parts = some(file.path for file in files if file not in kept)
        notes.append(f"{parts}: continue(s) a split recording, and came in with its first part.")
    if len(eventless) < len(kept):  # a rest run's channels need not be those of the task
        notes += [f"{file.path}: yields no trials, and was passed over. It has no events." for file in eventless]
        kept = [file for file in kept if file not in eventless]
    return kept, [surveys[file] for file in kept]


@dataclass
class _Cutter:
    """Cuts one file after another, holds them to the first one's layout, and remembers the events that it met."""

    cut: Cut
    channels: list[str]
    notes: list[str]
    first: tuple[Path, Layout] | None = None
    labels: set[str] = field(default_factory=set)
    matched: set[str] = field(default_factory=set)
    on_offer: set[str] = field(default_factory=set)
    empty: list[str] = field(default_factory=list)

    @property
    def layout(self) -> Layout:
        if self.first is None:
            raise KitError(self.empty[0])
        return self.first[1]

    def trials_of(self, files: dict[File, Name]) -> list[Trial]:
        """One person's trials."""
        trials: list[Trial] = []
        names = [file.path.name for file in files]
        taken = set()
        for file, owner in files.items():
            name = file.path.name if names.count(file.path.name) == 1 else f"{owner.session}/{file.path.name}"
            if name in taken:
                raise KitError(
                    f"{file.path}: another file of subject {owner.person} has the same name. "
                    "Rename one, or let --subject or --session find the difference in their paths."
                )
            taken.add(name)
            recording = self._cut(file)
            if recording is not None:
                trials += [Trial(recording, place, name, owner.session) for place in recording.places]
        self.labels |= {trial.place.label for trial in trials}
        if len({folder_name(label).casefold() for label in self.labels}) < len(self.labels):
            labels = some(class_order(self.labels), 20)
            raise KitError(f"The classes {labels} would share a folder. Rename them with --event EVENT=CLASS.")
        return trials

    def _cut(self, file: File) -> CutRecording | None:
        """None for a recording in a BIDS folder that has none of the events, as one of another task."""
        with reading(file.path, self.notes):
            recording = open_recording(file.path, in_bids=file.in_bids)
            try:
                done = cut_recording(recording, self.channels, self.cut, self.first and self.first[1], self.notes)
            except NoTrialsError as error:
                if not file.in_bids:
                    raise
                self.empty.append(f"{file.path}: {error}")
                self.notes.append(self.empty[-1])
                return None
            self.first = self.first or (file.path, done.layout)
            _require_same_times(done.layout, *self.first)
        self.matched |= done.matched
        self.on_offer |= set(done.on_offer)
        return done

    def classes(self, paths: Sequence[Path]) -> list[str]:
        """In the order of --event, or else sorted. Each that was asked for must have trials."""
        if self.first is None:
            raise KitError(self.empty[0])
        offer = f"The events are: {some(class_order(self.on_offer), 20)}."
        absent = [event for event, label in self.cut.events.items() if label not in self.labels]
        if absent:
            losses = [note for note in self.notes if "left out:" in note] if self.matched & set(absent) else []
            raise KitError(f"{some(paths)}: no trial was found for the event {some(absent)}. {(losses or [offer])[0]}")
        unmatched = [event for event in self.cut.events if event not in self.matched]
        if unmatched:
            self.notes.append(f"No file has the event {some(unmatched)}. {offer}")
        return list(dict.fromkeys(self.cut.events.values())) or class_order(self.labels)


def _require_same_times(layout: Layout, first_path: Path, first: Layout) -> None:
    if abs(layout.sfreq - first.sfreq) > 1e-5 * first.sfreq:
        raise KitError(
            f"is sampled at {layout.sfreq:g} Hz, against {first.sfreq:g} Hz in {first_path}. "
            f"--sfreq {round(min(layout.sfreq, first.sfreq))} brings all files to one rate."
        )
    is_shifted = abs(layout.start - first.start) * first.sfreq > OFF_GRID
    if is_shifted or layout.n_times != first.n_times or layout.n_before < first.n_before:
        tmin, tmax = max(layout.tmin, first.tmin), min(layout.times[-1], first.times[-1]) + 1 / first.sfreq
        resample = f" --sfreq {first.sfreq:g}" if is_shifted else ""
        raise KitError(
            f"its trials run from {layout.tmin:g} to {layout.times[-1]:g} s, "
            f"against {first.tmin:g} to {first.times[-1]:g} s "
            f"in {first_path}. --tmin {tmin:g} --tmax {tmax:g}{resample} keeps what both have."
        )


def _write_solution(root: Path, test: dict[str, StoredFile], classes: list[str]) -> None:
    rows = [
        f"{person}_{trial},{classes.index(label)}\n"
        for person, file in test.items()
        for trial, label in enumerate(file.labels)
    ]
    if rows:
        (root / "solution.csv").write_bytes("".join(["id,label\n", *rows]).encode())
