"""From held-out predictions and a fitted model to a stored run."""

import io
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum

from kit.data.dataset import Dataset
from kit.data.layout import Layout
from kit.runs.dependence import overlap_of, rehearsal_of, selection_of
from kit.runs.metric import challenge_metric, metric_of
from kit.runs.run import FINAL, FORMAT, INNER, MODEL, PREDICTIONS, Run
from kit.runs.store import Store
from kit.scoring.postprocessing import Readout
from kit.types import Json, StrPath
from kit.validation.nested_calibration import Readouts, final_readout, nested_readouts
from kit.validation.predictions import Outcome, write_predictions
from kit.validation.running.cache import library_versions
from kit.validation.summary import summarise
from kit.version import __version__


class Saw(StrEnum):
    """How much of the held-out subject a model saw, from least to most."""

    NOTHING = "nothing"
    UNLABELLED_TRIALS = "unlabelled trials"
    TRIAL_TIMES = "trial times"
    CALIBRATION_LABELS = "calibration labels"


def most_seen(records: Iterable[Json]) -> str:
    """What a run made from these runs saw of the held-out subject."""
    return max((record["saw"] for record in records), key=list(Saw).index)


def as_member(run: Run) -> Json:
    """What a run that is made from others keeps of each one's record."""
    return {key: value for key, value in run.record.items() if key not in ("files", "scores", "pattern", "versions")}


def data_record(data: Dataset) -> Json:
    return {
        "name": data.name,
        "fingerprint": data.fingerprint,
        "simulated": data.simulated,
        "metric": challenge_metric(data),
        "layout": data.layout.to_json(),
        "subjects": {subject.id: subject.content_key for subject in data.train},
    }


def scores_of(record: Json, outcome: Outcome) -> Json:
    """The scores in the record's metric, with thresholds and calibration nested; and the readout for new subjects."""
    metric, layout = metric_of(record), Layout.from_json(record["data"]["layout"])
    metric.require_suited(layout.target, layout.n_outputs)
    readouts, selection, rehearsal = readouts_of(record, outcome), selection_of(record), rehearsal_of(record)
    scores = summarise(outcome.predictions, layout, overlap_of(record), metric, readouts, selection, rehearsal)
    readout = Readout() if "halves" in record else final_readout(outcome, metric, rehearsal)
    return scores | {"selection": selection, "readout": readout.to_json()}


def readouts_of(record: Json, outcome: Outcome) -> Readouts:
    """Each block's threshold and calibration. The halves of a run for known and new people have had their own."""
    if "halves" in record:
        return defaultdict(Readout)
    return nested_readouts(outcome, metric_of(record), rehearsal_of(record))


def needs_like_mix(record: Json) -> bool:
    """Whether the scores fall if a test session's classes are mixed otherwise than in training.

    An AUC within subjects does not mind what centring does to all of a person's scores.
    """
    centres = record.get("transductive", False) or record["scores"]["readout"]["by_subject"] != "none"
    return centres and metric_of(record).pooled and not record["scores"]["one_class_a_person"]


def saw_with_readout(record: Json) -> str:
    """What a run saw, given that its readout may draw on the subject's other trials."""
    if record["saw"] == Saw.NOTHING and record["scores"]["readout"]["by_subject"] != "none":
        return Saw.UNLABELLED_TRIALS.value
    return record["saw"]


@dataclass
class Recorder:
    """Where a run is to go. Made before the work, so that a taken name costs no time."""

    workspace: StrPath
    name: str | None = None
    force: bool = False
    note: str = ""
    stem: str | None = None
    """For a default name; by default, the model's."""
    suffix: str = ""
    """For the end of a default name."""
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        Store(self.workspace).check_free(self.name, self.force)

    def save(self, record: Json, outcome: Outcome, stem: str | None = None) -> Run:
        files = {MODEL + name: content for name, content in outcome.files.items()}
        for name, parts in ((PREDICTIONS, outcome.predictions), (INNER, outcome.inner), (FINAL, outcome.final)):
            if parts:
                buffer = io.BytesIO()
                write_predictions(buffer, parts)
                files[name] = buffer.getvalue()
        whole = {
            "format": FORMAT,
            **record,
            "saw": saw_with_readout(record),
            "needs_like_mix": needs_like_mix(record),
            "note": self.note,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": round(time.perf_counter() - self.started, 3),
            "versions": {"kit": __version__, **library_versions()},
        }
        stem = "-".join(filter(None, [stem or self.stem or record["model"], self.suffix.removesuffix("-people")]))
        return Store(self.workspace).save(whole, files, self.name, self.force, stem)
