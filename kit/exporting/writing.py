"""From a run to a checked zip."""

from pathlib import Path
from typing import BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np

from kit.data.challenge.labels import numbered_classes
from kit.data.checks.units import usual_swing
from kit.data.dataset import Dataset
from kit.data.load import DataLike, as_dataset
from kit.errors import KitError, some, unknown
from kit.exporting.bundling import bundle
from kit.exporting.checking import TOLERANCE, check_export
from kit.exporting.codabench import Solver
from kit.exporting.predictor import Predictor
from kit.exporting.storing import classes_in, weight_files
from kit.exporting.wrapping import wrap
from kit.files import atomic, refuse_existing
from kit.progress import say
from kit.runs.comparing.choosing import resolve_run
from kit.runs.run import record_of
from kit.runs.store import RunLike
from kit.steps.adapting import Propagate
from kit.steps.deciding import Trees
from kit.types import Json, StrPath
from kit.version import __version__

_WRAPPERS = {"codabench": Solver}
_HEADER = f'''"""A trained EEG model, exported by eeg-challenge-kit {__version__}. It needs Python 3.11 and NumPy 2.

    from submission import Predictor

    model = Predictor.load(folder)
    model.reset_state()     # a new session begins
    model.predict(X)        # (trials, channels, samples) to class indices or numbers (trials,)
    model.predict_proba(X)  # (trials, classes)

Read from the end: `Predictor` is there, and above it the parts of the kit that this model uses.
model.json lists the model's steps, and weights.npz holds their arrays.
"""'''


def export(
    run: RunLike,
    out: StrPath,
    data: DataLike = None,
    *,
    platform: str | None = None,
    force: bool = False,
    workspace: StrPath = ".",
) -> Json:
    """Write a run as a zip of `submission.py` and its weights, which needs NumPy alone.

    The file appears only once it has matched the run's predictions, in a process that cannot import the kit.

    Parameters
    ----------
    run : Run, str or path
        A run, its name or its folder, or "best".
    out : path
        The zip to write.
    data : Dataset or path, optional
        The trials for that check. By default, `data/` in the workspace.
    platform : "codabench", optional
        Add the `Solver` of the 2026 EEG/EMG challenge.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    dict
        Its size, its speed, and its `largest_difference` from the run.

    Examples
    --------
    >>> kit.export("erp-lr", "model.zip")["largest_difference"] < 1e-4
    True
    """
    path = Path(out)
    refuse_existing(path, force)
    if platform is not None and platform not in _WRAPPERS:
        raise unknown("platform", platform, _WRAPPERS)
    dataset = as_dataset(data, workspace)
    source = resolve_run(run, dataset, workspace)
    predictor = wrap(source)
    if platform is not None:
        _require_nameless(predictor, source.name)
        _require_a_served_track(predictor, source.name, dataset)
    predictor.usual_swing = _training_swing(dataset)
    with atomic(path, overwrite=force) as stream:
        _write_zip(stream, files_of(predictor, platform))
        stream.flush()
        can_tip = not {Trees, Propagate}.isdisjoint(classes_in(predictor))
        try:
            checked = check_export(Path(stream.name), source, dataset, can_tip=can_tip)
        except KitError as error:
            raise KitError(f"{path}: was not written, as {error}") from error
    if checked["trials_beyond_tolerance"]:
        say(
            f"{checked['trials_beyond_tolerance']} trial(s) differ from the run by more than {TOLERANCE:g}: "
            "rounding can tip a feature over a tree's threshold, or change a trial's neighbours."
        )
    return {
        "file": str(path),
        "run": source.name,
        "bytes": path.stat().st_size,
        "delivery": "stream" if predictor.streams else "batch",
        "platform": platform,
        "shape": [predictor.layout.n_channels, predictor.layout.n_before + predictor.layout.n_times],
        "classes": list(predictor.layout.classes),
        "needs_subject": predictor.needs_subject,
        **checked,
        "simulated": dataset.simulated or record_of(source).data.simulated,
    }


def files_of(predictor: Predictor, platform: str | None = None) -> dict[str, bytes]:
    """The content of the zip. Names of classes, channels and people go into model.json, never into the code."""
    public = [Predictor] if platform is None else [Predictor, _WRAPPERS[platform]]
    code, names = bundle(_HEADER, public, dict.fromkeys(classes_in(predictor)))
    return {"submission.py": code.encode(), **weight_files(predictor, names)}


def _require_nameless(predictor: Predictor, name: str) -> None:
    way_out = 'Set delivery = "stream" in challenge.toml, and train again.'
    if predictor.needs_subject:
        raise KitError(f"{name} must be told whose trials it gets, which Codabench does not say. {way_out}")
    if predictor.fewest_trials > 1:
        say(f"{name} needs a whole session a call, but Codabench's streamed tracks give one trial. {way_out}")


def _require_a_served_track(predictor: Predictor, name: str, data: Dataset) -> None:
    """`predict` gives a class's place, which the track takes for its number."""
    classes = predictor.layout.classes
    if predictor.layout.events:
        raise KitError(
            f"{name} finds events. The kit serves the tracks bci_decoding and sleep_onset, which ask for none."
        )
    if not data.challenge.numbered_labels and list(classes) != numbered_classes(classes):
        raise KitError(
            f"{name} has the classes {some(classes)}, but the track takes a class's number from 0. Train on the "
            "organisers' numbers as labels; `classes` in challenge.toml may name them, in that order."
        )


def _training_swing(data: Dataset) -> float | None:
    swings = [usual_swing(subject.signals) for subject in data.train or data.test]
    return float(np.nanmedian(swings)) if np.isfinite(swings).any() else None


def _write_zip(stream: BinaryIO, files: dict[str, bytes]) -> None:
    with ZipFile(stream, "w") as archive:
        for name, content in files.items():
            entry = ZipInfo(name)  # without a date, so that a run always gives the same file
            entry.external_attr = 0o644 << 16  # a contest's worker may read it as another user
            archive.writestr(entry, content, ZIP_DEFLATED)
