"""The detector over many subjects, with its false-alarm rate."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from kit.data.check import read_file
from kit.data.dataset import Dataset, Subject
from kit.data.formats.openbmi import read_openbmi
from kit.data.layout import natural
from kit.data.load import load
from kit.erd.detector import Detection, ErdDetector
from kit.errors import KitError
from kit.models.parameters import parameters_of, resolve
from kit.progress import progress
from kit.threads import job_count
from kit.types import Json, StrPath

FALSE_ALARMS = (
    "False alarms are counted on cue-free stretches as long as the search, joined from the rest between the "
    "baseline and the cue of successive trials."
)


@dataclass(frozen=True, eq=False)
class Study:
    trials: pd.DataFrame
    """A row for each trial and rule: detected, onset, or why it was rejected."""
    subjects: pd.DataFrame
    """A row for each subject and rule: the detection and false-alarm rates, the onset and the time taken."""
    simulated: bool
    detections: dict[tuple[str, str], list[Detection]] = field(repr=False)
    """By subject and rule."""


def detect_erd(data: Dataset | StrPath, *, rule: str = "both", jobs: int | None = None, **parameters: Any) -> Study:
    """Run `ErdDetector` on a Dataset, a data folder, one file, or a folder of OpenBMI files.

    `rule` is published, own or both; `parameters` are the detector's.
    """
    rules = ("published", "own") if rule == "both" else (rule,)
    detectors = [
        ErdDetector(**resolve("erd", parameters_of(ErdDetector), parameters | {"rule": each})) for each in rules
    ]
    readers, results = _readers(data, detectors), []
    pool = Parallel(min(job_count(jobs), len(readers)), return_as="generator")
    with progress("ERD", len(readers)) as advance:
        for studies in pool(delayed(_study)(read, detectors) for read in readers):
            results += studies
            advance()
    return Study(
        pd.concat([part.trials for part in results], ignore_index=True),
        pd.concat([part.subjects for part in results], ignore_index=True),
        any(part.simulated for part in results),
        {key: found for part in results for key, found in part.detections.items()},
    )


def _readers(source: Dataset | StrPath, detectors: Sequence[ErdDetector]) -> list[Callable[[], Dataset]]:
    """One for each subject. OpenBMI's large files are read by the workers."""
    if not isinstance(source, Dataset):
        path = Path(source)
        loose = [path] if path.is_file() else sorted(path.rglob("[!.]*EEG_MI*.mat")) or sorted(path.glob("[!.]*.mat"))
        if loose and path.suffix.lower() != ".zip":
            return [partial(_read_file, file.absolute()) for file in sorted(loose, key=lambda file: natural(str(file)))]
        source = load(path)
    _check(source, detectors)
    bare = replace(source, train=(), test=())
    return [partial(replace, bare, train=(subject,)) for subject in source.train + source.test]


def _read_file(path: Path) -> Dataset:
    return read_openbmi(path) or read_file(path).data


def _check(data: Dataset, detectors: Sequence[ErdDetector]) -> None:
    try:
        for detector in detectors:
            detector.check(data.layout)
    except KitError as error:
        raise KitError(f"{data.name}: {error}") from error


def _study(read: Callable[[], Dataset], detectors: Sequence[ErdDetector]) -> list[Study]:
    _check(data := read(), detectors)
    return [_study_one(data, (data.train + data.test)[0], detector) for detector in detectors]


def _study_one(data: Dataset, subject: Subject, detector: ErdDetector) -> Study:
    layout, found, seconds = data.layout, [], []
    for trial in subject.signals:
        started = time.perf_counter()
        found.append(detector.detect(trial, sfreq=layout.sfreq, channels=layout.channels, tmin=layout.tmin))
        seconds.append(time.perf_counter() - started)
    who: Json = {"subject": subject.id, "rule": detector.rule}
    trials = who | {
        "trial": range(len(found)),
        "class": "" if subject.labels is None else [layout.classes[label] for label in subject.labels],
        "detected": [item.detected for item in found],
        "onset": np.array([item.onset for item in found], float),
        "rejected": [item.rejected or "" for item in found],
    }
    judged = [item for item in found if not item.rejected]
    onsets = [item.onset for item in judged if item.onset is not None]
    summary = who | {
        "trials": len(found),
        "rejected": len(found) - len(judged),
        "detection_rate": len(onsets) / len(judged) if judged else np.nan,
        "false_alarm_rate": false_alarm_rate(judged, detector),
        "median_onset": np.median(onsets) if onsets else np.nan,
        "seconds_per_trial": np.median([spent for spent, item in zip(seconds, found) if not item.rejected] or seconds),
    }
    return Study(pd.DataFrame(trials), pd.DataFrame([summary]), data.simulated, {(subject.id, detector.rule): found})


def false_alarm_rate(judged: Sequence[Detection], detector: ErdDetector) -> float:
    """The share of cue-free stretches on which the rule fires; one starts at each trial. NaN without enough rest."""
    if not judged:
        return np.nan
    rest = np.hstack([item.z[:, item.resting] for item in judged])
    length, stride = judged[0].searched.sum(), judged[0].resting.sum()
    if rest.shape[1] < length:
        return np.nan
    stretches = (
        rest.take(range(start, start + length), axis=1, mode="wrap") for start in range(0, rest.shape[1], stride)
    )
    return float(np.mean([detector.first_hit(stretch) is not None for stretch in stretches]))
