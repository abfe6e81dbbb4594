"""From a run to a checked submission file and its manifest."""

import hashlib
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from kit.data.challenge.sample import Unit
from kit.data.dataset import Dataset
from kit.data.load import DataLike, as_dataset
from kit.errors import KitError
from kit.files import AlreadyExistsError, atomic, free_name, refuse_existing, write_json
from kit.runs.comparing.choosing import resolve_run
from kit.runs.loading import load_calibration
from kit.runs.metric import metric_for, metric_of
from kit.runs.run import Run, layout_of, record_of
from kit.runs.store import RunLike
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
    force: bool = False,
    workspace: StrPath = ".",
) -> Path:
    """Predict the test subjects and write the CSV, by default under `submissions/`. Nothing is uploaded.

    `run` may be "best". The file appears only once it has been read back and found valid.
    """
    return Path(write_submission(run, data, out, trust, force, workspace)[1]["file"])


def write_submission(
    run: RunLike, data: DataLike, out: StrPath | None, trust: Collection[str], force: bool, workspace: StrPath
) -> tuple[Run, Json]:
    """As `submit`, but returns the run and the manifest."""
    if out is not None:
        refuse_existing(Path(out), force)
    dataset = as_dataset(data, workspace)
    source = resolve_run(run, dataset, workspace)
    columns = class_columns(source, dataset)
    classes = layout_of(source).classes
    template = Template.of(dataset, [classes[column] for column in columns] if classes else ())
    probabilities = _calibrated(source, dataset, template, raw_probabilities(source, dataset, trust))
    values = template.fill([subject[..., columns] for subject in probabilities], dataset.layout.n_times)
    content = template.render(values)
    if out is None:
        path = _write_new(Path(workspace) / "submissions" / f"{source.name}.csv", content, template)
    else:
        path = Path(out)
        _write_checked(path, content, template, force)
    manifest = {
        "format": 1,
        "file": str(path),
        "rows": len(values),
        "holds": template.form.describe(),
        "sha256": hashlib.sha256(content).hexdigest(),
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


def _write_checked(path: Path, content: bytes, template: Template, force: bool) -> None:
    with atomic(path, overwrite=force) as stream:
        stream.write(content)
        stream.flush()
        table = read_submission(Path(stream.name), template.form.id_column)
        findings = examine(table, template)
        problems = findings.faults + findings.quirks
        if problems:
            raise KitError(f"{path}: was not written. {refusal(table, problems, '')}")


def _write_new(wish: Path, content: bytes, template: Template) -> Path:
    while True:
        path = free_name(wish)
        with suppress(AlreadyExistsError):  # another command took the name meanwhile
            _write_checked(path, content, template, force=False)
            return path
