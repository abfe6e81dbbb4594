"""Trials in memory: a Dataset is Subjects that share a Layout."""

import hashlib
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from kit.data import columns
from kit.data.challenge.description import Challenge
from kit.data.challenge.reading import read_situation
from kit.data.challenge.sample import Sample
from kit.data.challenge.situation import Delivery, Situation
from kit.data.channels.conform import conform
from kit.data.checks.gate import check_dataset
from kit.data.epochs import by_subject, stack_epochs
from kit.data.layout import Layout
from kit.data.signals import as_signals
from kit.data.subject import Subject as Subject
from kit.data.subject import Trials as Trials
from kit.data.subject import one_class_a_person, with_strata
from kit.errors import KitError, unknown
from kit.files import digest
from kit.targets import CLASSES, target_of
from kit.threads import thread_map
from kit.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Labelled training subjects and unlabelled test subjects.

    Get one from `kit.load`, `Dataset.from_arrays` or `Dataset.from_epochs`.

    Attributes
    ----------
    train : tuple of subjects
        Each has an `id`, `signals` (trials, channels, samples), `labels` (trials,) and `trial_ids` (trials,).
    test : tuple of subjects
        The same, without labels.
    layout : Layout
        The time axis, the channels and the classes.
    name : str
        As runs and messages call the data.
    simulated : bool
        Whether `kit.simulate` wrote it.
    fingerprint : str
        Identifies the training trials and their labels.

    Examples
    --------
    >>> kit.load("data").train[0].signals.shape
    (32, 16, 200)
    """

    train: tuple[Subject, ...]
    test: tuple[Subject, ...]
    layout: Layout
    name: str = "arrays"
    simulated: bool = False
    challenge: Challenge = field(default_factory=Challenge)
    """The metric, the prior and the form of a submission."""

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
        sessions: ArrayLike | None = None,
        test_sessions: Mapping[Any, ArrayLike] | ArrayLike | None = None,
        test_ids: Mapping[Any, ArrayLike] | ArrayLike | None = None,
        metric: str = "window_auc",
        sample_submission: Any = None,
        delivery: str = "batch",
        covariates: Any = None,
        test_covariates: Any = None,
    ) -> Self:
        """Make a Dataset from arrays. Copied trials, and classes in different units, are refused.

        Parameters
        ----------
        signals : array of shape (trials, channels, samples)
            In any unit.
        labels : array of shape (trials,) or (trials, classes)
            Classes or numbers; with two axes, votes.
        subjects : array of shape (trials,)
            Whose each trial is.
        sfreq : float
            The sampling rate in Hz.
        tmin : float
            The time of the first sample, in seconds from the cue.
        channels : list of str, optional
            The channels' names.
        classes : list, optional
            The label values in order. With two, the second is the positive class. By default they are sorted.
        recordings : array of shape (trials,), optional
            The continuous recording that each trial was cut from.
        onsets : array of shape (trials,), optional
            Each trial's time in its recording, in seconds.
        test : dict, optional
            Each test subject's trials. One who is also among `subjects` is a known person.
        name : str
            The data's name in runs and messages.
        sessions : array of shape (trials,), optional
            Each trial's session.
        test_sessions : dict or array, optional
            The same for the test trials.
        test_ids : dict or array, optional
            Each test trial's id in the submission.
        metric : str
            The challenge's. Under one for numbers, such as "rmse", the labels are measurements.
        sample_submission : path or DataFrame, optional
            Sets the submission's rows and columns.
        delivery : {"batch", "stream"}
            How the test trials arrive.
        covariates : dict or DataFrame, optional
            Further columns, with one value a trial.
        test_covariates : dict or DataFrame, optional
            The same for the test trials, in order.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> signals = np.random.default_rng(0).normal(size=(60, 4, 100))
        >>> data = kit.Dataset.from_arrays(signals, np.arange(60) % 2, np.arange(60) // 20, sfreq=100)
        >>> len(data.train)
        3
        """
        trials = as_signals(signals)
        if delivery not in list(Delivery):
            raise unknown("delivery", str(delivery), list(Delivery))
        if (recordings is None) != (onsets is None):
            raise KitError("recordings and onsets go together: give both or neither.")
        labels = np.asarray(labels)
        names, indices = columns.read_labels(labels, classes, metric, len(trials))
        target = target_of(indices)
        layout = replace(Layout.of(trials.shape, sfreq, tmin, channels), classes=names, target=target.name)
        metric = target.usual_metric if metric == CLASSES.usual_metric else metric

        fields: dict[str, Array] = {"labels": indices}
        optional = [("recordings", recordings, str), ("onsets", onsets, float), ("sessions", sessions, str)]
        for key, values, dtype in optional:
            if values is not None:
                fields[key] = columns.as_column(key, values, len(trials)).astype(dtype)
        owners = columns.as_column("subjects", subjects, len(trials)).astype(str)
        train = columns.training_subjects(trials, owners, fields)

        unlabelled = columns.unlabelled_subjects(test, trials.shape[1:])
        unlabelled = columns.with_test_column(unlabelled, "sessions", test_sessions)
        unlabelled = columns.with_test_column(unlabelled, "ids", test_ids)
        columns.require_distinct_ids(unlabelled)

        train, unlabelled = columns.with_covariates(train, unlabelled, owners, covariates, test_covariates)
        sample = None if sample_submission is None else Sample.of(sample_submission)
        numbered = target is CLASSES and columns.are_numbered(labels, classes)
        challenge = Challenge(metric=metric, sample=sample, numbered_labels=numbered, delivery=Delivery(delivery))
        challenge = challenge.for_classes(names)
        data = cls(train, unlabelled, layout, name, challenge=challenge)
        check_dataset(data).enforce()
        return data

    @classmethod
    def from_epochs(
        cls,
        train: Any,
        *,
        test: Any = None,
        subject: str = "subject",
        classes: Sequence[str] | None = None,
        name: str = "epochs",
        channels: Sequence[str] | None = None,
        test_ids: Mapping[Any, ArrayLike] | ArrayLike | None = None,
        metric: str = "window_auc",
        sample_submission: Any = None,
    ) -> Self:
        """Make a Dataset from MNE Epochs, whose events are the classes.

        Parameters
        ----------
        train : Epochs or dict
            One Epochs object with the subjects in its metadata; or for each subject an Epochs object, or a list of one
            a session.
        test : Epochs or dict, optional
            The same for the test.
        subject : str
            The metadata's column of subjects.
        classes : list of str, optional
            The events' names in order. By default, that of their codes.
        name : str
            The data's name in runs and messages.
        channels : list of str, optional
            Those to keep. By default, the EEG.
        test_ids : dict or array, optional
            Each test trial's id in the submission.
        metric : str
            The challenge's.
        sample_submission : path or DataFrame, optional
            Sets the submission's rows and columns.

        Returns
        -------
        Dataset
            In microvolts.

        Examples
        --------
        >>> import mne
        >>> volts = np.random.default_rng(0).normal(scale=1e-5, size=(20, 2, 100))
        >>> events = np.column_stack([200 * np.arange(20), np.zeros(20, int), np.arange(20) % 2])
        >>> info = mne.create_info(["C3", "C4"], 100, "eeg")
        >>> epochs = mne.EpochsArray(volts, info, events, event_id={"left": 0, "right": 1}, verbose=False)
        >>> kit.Dataset.from_epochs({"s1": epochs}).layout.classes
        ('left', 'right')
        """
        arrays = stack_epochs(by_subject(train, subject), by_subject(test, subject), classes, channels)
        return cls.from_arrays(
            **arrays, name=name, test_ids=test_ids, metric=metric, sample_submission=sample_submission
        )

    @cached_property
    def one_class_a_person(self) -> bool:
        """Whether the label belongs to the person, as a diagnosis or an age does."""
        return one_class_a_person(self.train)

    @cached_property
    def situation(self) -> Situation:
        """What the test is like: whom it is on, with how many trials, and how they arrive."""
        return read_situation(self.train, self.test, self.challenge, self.layout.seconds)

    @cached_property
    def fingerprint(self) -> str:
        """Identifies the training trials and their labels. Runs are only ranked within one fingerprint."""
        kind = "<i8" if self.layout.target == CLASSES.name else "<f8"

        def of(subject: Subject) -> str:
            content = subject.hashes.tobytes() + np.asarray(subject.labels, kind).tobytes()
            return subject.id + hashlib.sha256(content).hexdigest()

        return digest(thread_map(of, self.train), self.layout.sfreq, self.layout.n_before)

    def __repr__(self) -> str:
        layout = self.layout
        simulated, trials = " (simulated)" if self.simulated else "", "frames" if layout.events else "trials"
        return (
            f"Dataset {self.name!r}{simulated}: "
            f"{len(self.train)} training subjects ({sum(map(len, self.train)):,} {trials}), "
            f"{len(self.test)} test subjects ({sum(map(len, self.test)):,} {trials}); "
            f"{layout.n_channels} channels x {layout.n_times} samples at {layout.sfreq:g} Hz"
        )

    def class_counts(self) -> dict[str, list[int]]:
        """Count each training subject's trials by class.

        Returns
        -------
        dict
            For each subject, one count a class. For numbers, the classes are "low" and "high".

        Examples
        --------
        >>> kit.load("data").class_counts()["2"]
        [16, 16]
        """
        size = len(self.layout.as_classes().classes)
        return {s.id: np.bincount(np.asarray(s.labels), minlength=size).tolist() for s in with_strata(self.train)}

    def _repr_html_(self) -> str:
        import pandas as pd

        counts = pd.DataFrame(self.class_counts(), index=list(self.layout.as_classes().classes))
        return f"<p>{html.escape(repr(self))}</p>{counts.rename_axis(columns='subject').to_html()}"


def conform_dataset(data: Dataset, wanted: Layout, other: str) -> Dataset:
    """Every subject as `wanted` lays it out, but for samples before 0 s that the data lacks."""

    def conformed(subject: Subject) -> Subject:
        try:
            return replace(subject, signals=conform(subject.signals, data.layout, wanted, other))
        except KitError as error:
            raise KitError(f"{subject.origin(0)}: {error}") from error

    wanted = replace(wanted, n_before=min(wanted.n_before, data.layout.n_before))
    return replace(data, train=tuple(map(conformed, data.train)), test=tuple(map(conformed, data.test)), layout=wanted)
