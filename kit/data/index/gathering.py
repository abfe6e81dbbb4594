"""Reading every file that an index lists into one array of trials."""

from collections import Counter
from dataclasses import replace

import numpy as np

from kit import mapping
from kit.data.challenge.description import DRAFTED_INDEX, FILE_NAME, Challenge
from kit.data.channels.conform import OtherMontageError, conform
from kit.data.checks.wording import each_once
from kit.data.columns import group
from kit.data.files.sources import Source
from kit.data.formats.axes import Hints, Order
from kit.data.index.cutting import Cut, cut_trials
from kit.data.index.download import Download
from kit.data.index.files import read_samples
from kit.data.index.listing import Listing
from kit.data.index.montages import Montages
from kit.data.layout import Layout
from kit.data.subject import Subject
from kit.errors import KitError
from kit.threads import chunks, thread_map
from kit.types import Array

_CHUNK_VALUES = 2**20  # copied at a time
_THREADS_FROM = 2**16  # values a file; with fewer, threads only wait for each other


class Reader:
    """Reads each file once, straight into one array in which a subject's trials are neighbours.

    `order` lists the listing's trials as they are to lie in that array. The first file sets the layout.
    """

    def __init__(self, download: Download, listing: Listing, challenge: Challenge, order: Array) -> None:
        self._listing, self._challenge = listing, challenge
        self._places = np.argsort(order)
        self._trials_of = group(listing.files)
        self._sources = {path: self._find(download, path) for path in self._trials_of}
        self._notes: list[tuple[str, str]] = []
        self.simulated = False
        self._axes: Order | None = None
        self._rate: float | None = None
        self._montages: Montages | None = None
        self._first_path = listing.files[0]
        first = self._cut(self._first_path)
        self._rate = first.layout.sfreq
        self._origins = np.empty(len(order), object)
        self._is_left_out = np.zeros(len(order), bool)
        if challenge.channels:
            self._set_layout(replace(first.layout, channels=challenge.channels, n_channels=len(challenge.channels)))
        else:
            self._set_layout(first.layout)
        self._store(self._first_path, first)

    def _set_layout(self, layout: Layout) -> None:
        self.layout = layout
        self._signals = mapping.empty((len(self._places), *layout.trial_shape), np.float32)

    def _find(self, download: Download, path: str) -> Source:
        source = download.find(path)
        if source is None:
            where = self._listing.place(self._trials_of[path][0])
            raise KitError(f"{where} names the file {path}, which is missing. Paths start at the index's folder.")
        return source

    def read_all(self, *, own_montages: bool) -> None:
        """With `own_montages`, people may differ in their channels and their rate."""
        try:
            self._read_files([path for path in self._sources if path != self._first_path])
        except OtherMontageError:
            if not own_montages:
                raise
            people = group(self._listing.subjects)
            first_paths = {person: self._listing.files[trials[0]] for person, trials in people.items()}
            layouts = {person: self._cut(path).layout for person, path in first_paths.items()}
            self._montages = Montages(layouts, self._challenge.channels)
            self._set_layout(self._montages.layout)
            self._read_files(list(self._sources))

    def _read_files(self, paths: list[str]) -> None:
        if self._signals.size < _THREADS_FROM * len(self._sources):
            for path in paths:
                self._read(path)
        else:
            thread_map(self._read, paths)

    def _read(self, path: str) -> None:
        self._store(path, self._cut(path))

    def _cut(self, path: str) -> Cut:
        source, trials = self._sources[path], self._trials_of[path]
        try:
            samples = read_samples(source, self._challenge, Hints(self._listing.n_rows(trials), self._axes))
        except KitError as error:
            raise KitError(f"{error} It is listed in {self._listing.place(trials[0])}.") from error
        self._axes = self._axes or samples.axes
        self._notes.extend([(source.name, note) for note in samples.notes])
        if samples.simulated:
            self.simulated = True
        return cut_trials(source.name, samples, self._listing, trials, self._challenge, self._rate)

    def _store(self, path: str, cut: Cut) -> None:
        trials = self._trials_of[path]
        places = self._places[trials]
        self._origins[trials] = self._sources[path].name
        self._note_flaws(path, cut.objections)

        def copy(chunk: slice) -> None:
            signals = cut.candidates[_as_slice(cut.chosen[chunk])]
            if cut.layout is not self.layout:
                signals = self._conformed(signals, cut.layout, path)
            with np.errstate(over="ignore"):  # what overflows is reported with the NaN trials
                self._signals[_as_slice(places[chunk])] = signals

        thread_map(copy, chunks(len(places), _CHUNK_VALUES // self._signals[0].size))

    def _note_flaws(self, path: str, objections: Array) -> None:
        """A drafted index lists every event, so flawed training trials are left out here, as by `kit import`."""
        trials, is_flawed = self._trials_of[path], objections != ""
        if self._challenge.index == (DRAFTED_INDEX,):
            self._is_left_out[trials] = is_flawed & ~self._listing.is_test[trials]
        left_out = self._is_left_out[trials]
        for chosen, fate in (
            (left_out, "were left out"),
            (is_flawed & ~left_out, "are kept, since they are asked for"),
        ):
            for objection, count in Counter(objections[chosen]).items():
                self._notes.append((self._sources[path].name, f"{count} trial(s) {objection}, and {fate}."))

    def _conformed(self, signals: Array, layout: Layout, path: str) -> Array:
        pick = self._challenge.channels is not None
        other = self._sources[self._first_path].name
        if pick:
            other = FILE_NAME if path == self._first_path else f"{other} or {FILE_NAME}"
        try:
            if self._montages is not None:
                return self._montages.conform(signals, layout, self._listing.subjects[self._trials_of[path][0]])
            return conform(signals, layout, self.layout, other, pick=pick)
        except KitError as error:
            raise type(error)(f"{self._sources[path].name}: {error}") from error

    def notes(self) -> list[str]:
        return (self._montages.notes if self._montages else []) + each_once(self._notes)

    def subject(self, name: str, trials: Array, labels: Array | None) -> Subject:
        start, kept = self._places[trials[0]], ~self._is_left_out[trials]
        signals = self._signals[start : start + len(trials)]
        if not kept.any():
            raise KitError(
                f"{self._origins[trials[0]]}: all trials of subject {name} reach into bad stretches or gaps."
            )
        if not kept.all():
            signals, trials, labels = signals[kept], trials[kept], None if labels is None else labels[kept]
        listing, entries, origins = self._listing, trials.tolist(), self._origins[trials]
        ids = [listing.ids[trial] for trial in entries]
        continuous = listing.has_onset[trials].all()
        return Subject(
            name,
            signals,
            labels,
            recordings=_numbered(origins.tolist()) if continuous else None,
            onsets=listing.onsets[trials] if continuous else None,
            sessions=np.array([listing.sessions[trial] for trial in entries]) if listing.sessions else None,
            ids=np.array(ids) if all(ids) else None,
            origins=origins,
            covariates={name: values[trials] for name, values in listing.covariates.items()},
        )


def _as_slice(places: Array) -> Array | slice:
    """Consecutive places as a slice, which spares a copy."""
    if len(places) == 1 or np.all(np.diff(places) == 1):
        return slice(places[0], places[-1] + 1)
    return places


def _numbered(paths: list[str]) -> Array:
    """Recordings go by number, because models see them and a file's name may tell the class."""
    numbers = {path: str(number) for number, path in enumerate(dict.fromkeys(paths))}
    return np.array([numbers[path] for path in paths])
