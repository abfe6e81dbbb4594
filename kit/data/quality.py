"""What may be wrong with trials that could be read."""

from collections import Counter

import numpy as np

from kit.data.dataset import Dataset, Subject
from kit.errors import some
from kit.threads import thread_map
from kit.types import Array

ARTEFACT_RATIO = 5.0
_UNIT_RATIO = 300  # units differ by a thousand or more, and gains by far less


def finite_trials(signals: Array) -> Array:
    """Which trials have neither NaN nor infinity."""
    return np.isfinite(signals.max(axis=(1, 2))) & np.isfinite(signals.min(axis=(1, 2)))


def artefact_trials(signals: Array) -> Array:
    """Which trials swing over five times as far as usual on some channel. The unit does not matter."""
    finite = finite_trials(signals)
    flagged = np.zeros(len(signals), bool)
    if finite.any():
        with np.errstate(invalid="ignore"):
            swing = np.ptp(signals, axis=-1)[finite]
        usual = np.median(swing, axis=0)
        flagged[finite] = ((swing > ARTEFACT_RATIO * usual) & (usual > 0)).any(axis=1)
    return flagged


def describe_trials(subject: Subject, flagged: Array, what: str) -> list[str]:
    """One line for each file with flagged trials, numbered from 0 within the file."""
    origins = np.array([subject.origin(trial) for trial in range(len(subject))] if flagged.any() else [])
    lines = []
    for origin in dict.fromkeys(origins.tolist()):
        if len(numbers := np.flatnonzero(flagged[origins == origin])):
            lines.append(f"{origin}: {what} in trial{'s' * (len(numbers) > 1)} {some(numbers)} (from 0).")
    return lines


def nan_faults(data: Dataset) -> list[str]:
    advice = "Mend the file, or leave such trials out of training with --drop nan."
    flags = thread_map(lambda subject: ~finite_trials(subject.signals), data.train)
    lines = [describe_trials(subject, bad, "NaN or infinite values") for subject, bad in zip(data.train, flags)]
    return [f"{line} {advice}" for group in lines for line in group]


def class_faults(data: Dataset) -> list[str]:
    """Training subjects whose AUC is undefined."""
    classes = data.layout.classes
    if data.train and len(classes) < 2:
        return [f"{data.name}: has one class only ({some(classes)}). Training needs a folder for each of two or more."]
    faults = []
    for subject, counts in zip(data.train, data.class_counts().values()):
        if missing := [name for name, count in zip(classes, counts) if not count]:
            only = "one class only" if len(classes) - len(missing) == 1 else "not every class"
            faults.append(
                f"{subject.origin(0)}: subject {subject.id} has {only}, with no trials of {some(missing)}. "
                "Add the missing file, or remove the subject."
            )
    return faults


def copied_trials(data: Dataset) -> list[str]:
    """Files that share trials. A model would be tested on what it was trained on."""
    subjects = data.train + data.test
    seen: dict[int, tuple[Subject, int]] = {}
    shared: Counter[tuple[str, str]] = Counter()
    for subject, hashes in zip(subjects, thread_map(lambda subject: subject.hashes, subjects)):
        for trial, key in enumerate(hashes.tolist()):
            owner, first = seen.setdefault(key, (subject, trial))
            if owner is subject and first == trial:
                continue
            here, there = subject.origin(trial), owner.origin(first)
            samples = subject.signals[trial]
            if here != there and np.isfinite(samples).all() and np.ptp(samples, axis=-1).any():
                shared[here, there] += 1
    return [
        f"{here}: holds the same trials as {there} ({count} identical), so it is a duplicate. Remove the copy."
        for (here, there), count in shared.items()
    ]


def _swing(signals: Array) -> float:
    """The usual range of a trace, from a few trials; NaN if they are all flat or broken."""
    with np.errstate(invalid="ignore", over="ignore"):
        swings = np.ptp(signals[:: 1 + len(signals) // 16], axis=-1)
    usable = swings[np.isfinite(swings) & (swings > 0)]
    return float(np.median(usable)) if usable.size else np.nan


def _other_unit(swings: dict[str, float]) -> list[str]:
    known = {name: swing for name, swing in swings.items() if swing > 0}
    if not known:
        return []
    small, large = min(known, key=known.__getitem__), max(known, key=known.__getitem__)
    if (ratio := known[large] / known[small]) < _UNIT_RATIO:
        return []
    return [f"{small}: is {ratio:,.0f} times smaller than {large}, as if in another unit."]


def unit_faults(data: Dataset) -> list[str]:
    """Subjects whose classes differ in unit."""
    faults = []
    for subject in data.train:
        labels = np.asarray(subject.labels)
        by_class = (np.flatnonzero(labels == k)[:: 1 + len(labels) // 32] for k in np.unique(labels))
        faults += _other_unit({subject.origin(own[0]): _swing(subject.signals[own]) for own in by_class})
    return [f"{fault} A model would learn the unit instead of the class. Rescale it." for fault in faults]


def unit_notes(data: Dataset) -> list[str]:
    swings = {subject.origin(0): _swing(subject.signals) for subject in data.train + data.test}
    return [f"{note} Only models that normalise each subject are unharmed." for note in _other_unit(swings)]


def remarks(subject: Subject, channels: tuple[str, ...]) -> list[str]:
    """Things worth knowing that do not stop training."""
    finite = finite_trials(subject.signals)
    lines = describe_trials(subject, artefact_trials(subject.signals), "artefacts")
    if subject.labels is None:
        lines += [f"{line} They get even odds." for line in describe_trials(subject, ~finite, "NaN values")]
    if finite.any() and (flat := np.flatnonzero(~np.ptp(subject.signals[finite], axis=-1).any(axis=0))).size:
        lines.append(f"subject {subject.id}: flat channel {some(channels[index] for index in flat)}.")
    return lines
