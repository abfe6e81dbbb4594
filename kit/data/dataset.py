"""Trials in memory: a Dataset is Subjects that share a Layout."""

import hashlib
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from kit.data.conform import conform
from kit.data.epochs import stack_epochs
from kit.data.layout import Layout, class_order, natural
from kit.data.signals import as_signals
from kit.errors import KitError, some
from kit.files import digest
from kit.threads import thread_map
from kit.types import Array


@dataclass(frozen=True, eq=False)
class Trials:
    """One subject's trials without labels: all that a model's features may see."""

    signals: Array
    """(trials, channels, times), float32."""
    layout: Layout
    recordings: Array | None = None
    onsets: Array | None = None


@dataclass(frozen=True, eq=False)
class Subject:
    """One person's trials, in the order of their files."""

    id: str
    signals: Array = field(repr=False)
    """(trials, channels, samples), float32, with any samples before 0 s."""
    labels: Array | None = field(default=None, repr=False)
    """Indices into the data set's classes; None for a test subject."""
    recordings: Array | None = field(default=None, repr=False)
    onsets: Array | None = field(default=None, repr=False)
    files: tuple[str, ...] = ()
    """Where the trials came from, for messages: one file a class, or the test file."""

    def __len__(self) -> int:
        return len(self.signals)

    @cached_property
    def hashes(self) -> Array:
        """A 64-bit hash of each trial's samples."""
        parts = (hashlib.sha256(np.ascontiguousarray(trial).data).digest()[:8] for trial in self.signals)
        return np.frombuffer(b"".join(parts), "<u8")

    @property
    def content_key(self) -> str:
        """Identifies the trials, in whatever order."""
        return hashlib.sha256(np.sort(self.hashes).tobytes()).hexdigest()[:20]

    def origin(self, trial: int) -> str:
        """The file that holds a trial."""
        if not self.files:
            return f"subject {self.id}"
        return self.files[0 if self.labels is None else self.labels[trial]]


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Labelled training subjects and unlabelled test subjects.

    Get one from `kit.load`, `Dataset.from_arrays` or `Dataset.from_epochs`.
    """

    train: tuple[Subject, ...]
    test: tuple[Subject, ...]
    layout: Layout
    name: str = "arrays"
    simulated: bool = False

    @classmethod
    def from_arrays(
        cls,
        signals: ArrayLike,
        labels: ArrayLike,
        subjects: ArrayLike,
        *,
        sfreq: float,
        tmin: float = 0.0,
        channels: Sequence[str] | None = None,
        classes: Sequence[Any] | None = None,
        recordings: ArrayLike | None = None,
        onsets: ArrayLike | None = None,
        test: Mapping[Any, ArrayLike] | None = None,
        name: str = "arrays",
    ) -> Self:
        """Make a Dataset from (trials, channels, samples), with a label and a subject for each trial.

        `classes` orders the label values; with two, the second is the positive class. `recordings` and
        `onsets` (seconds) place each trial in a continuous recording. `test` maps subjects to their trials.
        """
        trials = as_signals(signals)
        given = {"labels": labels, "subjects": subjects, "recordings": recordings, "onsets": onsets}
        columns = {key: np.asarray(value) for key, value in given.items() if value is not None}
        for key, column in columns.items():
            if column.shape != (len(trials),):
                raise KitError(f"{key} must have shape ({len(trials)},), one a trial, not {column.shape}.")
        if test is not None and not isinstance(test, Mapping):
            raise KitError("test must be a dict from each test subject to its trials, as in {'7': signals}.")
        if (recordings is None) != (onsets is None):
            raise KitError("recordings and onsets go together: give both or neither.")
        names, indices = _index_classes(columns["labels"], classes)
        layout = replace(Layout.of(trials.shape, sfreq, tmin, channels), classes=names)
        places = [] if onsets is None else [columns["recordings"].astype(str), columns["onsets"].astype(float)]
        owners = columns["subjects"].astype(str)
        train = []
        for owner in sorted(set(owners.tolist()), key=natural):
            own = owners == owner
            train.append(Subject(owner, trials[own], indices[own], *(column[own] for column in places)))
        unlabelled = tuple(Subject(str(owner), as_signals(own)) for owner, own in (test or {}).items())
        for subject in unlabelled:
            if subject.signals.shape[1:] != trials.shape[1:]:
                raise KitError(
                    f"test subject {subject.id} has channels x samples {subject.signals.shape[1:]}, "
                    f"but the training trials have {trials.shape[1:]}."
                )
        return cls(tuple(train), unlabelled, layout, name)

    @classmethod
    def from_epochs(
        cls,
        train: Mapping[Any, Any],
        *,
        test: Mapping[Any, Any] | None = None,
        classes: Sequence[str] | None = None,
        name: str = "epochs",
    ) -> Self:
        """Make a Dataset from MNE Epochs, one for each subject. The events are the classes, in their codes' order."""
        return cls.from_arrays(**stack_epochs(train, test or {}, classes), name=name)

    @cached_property
    def fingerprint(self) -> str:
        """Identifies the training trials and their labels. Runs are only ranked within one fingerprint."""

        def of(subject: Subject) -> str:
            content = subject.hashes.tobytes() + np.asarray(subject.labels, "<i8").tobytes()
            return subject.id + hashlib.sha256(content).hexdigest()

        return digest(thread_map(of, self.train), self.layout.sfreq, self.layout.n_before)

    def __repr__(self) -> str:
        layout = self.layout
        return (
            f"Dataset {self.name!r}{' (simulated)' if self.simulated else ''}: "
            f"{len(self.train)} training subjects ({sum(map(len, self.train)):,} trials), "
            f"{len(self.test)} test subjects ({sum(map(len, self.test)):,} trials); "
            f"{layout.n_channels} channels x {layout.n_times} samples at {layout.sfreq:g} Hz"
        )

    def class_counts(self) -> dict[str, list[int]]:
        """Each training subject's number of trials in each class."""
        size = len(self.layout.classes)
        return {s.id: np.bincount(np.asarray(s.labels), minlength=size).tolist() for s in self.train}

    def _repr_html_(self) -> str:
        import pandas as pd

        counts = pd.DataFrame(self.class_counts(), index=list(self.layout.classes))
        return f"<p>{html.escape(repr(self))}</p>{counts.rename_axis(columns='subject').to_html()}"


def _index_classes(labels: Array, classes: Sequence[Any] | None) -> tuple[tuple[str, ...], Array]:
    if labels.dtype.kind in "fO" and any(value is None or value != value for value in labels.tolist()):
        raise KitError("some labels are missing (NaN or None). Leave those trials out.")
    present = np.unique(labels).tolist()
    if classes is None:
        classes = class_order(present) if labels.dtype.kind in "UO" else present
    index = {value: position for position, value in enumerate(classes)}
    if labels.dtype.kind in "iub" and all(isinstance(name, str) for name in classes):
        index = {position: position for position in range(len(classes))}
    if strays := [value for value in present if value not in index]:
        raise KitError(f"the labels {some(strays)} are not among the classes {some(classes)}.")
    return tuple(map(str, classes)), np.array([index[value] for value in labels.tolist()])


def conform_dataset(data: Dataset, wanted: Layout, other: str) -> Dataset:
    """Every subject as `wanted` lays it out, but for samples before 0 s that the data lacks."""

    def conformed(subject: Subject) -> Subject:
        try:
            return replace(subject, signals=conform(subject.signals, data.layout, wanted, other))
        except KitError as error:
            raise KitError(f"{subject.origin(0)}: {error}") from error

    wanted = replace(wanted, n_before=min(wanted.n_before, data.layout.n_before))
    return replace(data, train=tuple(map(conformed, data.train)), test=tuple(map(conformed, data.test)), layout=wanted)
