"""From out-of-fold predictions and a fitted model to a scored and stored run."""

import io
import json
import time
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TypeVar

from kit.data.challenge.situation import Situation
from kit.data.dataset import Dataset
from kit.runs.metric import challenge_metric, metric_of
from kit.runs.record import AddedRecord, BlendRecord, DataRecord, MixedTestRecord, Record, Saw
from kit.runs.run import FINAL, IDS, INNER, MODEL, PREDICTIONS, Run
from kit.runs.store import Store
from kit.scoring.metrics import Metric
from kit.scoring.postprocessing import Readout
from kit.types import StrPath
from kit.validation.nested_calibration import Readouts, final_readout, nested_readouts
from kit.validation.predictions import Outcome, write_predictions
from kit.validation.running.cache import library_versions
from kit.validation.summary import summarise
from kit.version import __version__

R = TypeVar("R", bound=Record)


def data_record(data: Dataset) -> DataRecord:
    subjects = {subject.id: subject.content_key for subject in data.train}
    return DataRecord(data.name, data.fingerprint, data.simulated, challenge_metric(data), data.layout, subjects)


def scored(record: R, outcome: Outcome) -> R:
    """The record with its scores, for which thresholds and calibration are nested; and with the test's calibration."""
    metric, layout, selection = metric_of(record), record.data.layout, record.selection_inflation
    metric.require_suited(layout)
    readouts, overlap = block_readouts(record, outcome), record.overlap_inflation
    scores = summarise(outcome.predictions, layout, overlap, metric, readouts, selection, record.situation)
    readout = readout_for_test(record, outcome, metric)
    centres_scores = readout.by_subject != "none"
    return replace(
        record,
        scores=scores | {"selection": selection, "readout": readout.to_json()},
        saw=Saw.UNLABELLED_TRIALS if centres_scores and record.saw is Saw.NOTHING else record.saw,
        # An AUC within subjects does not mind what centring does to all of a subject's scores.
        needs_like_mix=(record.transductive or centres_scores) and metric.pooled and not scores["one_class_a_person"],
    )


def _is_calibrated_already(record: Record) -> bool:
    """Events still need their decoder."""
    return isinstance(record, MixedTestRecord | AddedRecord) and not record.data.layout.events


def block_readouts(record: Record, outcome: Outcome) -> Readouts:
    """Each block's threshold and calibration."""
    if _is_calibrated_already(record):
        return defaultdict(Readout)
    return nested_readouts(outcome, metric_of(record), _situation_of_calibration(record), record.data.layout)


def readout_for_test(record: Record, outcome: Outcome, metric: Metric) -> Readout:
    if _is_calibrated_already(record) and metric.name == record.metric:
        return Readout()
    return final_readout(outcome, metric, _situation_of_calibration(record), record.data.layout)


def _situation_of_calibration(record: Record) -> Situation:
    """Where a blend has moved each session's scores by its class shares, centring them would undo that."""
    is_recentred = isinstance(record, BlendRecord) and record.recipe.recentring is not None
    return replace(record.situation, centring=False) if is_recentred else record.situation


@dataclass
class Destination:
    """Where a run is to go. It is made before the work, so that a taken name costs no time."""

    workspace: StrPath
    name: str | None = None
    force: bool = False
    note: str = ""
    stem: str | None = None
    """For a default name; by default, the model's."""
    suffix: str = ""
    """For the end of a default name."""
    standalone: bool = True
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        Store(self.workspace).check_free(self.name, self.force)

    def save(self, record: Record, outcome: Outcome, stem: str | None = None) -> Run:
        """`record` has been `scored`."""
        files = {MODEL + name: content for name, content in outcome.files.items()}
        for name, parts in ((PREDICTIONS, outcome.predictions), (INNER, outcome.inner), (FINAL, outcome.final)):
            if parts:
                buffer = io.BytesIO()
                write_predictions(buffer, parts)
                files[name] = buffer.getvalue()
        if outcome.ids:
            files[IDS] = json.dumps({subject: ids.tolist() for subject, ids in outcome.ids.items()}).encode()
        record = replace(
            record,
            standalone=self.standalone,
            note=self.note,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            seconds=round(time.perf_counter() - self.started, 3),
            versions={"kit": __version__, **library_versions()},
        )
        stem = "-".join(filter(None, [stem or self.stem or record.model, self.suffix.removesuffix("-people")]))
        return Store(self.workspace).save(record.to_json(), files, self.name, self.force, stem)
