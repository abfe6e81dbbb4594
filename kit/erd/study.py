"""The detector over many subjects, with its false-alarm rate."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from kit.data.dataset import Dataset, Subject
from kit.erd.detection import Detection
from kit.erd.detector import RULES, ErdDetector
from kit.erd.fixed import joined_rests
from kit.erd.sources import Reader, subject_readers
from kit.errors import KitError, import_extra, unknown
from kit.models.parameters import parameters_of, resolve
from kit.progress import progress, say
from kit.threads import job_count
from kit.types import Json, StrPath

FALSE_ALARMS = (
    "A false alarm is the same search firing on as long a stretch of rest, which had no part in setting its threshold."
)
_CHOICES = {"all": RULES, "both": ("published", "own")} | {rule: (rule,) for rule in RULES}


@dataclass(frozen=True, eq=False)
class Study:
    trials: pd.DataFrame
    """A row for each trial and rule: detected, onset, or why it was rejected."""
    subjects: pd.DataFrame
    """A row for each subject and rule: the detection and false-alarm rates, the onset and the time taken."""
    simulated: bool
    detections: dict[tuple[str, str], list[Detection]] = field(repr=False)
    """By subject and rule."""

    @property
    def rules(self) -> pd.DataFrame:
        """A row for each rule: the time that it searched, and its rates as means over the subjects."""
        columns = ["search_start", "search_end", "detection_rate", "false_alarm_rate"]
        return self.subjects.groupby("rule", sort=False)[columns].mean().reset_index()


def detect_erd(data: Dataset | StrPath, *, rule: str = "all", jobs: int | None = None, **parameters: Any) -> Study:
    """Search every trial of a data set for motor desynchronisation, with `ErdDetector`.

    Under the calibrated rule, each trial's threshold comes from the subject's other trials.

    Parameters
    ----------
    data : Dataset or path
        A data folder, one file, or a folder of OpenBMI's files.
    rule : {"calibrated", "published", "own", "both", "all"}
        `both` is the published and the own rule.
    jobs : int, optional
        The number of workers. By default, one a core.
    **parameters
        Those of `ErdDetector`.

    Returns
    -------
    Study
        Its `trials`, `subjects` and `rules` are DataFrames of detections and of their rates.

    Examples
    --------
    >>> hands = kit.simulate("hands", paradigm="motor", size="tiny")
    >>> len(kit.detect_erd(hands, rule="calibrated", jobs=1).rules)
    1
    """
    detectors = _detectors(rule, parameters)
    readers = subject_readers(data)
    studies, remarks = [], []
    pool = Parallel(min(job_count(jobs), len(readers)), return_as="generator")
    with progress("ERD", len(readers)) as advance:
        for own_studies, own_remarks in pool(delayed(_study_subject)(read, detectors, rule) for read in readers):
            studies += own_studies
            remarks += own_remarks
            advance()
    for remark in dict.fromkeys(remarks):
        say(remark)
    return Study(
        pd.concat([part.trials for part in studies], ignore_index=True),
        pd.concat([part.subjects for part in studies], ignore_index=True),
        any(part.simulated for part in studies),
        {key: found for part in studies for key, found in part.detections.items()},
    )


def _detectors(choice: str, parameters: Json) -> list[ErdDetector]:
    if choice not in _CHOICES:
        raise unknown("rule", choice, _CHOICES)
    rules = _CHOICES[choice]
    if parameters.get("form") == "published":
        if "published" not in rules:
            raise KitError(f"form=published means the published rule, not the {choice} rule. Give only one of them.")
        rules = ("published",)
    if "false_alarm_rate" in parameters and ("calibrated" not in rules or parameters.get("threshold") is not None):
        raise KitError("false_alarm_rate sets the calibrated rule's threshold, so it needs that rule and no threshold.")
    known = parameters_of(ErdDetector)
    return [ErdDetector(**resolve("erd", known, parameters | {"rule": rule})) for rule in rules]


def _study_subject(read: Reader, detectors: Sequence[ErdDetector], choice: str) -> tuple[list[Study], list[str]]:
    """A study for each rule, and remarks. Of all rules, those that cannot run are left out, but for the default."""
    data = read()
    (subject,) = data.train + data.test
    studies, remarks = [], []
    for detector in detectors:
        try:
            detector.check(data.layout)
            if detector.modes and detector.rule != "calibrated":
                import_extra("PyEMD", "erd")
        except KitError as error:
            if choice != "all" or detector is detectors[-1]:
                raise KitError(f"{data.name}: {error}") from error
            remarks.append(f"The {detector.rule} rule is left out. {error}")
        else:
            studies.append(_study_rule(data, subject, detector))
    return studies, remarks


def _study_rule(data: Dataset, subject: Subject, detector: ErdDetector) -> Study:
    started = time.perf_counter()
    found = detector.detect_each(subject.signals, data.layout)
    seconds = time.perf_counter() - started
    who: Json = {"subject": subject.id, "rule": detector.rule}
    trials = who | {
        "trial": range(len(found)),
        "class": "" if subject.labels is None else [data.layout.classes[label] for label in subject.labels],
        "detected": [trial.detected for trial in found],
        "onset": np.array([trial.onset for trial in found], float),
        "rejected": [trial.rejected or "" for trial in found],
    }
    judged = [trial for trial in found if not trial.rejected]
    onsets = [trial.onset for trial in judged if trial.onset is not None]
    summary = who | {
        "trials": len(found),
        "rejected": len(found) - len(judged),
        "detection_rate": len(onsets) / len(judged) if judged else np.nan,
        "false_alarm_rate": _false_alarm_rate(judged, detector),
        "median_onset": np.median(onsets) if onsets else np.nan,
        "seconds_per_trial": seconds / (len(judged) or len(found)),
        **_searched_time(judged, detector),
    }
    return Study(pd.DataFrame(trials), pd.DataFrame([summary]), data.simulated, {(subject.id, detector.rule): found})


def _false_alarm_rate(judged: Sequence[Detection], detector: ErdDetector) -> float:
    """The share of cue-free stretches on which the rule fires. NaN without enough rest."""
    if detector.rule == "calibrated":
        alarms = [trial.false_alarm for trial in judged if trial.false_alarm is not None]
    else:
        alarms = [detector.first_hit(stretch) is not None for stretch in joined_rests(judged)]
    return float(np.mean(alarms)) if alarms else np.nan


def _searched_time(judged: Sequence[Detection], detector: ErdDetector) -> Json:
    """The search as it was carried out, which the trial's end or a short rest may have cut."""
    if not judged or not judged[0].searched.any():
        return {"search_start": np.nan, "search_end": np.nan}
    centres = judged[0].window_times[judged[0].searched]
    half_window = detector.window / 2
    return {"search_start": round(centres[0] - half_window, 2) + 0.0, "search_end": round(centres[-1] + half_window, 2)}
