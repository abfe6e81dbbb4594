"""A run is a folder: `run.json`, its held-out predictions and its fitted model."""

import hashlib
import html
import io
import json
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from kit.data.files.text import decode
from kit.data.layout import Layout
from kit.errors import KitError
from kit.runs import words
from kit.runs.record import FORMAT, Record, parse_record
from kit.runs.upgrading import scores_with_metric, upgraded
from kit.scoring.postprocessing import Readout
from kit.types import Json
from kit.validation.predictions import HeldOut, Outcome, read_predictions, with_blocks

if TYPE_CHECKING:
    from pandas import DataFrame

RECORD, PREDICTIONS, INNER, FINAL, MODEL = "run.json", "predictions.npz", "inner.npz", "final.npz", "model/"
IDS, TEST_TABLE = "ids.json", "test.npz"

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
    """A validated and fitted model. `kit.train`, `kit.blend`, `kit.auto` and `kit.open_run` return one.

    Attributes
    ----------
    name : str
        That of its folder.
    folder : Path
        Where it is saved.
    model : str
        The model's name.
    parameters : dict
        All of the model's parameters.
    metric : str
        The metric of `score`, `chance` and `p_value`.
    score : float
        On the out-of-fold predictions.
    chance : float
        The expected score of predictions that know nothing.
    p_value : float
        How often such predictions reach the score.
    window_auc : float
        The sleep challenge's metric, whatever `metric` is. NaN for numbers.
    scores : dict
        All that validation measured; docs/scoring.md explains each key.
    record : dict
        The content of `run.json`.

    Examples
    --------
    >>> run = kit.open_run("theta-lda")
    >>> low, high = run.scores["test_range"]
    >>> low < high
    True
    """

    folder: Path
    record: Json

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Read `run.json`, and check that the other files are all there. No code is run."""
        record = read_record(folder / RECORD)
        with _reporting_damage(folder):
            for name, entry in record["files"].items():
                if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
                    raise ValueError(f"{name} lies outside the run")
                if (folder / name).stat().st_size != entry["bytes"]:
                    raise ValueError(f"{name} has the wrong size")
        return cls(folder, record)

    @cached_property
    def _typed(self) -> Record:
        return parse_record(upgraded(self.record))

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
        return self.record["scores"]

    @property
    def metric(self) -> str:
        return self.scores["metric"]

    @property
    def score(self) -> float:
        return self.scores["score"]

    @property
    def window_auc(self) -> float:
        return math.nan if self.scores["window_auc"] is None else self.scores["window_auc"]

    @property
    def chance(self) -> float:
        return self.scores["chance"]

    @property
    def p_value(self) -> float:
        return self.scores["p_value"]

    def predict(self, X: Any = None, *, subject: Any = None, trust: Collection[str] = ()) -> "DataFrame":
        """Predict new trials, as the challenge's metric reads them.

        Parameters
        ----------
        X : Dataset, path, array of shape (trials, channels, samples), or MNE Epochs
            Of a Dataset or a path, the test trials are predicted; by default, those of the workspace's data. An array
            has the training data's channels, rate and unit.
        subject : str, or array of shape (trials,), optional
            Whose trials an array or Epochs holds. By default the metadata column `subject`, or else one person's.
        trust : collection of str
            Types that someone else's run may load.

        Returns
        -------
        DataFrame
            One row a trial: `id`, `subject`, and one column a class, or `prediction` for a number.

        Examples
        --------
        >>> list(kit.open_run("erp-lr").predict("data").columns)
        ['id', 'subject', 'sleep_neu', 'sleep_emo']
        """
        from kit.tables.predicting import prediction_table

        return prediction_table(self, X, subject=subject, trust=trust)

    def held_out(self, data: Any = None) -> "DataFrame":
        """The out-of-fold predictions that the run was scored on, after its threshold and calibration.

        Parameters
        ----------
        data : Dataset or path, optional
            The training data. Only a run of format 3 or older needs it, to know the index's own ids.

        Returns
        -------
        DataFrame
            One row a training trial: `id`, `subject`, `fold`, `label`, and the predictions as in `predict`.

        Examples
        --------
        >>> kit.open_run("erp-lr").held_out().shape
        (128, 6)
        """
        from kit.tables.held_out import held_out_table

        return held_out_table(self, data)

    def confusion_matrix(self) -> "DataFrame":
        """Count the out-of-fold decisions.

        Returns
        -------
        DataFrame
            A row for each true class, and a column for each predicted one.

        Examples
        --------
        >>> kit.open_run("erp-lr").confusion_matrix().shape
        (2, 2)
        """
        from kit.tables.errors import confusion_matrix

        return confusion_matrix(self)

    def recall(self) -> "DataFrame":
        """How well each class is found in the out-of-fold decisions.

        Returns
        -------
        DataFrame
            Each class's number of `trials`, `recall` and `precision`.

        Examples
        --------
        >>> kit.open_run("erp-lr").recall()["trials"].tolist()
        [64, 64]
        """
        from kit.tables.errors import recall

        return recall(self)

    def worst_trials(self, count: int = 20) -> "DataFrame":
        """The training trials whose out-of-fold predictions were most confidently wrong.

        Parameters
        ----------
        count : int
            The most to list.

        Returns
        -------
        DataFrame
            Their rows of `held_out`, with what was `predicted` and its `error`.

        Examples
        --------
        >>> len(kit.open_run("erp-lr").worst_trials(3))
        3
        """
        from kit.tables.errors import worst_trials

        return worst_trials(self, count)

    def to_json(self) -> Json:
        """The run as `kit train --json` prints it.

        Returns
        -------
        dict
            Its name as `run`, its settings, and the keys of `scores`.

        Examples
        --------
        >>> kit.open_run("erp-lr").to_json()["protocol"]
        'LOGO'
        """
        record = self._typed
        return {
            "run": self.name,
            **{key: self.record[key] for key in ("model", "parameters", "seed", "seconds", "saw", "note")},
            "data": record.data.name,
            "simulated": record.data.simulated,
            "protocol": record.protocol_label,
            "target": record.data.layout.target,
            "scope": record.scope,
            "situation": self.record.get("situation"),
            "transductive": record.transductive,
            "needs_like_mix": record.needs_like_mix,
            "unverified": record.unverified,
            **{key: value for key, value in self.scores.items() if key not in ("paired", "readout", "selection")},
            "verdict": words.verdict(self.scores),
            **{
                key: self.record[key]
                for key in ("prep", "blend", "grid", "auto", "halves", "added")
                if key in self.record
            },
        }

    def __repr__(self) -> str:
        mark = ", simulated data" if self._typed.data.simulated else ""
        return f"Run {self.name!r}: {self.scores['metric_title']} {self.score:.4f} (chance {self.chance:.4f}{mark})"

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        pairs = words.describe(self.to_json())
        rows = (f"<tr>{cell('th', html.escape(key))}{cell('td', html.escape(text))}</tr>" for key, text in pairs)
        return f"<table>{''.join(rows)}</table>"


def read_record(path: Path) -> Json:
    """The content of a `run.json`, checked so that no table fails on it later."""
    with _reporting_damage(path.parent):
        record = json.loads(decode(path.read_bytes()), parse_constant=_refuse)
        if record["format"] <= FORMAT:
            if record["format"] == 1:
                record["scores"] = scores_with_metric(record["scores"])
            _check_record(record, path.parent)
            return record
    raise KitError(f"{path}: has format version {record['format']}, from a newer kit. Upgrade the kit to open it.")


def _check_record(record: Json, folder: Path) -> None:
    for section, fields in _SHAPE.items():
        content = record[section] if section else record
        for key, kind in fields.items():
            if not isinstance(content[key], kind):
                _refuse(f"a wrong kind of {key}")
    scores = record["scores"]
    subjects_values = [*scores["subjects"].values(), *scores.get("paired", {}).values()]
    if not all(isinstance(value, _NUMBER) for value in subjects_values):
        _refuse("a subject's score that is no number")
    if record["format"] > 1:
        Readout.from_json(scores["readout"])
    run = Run(folder, record)
    words.describe(run.to_json())
    _ = record_of(run).selection_inflation


def _refuse(value: str) -> None:
    raise ValueError(f"{RECORD} holds {value}")


@contextmanager
def _reporting_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KitError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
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
    with _reporting_damage(run.folder):
        content = (run.folder / name).read_bytes()
        if file_entry(content) != record_of(run).files[name]:
            raise ValueError(f"{name} is not as it was written")
    return content


def record_of(run: Run) -> Record:
    """The run's `record`, typed and in today's format."""
    return run._typed


def layout_of(run: Run) -> Layout:
    return record_of(run).data.layout


def held_out(run: Run) -> list[HeldOut]:
    return read_predictions(io.BytesIO(_read(run, PREDICTIONS)))


def inner_held_out(run: Run) -> list[HeldOut]:
    """The predictions on which nested choices are made, if the run has them."""
    return read_predictions(io.BytesIO(_read(run, INNER))) if INNER in record_of(run).files else []


def validation_outcome(run: Run) -> Outcome:
    """All of a run's predictions, without its model."""
    inner = inner_held_out(run)
    final = read_predictions(io.BytesIO(_read(run, FINAL))) if FINAL in record_of(run).files else []
    ids = json.loads(_read(run, IDS)) if IDS in record_of(run).files else {}
    return Outcome(with_blocks(held_out(run), inner), inner, {}, final, {name: np.array(ids[name]) for name in ids})


def model_files(run: Run) -> dict[str, bytes]:
    return {name.removeprefix(MODEL): _read(run, name) for name in record_of(run).files if name.startswith(MODEL)}


def member_files(members: Sequence[Run], used: Iterable[int]) -> dict[str, bytes]:
    """The `model_files` of a run that is made from these. Each `used` member has a folder, named by its number."""
    return {f"{number}/{name}": content for number in used for name, content in model_files(members[number]).items()}


class Group(NamedTuple):
    """Runs are ranked and blended only within one."""

    fingerprint: str
    protocol: str
    delivery: str


def group_of(run: Run) -> Group:
    record = record_of(run)
    return Group(record.data.fingerprint, record.protocol_label, record.situation.delivery.value)


def require_comparable(runs: list[Run], action: str) -> None:
    """Refuse runs that did not score the same trials."""
    first = runs[0]
    for run in runs[1:]:
        refusal, wanted, found = f"Cannot {action} {first.name} and {run.name}", group_of(first), group_of(run)
        if found.fingerprint != wanted.fingerprint:
            names = f"{record_of(first).data.name} and {record_of(run).data.name}"
            raise KitError(f"{refusal}: they were trained on different data ({names}).")
        if found.protocol != wanted.protocol:
            raise KitError(f"{refusal}: their protocols differ ({wanted.protocol}; {found.protocol}).")
