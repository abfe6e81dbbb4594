"""What may be wrong with trials that could be read."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from kit.data.checks.wording import of_one_kind
from kit.data.columns import group
from kit.data.layout import Layout
from kit.data.limits import FEWEST_TIMES
from kit.data.signals import finite_trials
from kit.data.subject import Subject, one_class_a_person
from kit.errors import some
from kit.threads import thread_map
from kit.types import Array

ARTEFACT_RATIO = 5.0


class Data(Protocol):
    """As much of a Dataset as the checks need. Dataset's own constructors call them."""

    @property
    def train(self) -> tuple[Subject, ...]: ...
    @property
    def test(self) -> tuple[Subject, ...]: ...
    @property
    def layout(self) -> Layout: ...
    @property
    def name(self) -> str: ...


def evenly(positions: Array, most: int) -> Array:
    """At most `most` of these positions, spread over all of them."""
    return positions[:: 1 + (len(positions) - 1) // most] if len(positions) else positions


def _swings(signals: Array) -> Array:
    """(trials, channels): the range of each trace."""
    with np.errstate(invalid="ignore"):
        return np.ptp(signals, axis=-1)


def _dropouts(swings: Array) -> Array:
    """(trials,): which are flat on every channel, where others are not."""
    flat = np.count_nonzero(swings, axis=1) == 0
    return flat & ~flat.all()


def _outliers(swings: Array) -> Array:
    """(trials,): which swing far more than usual on some channel."""
    sound = np.isfinite(swings).all(axis=1) & swings.any(axis=1)
    if not sound.any():
        return np.zeros(len(swings), bool)
    usual = np.median(swings[sound], axis=0)
    too_far = (swings > ARTEFACT_RATIO * usual) & (usual > 0)
    return np.asarray(sound & too_far.any(axis=1))


def artefact_trials(signals: Array) -> Array:
    """(trials,): which are flat throughout, or swing over five times as far as usual on some channel."""
    swings = _swings(signals)
    return _outliers(swings) | _dropouts(swings)


def place_of(subject: Subject, trial: int, classes: Sequence[str]) -> str:
    """Where a trial is, in words that tell it from those of other files, subjects and classes."""
    if subject.files:
        return subject.origin(trial)
    if subject.labels is None:
        owner = f"test subject {subject.id}"
    else:
        owner = f"subject {subject.id}, class {classes[subject.labels[trial]]}"
    return owner if subject.origins is None else f"{subject.origin(trial)} ({owner})"


def _by_file(subject: Subject, flagged: Array, what: str, advice: str = "") -> dict[str, str]:
    """A finding for each file with flagged trials. They are numbered from 0 among the subject's in that file."""
    if not flagged.any():
        return {}
    findings = {}
    for origin, trials in group([subject.origin(trial) for trial in range(len(subject))]).items():
        numbers = np.flatnonzero(flagged[trials])
        if len(numbers):
            noun = "trial" if len(numbers) == 1 else "trials"
            findings[_whose(origin, subject)] = f"{what} in {noun} {some(numbers)} (from 0). {advice}".rstrip()
    return findings


def _whose(origin: str, subject: Subject) -> str:
    """A file that an index lists may hold other people's trials too, or the same person's for training and test."""
    if subject.files:
        return origin
    owner = f"test subject {subject.id}" if subject.labels is None else f"subject {subject.id}"
    return owner if subject.origins is None else f"{origin} ({owner})"


def describe_trials(subject: Subject, flagged: Array, what: str) -> list[str]:
    """One line for each file with flagged trials."""
    return [f"{place}: {finding}" for place, finding in _by_file(subject, flagged, what).items()]


def remarks(subjects: Sequence[Subject], channels: Sequence[str]) -> list[str]:
    """Things worth knowing that do not stop training."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for subject in subjects:
        swings = _swings(subject.signals)
        finite = np.isfinite(swings.max(axis=1))
        advice = "" if subject.labels is None else "--drop artefacts leaves them out of training."
        kinds["artefacts"] |= _by_file(subject, _outliers(swings), "artefacts")
        kinds["dropouts"] |= _by_file(subject, _dropouts(swings), "all channels are flat", advice)
        if subject.labels is None:
            kinds["NaN"] |= _by_file(subject, ~finite, "NaN values", "They get the best answer without a signal.")
        flat = [channels[index] for index in np.flatnonzero(~swings[finite].any(axis=0)).tolist()]
        if finite.any() and flat:
            kinds["flat channels"].setdefault(f"subject {subject.id}", f"flat channel {some(flat)}.")
    return [line for findings in kinds.values() for line in of_one_kind(findings)]


def nan_faults(data: Data) -> list[str]:
    """Training files with NaN or infinite values."""
    advice = "Mend the file, or leave such trials out of training with --drop nan."
    broken = thread_map(lambda subject: ~finite_trials(subject.signals), data.train)
    findings: dict[str, str] = {}
    for subject, flagged in zip(data.train, broken):
        findings |= _by_file(subject, flagged, "NaN or infinite values", advice)
    return of_one_kind(findings)


def class_faults(data: Data) -> list[str]:
    """Classes that cannot be learned. One person may lack a class, as long as someone has it."""
    classes = data.layout.classes
    if not data.train or data.layout.target != "classes":
        return []
    if len(classes) < 2:
        return [f"{data.name}: has one class only ({some(classes)}). Training needs a folder for each of two or more."]
    empty = _absent_classes(data.train, classes)
    return [f"{data.name}: no training subject has the class {some(empty)}."] if empty else []


def class_notes(data: Data) -> list[str]:
    """Training subjects who lack a class, unless the classes are groups of people."""
    if data.layout.target != "classes" or one_class_a_person(data.train):
        return []
    absent = {subject.id: _absent_classes((subject,), data.layout.classes) for subject in data.train}
    lacking = [f"{subject} (no {some(classes)})" for subject, classes in absent.items() if classes]
    return [f"Not every subject has every class: {some(lacking)}. If a file is missing, add it."] if lacking else []


def axes_notes(layout: Layout) -> list[str]:
    """A note on trials with many unnamed channels and next to no samples."""
    n_samples = layout.n_before + layout.n_times
    if layout.channels or not n_samples < FEWEST_TIMES <= layout.n_channels:
        return []
    return [
        f"The trials have {layout.n_channels} channels of only {n_samples} samples. "
        "Their axes may be swapped: they are read as trials x channels x times."
    ]


def _absent_classes(subjects: tuple[Subject, ...], classes: tuple[str, ...]) -> list[str]:
    present = np.unique(np.concatenate([np.asarray(subject.labels) for subject in subjects]))
    return [name for label, name in enumerate(classes) if label not in present]
