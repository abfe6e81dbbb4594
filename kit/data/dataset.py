"""Trials in memory: a Dataset is Subjects that share a Layout."""

import hashlib
import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from kit.errors import KitError, some
from kit.files import digest
from kit.threads import thread_map
from kit.types import Array, Json


def natural(text: str) -> list[tuple[float, str]]:
    """A sort key under which "2" comes before "10", and "8.25" before "8.5"."""
    parts = re.findall(r"([0-9]+(?:\.[0-9]+)?)|([^0-9]+)", text)
    return [(float(number), number) if number else (np.inf, word.casefold()) for number, word in parts]


@dataclass(frozen=True)
class Layout:
    """What all trials of a data set have in common."""

    sfreq: float
    n_channels: int
    n_times: int
    """The scored samples: those from 0 s on."""
    n_before: int = 0
    """The samples before 0 s."""
    start: float = 0.0
    """The time of the first scored sample."""
    channels: tuple[str, ...] | None = None
    classes: tuple[str, ...] = ()

    @property
    def times(self) -> Array:
        """The time of each scored sample, in seconds."""
        return self.start + np.arange(self.n_times) / self.sfreq

    @property
    def tmin(self) -> float:
        """The time of the very first sample."""
        return self.start - self.n_before / self.sfreq

    @property
    def channel_names(self) -> tuple[str, ...]:
        """The names, or numbers from 1 where the files have none."""
        return self.channels or tuple(str(number + 1) for number in range(self.n_channels))

    def samples(self, seconds: float) -> int:
        """A duration as a number of samples, at least one."""
        return max(1, round(seconds * self.sfreq))

    @classmethod
    def of(cls, shape: Sequence[int], sfreq: float, tmin: float, channels: Sequence[str] | None) -> Self:
        """The layout of an array (..., channels, samples) whose first sample lies at `tmin`."""
        n_before = max(0, int(np.ceil(-tmin * sfreq - 1e-3)))  # the margin forgives a zero stored as -1e-16
        start = tmin + n_before / sfreq
        if not (np.isfinite(sfreq) and sfreq > 0):
            raise KitError(f"the sampling rate must be a positive number, not {sfreq}.")
        if n_before >= shape[-1]:
            raise KitError(f"the trials start at {tmin:g} s and end before 0 s, so nothing can be scored.")
        if channels is not None and len(channels) != shape[-2]:
            raise KitError(f"there are {len(channels)} channel names for {shape[-2]} channels.")
        start = 0.0 if abs(start * sfreq) < 1e-3 else round(start, 7)
        names = None if channels is None else tuple(str(name) for name in channels)
        return cls(float(sfreq), shape[-2], shape[-1] - n_before, n_before, start, names)

    def to_json(self) -> Json:
        return {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        fields: Json = {key: tuple(item) if isinstance(item, list) else item for key, item in stored.items()}
        return cls(**fields)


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
        """Make a Dataset from MNE Epochs, one for each subject. The event names are the classes."""
        from kit.data.epochs import stack_epochs

        return cls.from_arrays(**stack_epochs(train, test or {}), classes=classes, name=name)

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


def as_signals(signals: ArrayLike) -> Array:
    """The one form that trials take in memory."""
    array = np.asarray(signals)
    if array.ndim != 3 or array.dtype.kind not in "fiu" or not array.size:
        raise KitError(f"trials must be real numbers, trials x channels x samples, not {array.dtype} {array.shape}.")
    with np.errstate(over="ignore", invalid="ignore"):  # what overflows is reported with the NaN trials
        return np.ascontiguousarray(array, dtype=np.float32)


def _index_classes(labels: Array, classes: Sequence[Any] | None) -> tuple[tuple[str, ...], Array]:
    present = np.unique(labels).tolist()
    if classes is None:
        classes = sorted(present, key=natural) if labels.dtype.kind in "UO" else present
    index = {value: position for position, value in enumerate(classes)}
    if labels.dtype.kind in "iub" and all(isinstance(name, str) for name in classes):
        index = {position: position for position in range(len(classes))}
    if strays := [value for value in present if value not in index]:
        raise KitError(f"the labels {some(strays)} are not among the classes {some(classes)}.")
    return tuple(map(str, classes)), np.array([index[value] for value in labels.tolist()])
