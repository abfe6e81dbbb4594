"""From an index with a row for each whole recording to subjects of frames."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from kit import mapping
from kit.data.challenge.description import FILE_NAME, Challenge
from kit.data.challenge.situation import Delivery
from kit.data.channels.conform import conform
from kit.data.checks.wording import each_once
from kit.data.files.sources import Source
from kit.data.frames import WholeRecording, active_events, as_frames, event_classes, frame_seconds
from kit.data.index.cutting import at_stated_rate
from kit.data.index.download import Download
from kit.data.index.event_tables import BACKGROUND, EventList, checked_spans, read_events
from kit.data.index.files import read_samples
from kit.data.index.listing import Listing
from kit.data.layout import AND, Layout, natural
from kit.data.signals import finite_trials
from kit.data.subject import Subject
from kit.errors import KitError, some
from kit.types import Array

SEIZURE = "sz"


@dataclass(frozen=True, eq=False)
class _Framed:
    recording: WholeRecording
    frames: Array
    """(frames, channels, samples)."""
    kept: Array
    """The numbers of those frames. A training recording's gaps and bad stretches are left out."""


@dataclass(eq=False)
class WholeRecordings:
    """Reads each recording once. The first sets the channels and the rate."""

    download: Download
    listing: Listing
    challenge: Challenge
    _notes: list[tuple[str, str]] = field(default_factory=list)
    _layout: Layout | None = None

    def read(self) -> tuple[tuple[Subject, ...], tuple[Subject, ...], Layout]:
        """The training subjects, the test subjects and their layout."""
        listing, shelf = self.listing, mapping.Shelf()
        events = {row: read_events(self._find(path, row)) for row, path in enumerate(listing.labels) if path}
        kinds = self._kinds(list(events.values()))
        seconds = self.challenge.tmax or self._frame_seconds(list(events.values()), kinds)
        framed = [self._framed(row, events.get(row), kinds, seconds, shelf) for row in range(len(listing.files))]
        assert self._layout is not None
        layout, active = replace(self._layout, events=kinds), []
        for one in (framed[row] for row in events):
            n_frames = -(-one.recording.n_samples // layout.n_times)
            active.append(active_events(one.recording.events, n_frames, layout.seconds, len(kinds))[one.kept])
        classes, labels = event_classes(active, kinds) if active else ((), [])
        labels_of = dict(zip(events, labels))
        train, test = (
            tuple(
                self._subject(name, rows.tolist(), framed, labels_of, shelf)
                for name, rows in listing.by_subject(test=is_test).items()
            )
            for is_test in (False, True)
        )
        return train, test, replace(layout, classes=classes)

    @property
    def notes(self) -> list[str]:
        return each_once(self._notes)

    def _find(self, path: str, row: int) -> Source:
        source = self.download.find(path)
        if source is None:
            where = self.listing.place(row)
            raise KitError(f"{where} names the file {path}, which is missing. Paths start at the index's folder.")
        return source

    def _kind_of(self, name: str) -> str:
        """SzCORE scores all types of seizure as one."""
        is_seizure = self.challenge.metric == "seizure_f1" and name.casefold().startswith(SEIZURE)
        return SEIZURE if is_seizure and not self.challenge.classes else name

    def _kinds(self, events: list[EventList]) -> tuple[str, ...]:
        found = Counter(self._kind_of(name) for listed in events for name in listed.names)
        spelt = {name.casefold(): name for name, _ in reversed(found.most_common())}  # the commonest spelling wins
        kinds = self.challenge.classes or tuple(sorted(set(spelt.values()) - {BACKGROUND, ""}, key=natural))
        index = self.listing.tables[0].name
        absent = [kind for kind in kinds if kind.casefold() not in spelt]
        if not kinds or (events and absent):
            raise KitError(
                f"{index}: its training recordings have no event {some(absent) or 'at all'}. The column "
                f"`{self.challenge.columns.events}` names each one's table, and `classes` in {FILE_NAME} the kinds."
            )
        if any(AND in kind for kind in kinds):
            raise KitError(f"{index}: an event's name must not hold {AND!r}. Rename it in the tables.")
        wanted = {kind.casefold() for kind in (*kinds, BACKGROUND)}
        others = [f"{name} ({count:,})" for name, count in found.items() if name.casefold() not in wanted]
        if others:
            self._notes.append((index, f"the events {some(others)} are not among the `classes`, and are left out."))
        return kinds

    def _places(self, events: EventList, kinds: tuple[str, ...]) -> Array:
        places = {kind.casefold(): place for place, kind in enumerate(kinds)}
        return np.array([places.get(self._kind_of(name).casefold(), -1) for name in events.names], int)

    def _frame_seconds(self, events: list[EventList], kinds: tuple[str, ...]) -> float:
        if not events:
            raise KitError(
                f"{self.listing.tables[0].name}: has no training events to take a frame's length from. "
                f"Set tmax in {FILE_NAME} to the one that `kit check` gives for the training data."
            )
        durations = np.concatenate([listed.durations[self._places(listed, kinds) >= 0] for listed in events])
        return frame_seconds(np.nan_to_num(durations), for_samples=self.challenge.row == "sample")

    def _framed(
        self, row: int, events: EventList | None, kinds: tuple[str, ...], seconds: float, shelf: mapping.Shelf
    ) -> _Framed:
        source = self._find(self.listing.files[row], row)
        samples, sfreq = at_stated_rate(source.name, read_samples(source, self.challenge), self.challenge)
        self._notes += [(source.name, note) for note in samples.notes]
        if samples.values.ndim == 3 and len(samples.values) > 1:
            raise KitError(f"{source.name}: is cut into {len(samples.values):,} trials, and is no whole recording.")
        signals: Array = np.asarray(samples.values, np.float32).reshape(samples.values.shape[-2:])
        length, n_samples = max(2, round(seconds * sfreq)), signals.shape[-1]
        frames = as_frames(signals, length, causal=self.challenge.delivery is Delivery.STREAM)
        frames = self._conformed(frames, Layout.of(frames.shape, sfreq, 0.0, samples.channels), source.name)
        recording = WholeRecording(self.listing.ids[row] or self.listing.files[row], self.listing.files[row], n_samples)
        if events is None:
            return _Framed(recording, shelf.keep(frames), np.arange(len(frames)))
        spans = checked_spans(events, self._places(events, kinds), n_samples / sfreq, source.name)
        starts = length * np.arange(len(frames))
        is_sound = finite_trials(frames) & (samples.flaws.objections(starts, length, starts[-1] + length, sfreq) == "")
        if not is_sound.all():
            lost = np.sum(~is_sound) * length / sfreq
            self._notes.append((source.name, f"{lost:g} s are NaN, bad or beside a gap, and are left out of training."))
        return _Framed(replace(recording, events=spans), shelf.keep(frames[is_sound]), np.flatnonzero(is_sound))

    def _conformed(self, frames: Array, layout: Layout, name: str) -> Array:
        channels = self.challenge.channels
        if self._layout is None:
            self._layout = replace(layout, channels=channels, n_channels=len(channels)) if channels else layout
        try:
            other = FILE_NAME if channels else self.listing.files[0]
            return conform(frames, layout, self._layout, other, pick=bool(channels))
        except KitError as error:
            raise KitError(f"{name}: {error}") from error

    def _subject(
        self, name: str, rows: list[int], framed: list[_Framed], labels: dict[int, Array], shelf: mapping.Shelf
    ) -> Subject:
        assert self._layout is not None
        parts, listing = [framed[row] for row in rows], self.listing
        sizes, numbers = [len(part.kept) for part in parts], np.concatenate([part.kept for part in parts])
        if not len(numbers):
            raise KitError(f"{parts[0].recording.file}: subject {name} has no sample that is not NaN or marked bad.")
        return Subject(
            name,
            parts[0].frames if len(parts) == 1 else shelf.keep(mapping.concatenate([part.frames for part in parts])),
            np.concatenate([labels[row] for row in rows]) if rows[0] in labels else None,
            recordings=np.repeat(np.arange(len(rows)), sizes),
            onsets=numbers * self._layout.seconds,
            sessions=np.repeat([listing.sessions[row] for row in rows], sizes) if listing.sessions else None,
            origins=np.repeat(np.array([part.recording.file for part in parts], object), sizes),
            covariates={key: np.repeat(values[rows], sizes) for key, values in listing.covariates.items()},
            whole=tuple(part.recording for part in parts),
        )
