"""An export is run in a new process without the kit, and its answers are compared with the run's."""

import io
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

import numpy as np

from kit.data.dataset import Dataset, Subject, conform_dataset
from kit.data.signals import finite_trials
from kit.errors import KitError
from kit.exporting import sealed
from kit.runs.compatibility import subjects_without_model
from kit.runs.loading import load_calibration
from kit.runs.run import Run, layout_of, record_of
from kit.submission.predicting import raw_probabilities
from kit.types import Array, Json

TOLERANCE = 1e-4
_TIPPED_TOLERANCE = 1e-3  # of the mean difference, where rounding may tip a trial over a threshold
_MOST_SESSIONS, _MOST_TRIALS = 3, 200
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def check_export(archive: Path, run: Run, data: Dataset, *, can_tip: bool) -> Json:
    """The differences and times. `can_tip` is for a model with trees or neighbours, whose answers move in jumps."""
    data = _some_sessions(run, data)
    raw = raw_probabilities(run, data, ())
    results = _run_sealed(archive, data.test)
    calibration = load_calibration(run)
    expected = list(map(calibration, raw))
    gaps = np.concatenate(
        [np.abs(results[f"values{i}"] - values).max(axis=(1, 2)) for i, values in enumerate(expected)]
    )
    if layout_of(run).classes:
        agree = np.concatenate([results[f"decisions{i}"] == calibration.decisions(one) for i, one in enumerate(raw)])
    else:  # numbers may be in any unit
        gaps /= max(np.abs(values).max() for values in expected) or 1.0
        agree = gaps <= TOLERANCE
    if not (gaps.max() <= TOLERANCE or (can_tip and gaps.mean() <= _TIPPED_TOLERANCE)):
        raise KitError(
            f"its predictions differ from the run's by up to {gaps.max():.2g}, where {TOLERANCE:g} is allowed. "
            "Export another run, and please report this one."
        )
    return {
        "checked_trials": len(gaps),
        "largest_difference": float(gaps.max()),
        "trials_beyond_tolerance": int(np.sum(gaps > TOLERANCE)),
        "same_decisions": int(agree.sum()),
        "load_seconds": float(results["load_seconds"]),
        "first_trial_seconds": float(results["seconds"][0]),
        "seconds_a_trial": float(np.median(results["seconds"])),
    }


def _some_sessions(run: Run, data: Dataset) -> Dataset:
    """The data, with one session each of a few people as its test. Test people come first, known and new in turn."""
    record = record_of(run)
    for subjects in (data.test, data.train):
        unserved = subjects_without_model(record, replace(data, test=subjects))
        sessions = [_first_session(subject, data.layout.seconds) for subject in subjects if subject.id not in unserved]
        sessions = [session for session in sessions if finite_trials(session.signals).any()]
        known = [session for session in sessions if session.id in record.data.subjects]
        new = [session for session in sessions if session.id not in record.data.subjects]
        chosen = (*known[:1], *new[:1], *known[1:], *new[1:])[:_MOST_SESSIONS]
        if chosen:
            return conform_dataset(replace(data, train=(), test=chosen), layout_of(run), f"the run {run.name}")
    raise KitError(f"{data.name} has no trials that the run serves, to check it on. Pass the run's data with --data.")


def _first_session(subject: Subject, seconds: float) -> Subject:
    """Its first trials in the order of time, those with NaN included. They count as one recording without a gap."""
    session = subject.by_session()[0]
    trials = session[subject.timeline.take(session).order][:_MOST_TRIALS]
    onsets = seconds * np.arange(len(trials))
    return Subject(subject.id, subject.signals[trials], recordings=np.zeros(len(trials)), onsets=onsets)


def _run_sealed(archive: Path, sessions: tuple[Subject, ...]) -> dict[str, Array]:
    with TemporaryDirectory() as temporary, ZipFile(archive) as zipped:
        zipped.extractall(temporary)
        signals: dict[str, Any] = {str(number): session.signals for number, session in enumerate(sessions)}
        given = io.BytesIO()  # through a pipe, so that a killed command leaves no signals behind
        np.savez(given, subjects=json.dumps([session.id for session in sessions]), **signals)
        line = [sys.executable, "-I", "-B", sealed.__file__, temporary, str(Path(np.__file__).parents[1])]
        process = subprocess.run(line, input=given.getvalue(), env=os.environ | _ONE_THREAD, capture_output=True)
    if process.returncode:
        cause = (
            process.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"exit status {process.returncode}"
        )
        raise KitError(f"it fails with NumPy alone ({cause}). Export another run, and please report this one.")
    with np.load(io.BytesIO(process.stdout)) as stored:
        return dict(stored)
