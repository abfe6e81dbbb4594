"""A run's probabilities for the test subjects."""

import re
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO
from zipfile import ZipFile

import numpy as np
from threadpoolctl import threadpool_limits

from kit import mapping
from kit.data.checks.quality import describe_trials
from kit.data.dataset import Dataset, conform_dataset
from kit.data.load import DataLike, as_dataset
from kit.data.signals import finite_trials
from kit.errors import KitError, blame, some
from kit.files import atomic, refuse_existing
from kit.models.saving import OBJECTS
from kit.predictor.features import SubjectTrials
from kit.predictor.tree import raw_predictions
from kit.progress import say
from kit.runs.comparing.choosing import resolve_run
from kit.runs.compatibility import mismatch, subjects_without_model
from kit.runs.loading import load_calibration, load_predictor
from kit.runs.run import Run, layout_of, record_of
from kit.runs.store import RunLike
from kit.runs.words import like_mix
from kit.submission.template import require_test_subjects
from kit.targets import BY_NAME
from kit.threads import on_one_core
from kit.types import Array, StrPath
from kit.validation.predictions import compact
from kit.validation.running.cache import library_versions


def predict(
    run: RunLike,
    data: DataLike = None,
    out: StrPath | None = None,
    *,
    trust: Collection[str] = (),
    force: bool = False,
    workspace: StrPath = ".",
) -> dict[str, Array]:
    """Predict the test subjects.

    Under a metric of whole trials, the probabilities are calibrated for it, and the same at all times.

    Parameters
    ----------
    run : Run, str or path
        A run, its name or its folder, or "best".
    data : Dataset or path, optional
        By default, `data/` in the workspace.
    out : path, optional
        Also write the result as an .npz file.
    trust : collection of str
        Types that someone else's run may load.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    dict
        For each subject, in the order of their trials: the second of two classes' probability (trials, times), all
        probabilities (trials, times, classes) for more, or numbers (trials,).

    Examples
    --------
    >>> kit.predict("theta-lda")["1"].shape
    (20, 200)
    """
    if out is not None:
        refuse_existing(Path(out), force)
    dataset = as_dataset(data, workspace)
    source = resolve_run(run, dataset, workspace)
    raw = raw_probabilities(source, dataset, trust)
    columns = class_columns(source, dataset)
    predictions = {}
    for subject, values in zip(dataset.test, map(load_calibration(source), raw)):
        shape = len(subject), dataset.layout.n_times, len(columns)
        whole = compact(np.broadcast_to(values[..., columns], shape)) if len(columns) > 1 else values[:, 0, 0]
        predictions[subject.id] = whole.copy()
    if out is not None:
        with atomic(Path(out), overwrite=force) as stream:
            _write_archive(stream, predictions)
    return predictions


def _write_archive(stream: BinaryIO, arrays: Mapping[str, Array]) -> None:
    """An .npz file whose keys may be any subject's name. What could be read as a path is written as %XX."""
    with ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            plain = re.sub(r"[\x00-\x1f/\\:%]|^\.", lambda match: f"%{ord(match[0]):02X}", name)
            with archive.open(f"{plain}.npy", "w", force_zip64=True) as member:
                np.save(member, array)


def raw_probabilities(run: Run, data: Dataset, trust: Collection[str]) -> list[Array]:
    """The model's own output: one (trials, times or 1, classes) array a test subject, in the run's class order."""
    require_test_subjects(data)
    _require_served(run, data)
    if data.train and BY_NAME[data.layout.target].has_classes != BY_NAME[layout_of(run).target].has_classes:
        raise KitError(f"{run.name} predicts {layout_of(run).target}, but {data.name} asks for {data.layout.target}.")
    if bool(data.layout.events) != bool(layout_of(run).events):
        raise KitError(
            f"Of {run.name} and {data.name}, one is for events in whole recordings, and the other for trials."
        )
    data = conform_dataset(replace(data, train=()), layout_of(run), f"the run {run.name}")
    _remark_on_nan(data)
    try:
        with threadpool_limits(1), blame("prediction"), _threads_for(data):  # BLAS rounds as it did in training
            tree = load_predictor(run, data.layout, trust)
            subjects = (SubjectTrials(s.signals, s.timeline, s.id, s.covariates, s.trial_ids) for s in data.test)
            return [raw_predictions(tree, trials, layout_of(run), {}) for trials in subjects]
    except KitError as error:
        cause = str(error).removeprefix(f"{run.folder}: ")
        raise KitError(f"{run.folder}: {cause}{_version_advice(run)}") from error


def _threads_for(data: Dataset) -> AbstractContextManager[None]:
    """A blend's members predict side by side, unless their features together might not fit into memory."""
    is_large = any(subject.signals.nbytes >= mapping.LARGE for subject in data.test)
    return on_one_core() if is_large else nullcontext()


def _remark_on_nan(data: Dataset) -> None:
    lines = [line for s in data.test for line in describe_trials(s, ~finite_trials(s.signals), "NaN values")]
    if lines:
        more = f" So it is in {len(lines) - 1:,} more file(s)." if len(lines) > 1 else ""
        say(f"{lines[0]}{more} Such trials get the best constant prediction.")


def class_columns(run: Run, data: Dataset) -> list[int]:
    """Where the data has the run's classes in another order, the probabilities follow the data."""
    trained = [name.casefold() for name in layout_of(run).classes]
    wanted = [name.casefold() for name in data.layout.classes]
    if not trained or sorted(trained) != sorted(set(wanted)):
        return list(range(layout_of(run).n_outputs))
    return [trained.index(name) for name in wanted]


def _version_advice(run: Run) -> str:
    """A plugin's scikit-learn objects may not work under another version of it."""
    then, now = record_of(run).versions.get("scikit-learn"), library_versions().get("scikit-learn")
    if then == now or not any(name.endswith(OBJECTS) for name in record_of(run).files):
        return ""
    return f" It was saved with scikit-learn {then}, and this is {now}; `kit repeat` trains it again."


def _require_served(run: Run, data: Dataset) -> None:
    """Refuse people who have no model, and say once where the run's score does not speak for this test."""
    unknown = subjects_without_model(record_of(run), data)
    if unknown:
        raise KitError(
            f"{run.name} was validated with a model for each person, and has none for {some(unknown)}, who brought no "
            "training trials. Train it without --within and --scope, or run `kit auto`."
        )
    reason = mismatch(record_of(run), data)
    if reason:
        say(f"Do not expect {run.name}'s score of this file: {reason}.")
    elif record_of(run).needs_like_mix:
        say(f"{run.name} assumes that {like_mix(layout_of(run).target, transductive=record_of(run).transductive)}.")
