"""A run is a folder: `run.json`, its held-out predictions and its fitted model."""

import hashlib
import html
import io
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from kit.data.files.text import decode
from kit.data.layout import Layout
from kit.errors import KitError
from kit.runs import words
from kit.runs.dependence import rehearsal_of, scope_of, selection_of
from kit.scoring.postprocessing import Readout
from kit.types import Json
from kit.validation.predictions import HeldOut, Outcome, read_predictions, with_blocks

FORMAT = 4
RECORD, PREDICTIONS, INNER, FINAL, MODEL = "run.json", "predictions.npz", "inner.npz", "final.npz", "model/"

_NUMBER = (int, float)
_SHAPE: dict[str, dict[str, Any]] = {
    "": {"model": str, "parameters": dict, "seed": int, "saw": str, "note": str, "created": str, "seconds": _NUMBER}
    | dict.fromkeys(("files", "data", "protocol", "scores"), dict)
    | {"shares_training": bool},
    "data": {"name": str, "fingerprint": str, "simulated": bool, "layout": dict},
    "protocol": {"label": str, "within": bool, "calibration": int},
    "scores": dict.fromkeys(("score", "chance", "chance_95", "p_value"), _NUMBER)
    | dict.fromkeys(("window_auc", "mean_auc", "accuracy"), (*_NUMBER, type(None)))
    | dict.fromkeys(("interval", "test_range", "auc_curve", "chance_band"), list)
    | {"metric": str, "subjects": dict, "time_resolved": bool, "window": (list, type(None))},
}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A validated and fitted model. `kit.train`, `kit.blend`, `kit.auto` and `kit.open_run` return one."""

    folder: Path
    record: Json
    """The content of `run.json`."""

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Read `run.json`, and check that the other files are all there. No code is run."""
        record = read_record(folder / RECORD)
        with _blame(folder):
            for name, entry in record["files"].items():
                if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
                    raise ValueError(f"{name} lies outside the run")
                if (folder / name).stat().st_size != entry["bytes"]:
                    raise ValueError(f"{name} has the wrong size")
        return cls(folder, record)

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def model(self) -> str:
        return self.record["model"]

    @property
    def parameters(self) -> Json:
        return self.record["parameters"]

    @property
    def scores(self) -> Json:
        """Everything that validation measured; docs/scoring.md explains each key."""
        return self.record["scores"]

    @property
    def metric(self) -> str:
        """The name of the metric that `score`, `chance` and `p_value` are of."""
        return self.scores["metric"]

    @property
    def score(self) -> float:
        return self.scores["score"]

    @property
    def window_auc(self) -> float:
        """NaN for numbers."""
        return math.nan if self.scores["window_auc"] is None else self.scores["window_auc"]

    @property
    def chance(self) -> float:
        """What equally noisy predictions that know nothing would score."""
        return self.scores["chance"]

    @property
    def p_value(self) -> float:
        return self.scores["p_value"]

    def to_json(self) -> Json:
        """What `kit train --json` prints."""
        record = self.record
        return {
            "run": self.name,
            **{key: record[key] for key in ("model", "parameters", "seed", "seconds", "saw", "note")},
            "data": record["data"]["name"],
            "simulated": record["data"]["simulated"],
            "protocol": record["protocol"]["label"],
            "target": layout_of(self).target,
            "scope": scope_of(record),
            "situation": record.get("situation"),
            "needs_like_mix": record.get("needs_like_mix", False),
            **{key: value for key, value in self.scores.items() if key not in ("paired", "readout", "selection")},
            "verdict": words.verdict(self.scores),
            **{key: record[key] for key in ("blend", "grid", "auto", "halves") if key in record},
        }

    def __repr__(self) -> str:
        mark = ", simulated data" if self.record["data"]["simulated"] else ""
        return f"Run {self.name!r}: {self.scores['metric_title']} {self.score:.4f} (chance {self.chance:.4f}{mark})"

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        pairs = words.describe(self.to_json())
        rows = (f"<tr>{cell('th', html.escape(key))}{cell('td', html.escape(text))}</tr>" for key, text in pairs)
        return f"<table>{''.join(rows)}</table>"


def read_record(path: Path) -> Json:
    """The content of a `run.json`, checked so that no table fails on it later."""
    with _blame(path.parent):
        record = json.loads(decode(path.read_bytes()), parse_constant=_refuse)
        if record["format"] <= FORMAT:
            if record["format"] == 1:
                record["scores"] = _with_metric(record["scores"])
            _check_record(record, path.parent)
            return record
    raise KitError(f"{path}: has format version {record['format']}, from a newer kit. Upgrade the kit to open it.")


def _with_metric(scores: Json) -> Json:
    """Format 1 knows one metric, and so does not name it."""
    return scores | {
        "metric": "window_auc",
        "metric_title": "window AUC",
        "greater_is_better": True,
        "score": scores["window_auc"],
        "n_subjects": len(scores["subjects"]),
        "one_class_a_person": False,
    }


def _check_record(record: Json, folder: Path) -> None:
    for section, fields in _SHAPE.items():
        content = record[section] if section else record
        for key, kind in fields.items():
            if not isinstance(content[key], kind):
                _refuse(f"a wrong kind of {key}")
    Layout.from_json(record["data"]["layout"])
    scores = record["scores"]
    subjects_values = [*scores["subjects"].values(), *scores.get("paired", {}).values()]
    if not all(isinstance(value, _NUMBER) for value in subjects_values):
        _refuse("a subject's score that is no number")
    if record["format"] > 1:
        Readout.from_json(scores["readout"])
    selection_of(record)
    rehearsal_of(record)
    words.describe(Run(folder, record).to_json())


def _refuse(value: str) -> None:
    raise ValueError(f"{RECORD} holds {value}")


@contextmanager
def _blame(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = str(error)
        if isinstance(error, FileNotFoundError):
            cause = f"{Path(error.filename).name} is missing"
        elif isinstance(error, KeyError):
            cause = f"{RECORD} lacks {error}"
        elif isinstance(error, json.JSONDecodeError):
            cause = f"{RECORD} is not valid JSON"
        raise KitError(f"{folder}: is a damaged run ({cause}). Restore it from a copy, or delete it.") from error


def file_entry(content: bytes) -> Json:
    return {"bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}


def _read(run: Run, name: str) -> bytes:
    with _blame(run.folder):
        content = (run.folder / name).read_bytes()
        if file_entry(content) != run.record["files"][name]:
            raise ValueError(f"{name} is not as it was written")
    return content


def layout_of(run: Run) -> Layout:
    return Layout.from_json(run.record["data"]["layout"])


def held_out(run: Run) -> list[HeldOut]:
    return read_predictions(io.BytesIO(_read(run, PREDICTIONS)))


def inner_held_out(run: Run) -> list[HeldOut]:
    """The predictions on which nested choices are made, if the run has them."""
    return read_predictions(io.BytesIO(_read(run, INNER))) if INNER in run.record["files"] else []


def validation_outcome(run: Run) -> Outcome:
    """All of a run's predictions, without its model."""
    inner = inner_held_out(run)
    final = read_predictions(io.BytesIO(_read(run, FINAL))) if FINAL in run.record["files"] else []
    return Outcome(with_blocks(held_out(run), inner), inner, {}, final)


def model_files(run: Run) -> dict[str, bytes]:
    return {name.removeprefix(MODEL): _read(run, name) for name in run.record["files"] if name.startswith(MODEL)}


def group_of(run: Run) -> tuple[str, str]:
    """Runs can be ranked, compared and blended only within one data set and protocol."""
    return run.record["data"]["fingerprint"], run.record["protocol"]["label"]


def require_comparable(runs: list[Run], action: str) -> None:
    first = runs[0]
    for run in runs[1:]:
        (data, protocol), (wanted_data, wanted_protocol) = group_of(run), group_of(first)
        if data != wanted_data:
            names = f"{first.record['data']['name']} and {run.record['data']['name']}"
            raise KitError(
                f"Cannot {action} {first.name} and {run.name}: they were trained on different data ({names})."
            )
        if protocol != wanted_protocol:
            raise KitError(
                f"Cannot {action} {first.name} and {run.name}: their protocols differ ({wanted_protocol}; {protocol})."
            )
