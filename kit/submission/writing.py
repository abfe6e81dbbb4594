"""From a run to a checked submission file and its manifest."""

import hashlib
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from kit.data.challenge.sample import Unit
from kit.data.dataset import Dataset
from kit.data.layout import Layout
from kit.data.load import DataLike, as_dataset
from kit.data.subject import Subject
from kit.errors import KitError, unknown
from kit.files import AlreadyExistsError, atomic, free_name, refuse_existing, write_bytes, write_json
from kit.runs.comparing.choosing import resolve_run
from kit.runs.loading import load_calibration
from kit.runs.metric import metric_for, metric_of
from kit.runs.run import Run, layout_of, record_of
from kit.runs.store import RunLike
from kit.submission import events
from kit.submission.examining import examine, read_submission, refusal
from kit.submission.predicting import class_columns, raw_probabilities
from kit.submission.template import Template
from kit.types import Array, Json, StrPath


def submit(
    run: RunLike,
    data: DataLike = None,
    out: StrPath | None = None,
    *,
    trust: Collection[str] = (),
    platform: str | None = None,
    force: bool = False,
    workspace: StrPath = ".",
) -> Path:
    """Predict the test subjects, and write the submission. Nothing is uploaded.

    The file appears only once it has been read back and found valid.

    Parameters
    ----------
    run : Run, str or path
        A run, its name or its folder, or "best".
    data : Dataset or path, optional
        By default, `data/` in the workspace.
    out : path, optional
        By default, a file in `submissions/` that is named after the run.
    trust : collection of str
        Types that someone else's run may load.
    platform : "szcore", optional
        Write a folder instead, with that challenge's table of seizures for each recording.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> kit.submit("best").name
    'theta-lda.csv'
    """
    return Path(write_submission(run, data, out, trust, force, workspace, platform)[1]["file"])


def write_submission(
    run: RunLike,
    data: DataLike,
    out: StrPath | None,
    trust: Collection[str],
    force: bool,
    workspace: StrPath,
    platform: str | None = None,
) -> tuple[Run, Json]:
    """As `submit`, but returns the run and the manifest."""
    if platform not in (None, "szcore"):
        raise unknown("platform", str(platform), ["szcore"])
    if out is not None:
        refuse_existing(Path(out), force)
    dataset = as_dataset(data, workspace)
    source = resolve_run(run, dataset, workspace)
    if platform and dataset.challenge.row != "event":
        raise KitError(
            f'{dataset.name}: is no contest of events. SzCORE needs metric = "seizure_f1" in challenge.toml.'
        )
    raw, folder = raw_probabilities(source, dataset, trust), Path(workspace) / "submissions"
    content = (_events if dataset.challenge.row == "event" else _rows)(source, dataset, raw)
    if platform:
        path = Path(out) if out else free_name(folder / f"{source.name}-szcore")
        for name, table in events.szcore_tables(_found(source, dataset, raw), dataset.layout.sfreq).items():
            write_bytes(path / name, table, overwrite=force)
    elif out is None:
        path = _write_new(folder / f"{source.name}.csv", content)
    else:
        path = Path(out)
        _write_checked(path, content, force)
    manifest = {
        "format": 1,
        "file": str(path),
        "rows": content.n_rows,
        "holds": content.holds,
        "sha256": hashlib.sha256(content.text).hexdigest(),
        "run": source.name,
        "run_created": record_of(source).created,
        "metric": source.metric,
        "metric_title": source.scores["metric_title"],
        "score": source.score,
        "window_auc": source.scores["window_auc"],
        "chance": source.chance,
        "data": dataset.name,
        "simulated": dataset.simulated or record_of(source).data.simulated,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    write_json(path.with_name(f"{path.stem}.manifest.json"), manifest)
    return source, manifest


@dataclass(frozen=True, eq=False)
class _Content:
    text: bytes
    n_rows: int
    holds: str
    check: Callable[[Path], object]
    """It reads a written file back, and raises a KitError if that is not valid."""


def _rows(run: Run, data: Dataset, raw: list[Array]) -> _Content:
    """A row for each timepoint, trial, person or sample."""
    layout, columns = layout_of(run), class_columns(run, data)
    template = Template.of(data, layout.events or [layout.classes[column] for column in columns if layout.classes])
    probabilities = _calibrated(run, data, template, raw)
    if layout.events:
        by_row = [_at_each_sample(subject, frames, layout) for subject, frames in zip(data.test, probabilities)]
    else:
        by_row = [subject[..., columns] for subject in probabilities]
    values = template.fill(by_row, data.layout.n_times)
    return _Content(template.render(values), len(values), template.form.describe(), partial(_check_rows, template))


def _check_rows(template: Template, path: Path) -> None:
    table = read_submission(path, template.form.id_column)
    findings = examine(table, template)
    if findings.faults or findings.quirks:
        raise refusal(table, findings.faults + findings.quirks, "")


def _at_each_sample(subject: Subject, frames: Array, layout: Layout) -> Array:
    """(frames, 1, classes) to (samples, 1, kinds of event)."""
    by_kind = np.minimum(frames @ layout.events_of_classes, 1)
    by_recording = [by_kind[subject.recordings == number] for number in range(len(subject.whole))]
    return np.concatenate(
        [values.repeat(layout.n_times, axis=0)[: one.n_samples] for values, one in zip(by_recording, subject.whole)]
    )


def _found(run: Run, data: Dataset, raw: list[Array]) -> events.Found:
    decoder = load_calibration(run, metric_for(data)).readout.decoder
    found: events.Found = {}
    assert decoder is not None
    for subject, probabilities in zip(data.test, raw):
        found |= events.decoded(subject, probabilities.mean(axis=1), decoder, layout_of(run))
    return found


def _events(run: Run, data: Dataset, raw: list[Array]) -> _Content:
    found, kinds = _found(run, data, raw), layout_of(run).events
    check = partial(
        events.read_events_file, kinds=kinds, lengths=events.recording_lengths(data.test, data.layout.sfreq)
    )
    return _Content(events.render(found, kinds), sum(map(len, found.values())), "an event in each row", check)


def _calibrated(run: Run, data: Dataset, template: Template, raw: list[Array]) -> list[Array]:
    """The probabilities that serve the challenge's metric best. A label comes as a certainty."""
    metric = metric_for(data)
    if metric.reads == "curves" and template.unit is not Unit.TIMEPOINT:  # the description names no metric
        metric = metric_of(record_of(run))
    calibration = load_calibration(run, metric)
    if template.form.labels is None or template.unit is not Unit.TRIAL:
        return list(map(calibration, raw))
    certainties = np.eye(len(template.form.classes))
    return [certainties[calibration.decisions(subject)][:, None] for subject in raw]


def _write_checked(path: Path, content: _Content, force: bool) -> None:
    with atomic(path, overwrite=force) as stream:
        stream.write(content.text)
        stream.flush()
        try:
            content.check(Path(stream.name))
        except KitError as error:
            raise KitError(f"{path}: was not written. {error}") from error


def _write_new(wish: Path, content: _Content) -> Path:
    while True:
        path = free_name(wish)
        with suppress(AlreadyExistsError):  # another command took the name meanwhile
            _write_checked(path, content, force=False)
            return path
