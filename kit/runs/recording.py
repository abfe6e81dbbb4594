"""From held-out predictions and a fitted model to a stored run."""

import io
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime

from kit.data.dataset import Dataset
from kit.data.layout import Layout
from kit.runs.run import FORMAT, INNER, MODEL, PREDICTIONS, Run, overlap_of
from kit.runs.store import Store
from kit.types import Json, StrPath
from kit.validation.cache import library_versions
from kit.validation.predictions import Outcome, write_predictions
from kit.validation.summary import summarise
from kit.version import __version__

SAW = ("nothing", "unlabelled trials", "calibration labels")
"""How much of the held-out subject a model saw, from least to most."""


def data_record(data: Dataset) -> Json:
    return {
        "name": data.name,
        "fingerprint": data.fingerprint,
        "simulated": data.simulated,
        "layout": data.layout.to_json(),
        "subjects": {subject.id: subject.content_key for subject in data.train},
    }


def scores_of(record: Json, outcome: Outcome) -> Json:
    return summarise(outcome.predictions, Layout.from_json(record["data"]["layout"]), overlap_of(record))


@dataclass
class Recorder:
    """Where a run is to go. Made before the work, so that a taken name costs no time."""

    workspace: StrPath
    name: str | None = None
    force: bool = False
    note: str = ""
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        Store(self.workspace).check_free(self.name, self.force)

    def save(self, record: Json, outcome: Outcome, stem: str | None = None) -> Run:
        files = {MODEL + name: content for name, content in outcome.files.items()}
        for name, parts in ((PREDICTIONS, outcome.predictions), (INNER, outcome.inner)):
            if parts:
                write_predictions(buffer := io.BytesIO(), parts)
                files[name] = buffer.getvalue()
        whole = {
            "format": FORMAT,
            **record,
            "note": self.note,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": round(time.perf_counter() - self.started, 3),
            "versions": {"kit": __version__, **library_versions()},
        }
        return Store(self.workspace).save(whole, files, self.name, self.force, stem or record["model"])
