"""From a run to a checked submission file and its manifest."""

import hashlib
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from kit.data.load import DataLike, as_dataset
from kit.errors import KitError
from kit.files import AlreadyExistsError, atomic, free_name, refuse_existing, write_json
from kit.runs.leaderboard import resolve_run
from kit.runs.run import Run, layout_of
from kit.runs.store import RunLike
from kit.submission.predicting import predict_subjects
from kit.submission.rows import Template, examine, refusal
from kit.submission.table import read_table
from kit.types import Json, StrPath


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
    template = Template.of(dataset, layout_of(source).classes)
    values = np.concatenate(list(predict_subjects(source, dataset, trust).values())).reshape(-1, len(template.columns))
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
        "sha256": hashlib.sha256(content).hexdigest(),
        "run": source.name,
        "run_created": source.record["created"],
        "window_auc": source.window_auc,
        "chance": source.chance,
        "data": dataset.name,
        "simulated": dataset.simulated or source.record["data"]["simulated"],
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    write_json(path.with_name(f"{path.stem}.manifest.json"), manifest)
    return source, manifest


def _write_checked(path: Path, content: bytes, template: Template, force: bool) -> None:
    with atomic(path, overwrite=force) as stream:
        stream.write(content)
        stream.flush()
        table = read_table(Path(stream.name), template.header)
        findings = examine(table, template)
        if problems := findings.faults + findings.quirks:
            raise KitError(f"{path}: was not written. {refusal(table, problems, '')}")


def _write_new(wish: Path, content: bytes, template: Template) -> Path:
    while True:
        path = free_name(wish)
        with suppress(AlreadyExistsError):  # another command took the name meanwhile
            _write_checked(path, content, template, force=False)
            return path
