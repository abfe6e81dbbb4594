"""A challenge's description: what `challenge.toml` says, and the built-in one of the sleep challenge."""

import json
import math
import posixpath
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import Any, Protocol, Self

from kit.data.challenge.file_settings import FileSettings
from kit.data.challenge.prep import Prep
from kit.data.challenge.sample import SAMPLE_NAME, Sample
from kit.data.challenge.situation import Delivery, Test
from kit.data.files.text import decode
from kit.data.layout import SLEEP_CLASSES
from kit.errors import KitError, unknown
from kit.targets import CLASSES, EVENT_METRICS, NUMBER_METRICS, NUMBERS, SAMPLE_METRICS, VOTES, Target
from kit.types import Band, Json, Span

FILE_NAME = "challenge.toml"
DRAFTED_INDEX = "kit_index.csv"
"""The index that `kit init` writes for a download that has none."""
AXES = ("trials", "channels", "times")
"""The order in which the kit keeps an array's axes."""
FOR_NUMBERS = f'To predict a number, put metric = "rmse" (or mae, nrmse, r2 or pearson) in {FILE_NAME}.'

_LARGEST = 1e7


class File(Protocol):
    """A file on disk or in a zip."""

    @property
    def name(self) -> str: ...

    def read_table(self) -> bytes: ...


@dataclass(frozen=True)
class Prior:
    """Where the effect is expected."""

    band: Band | None = None
    window: Span | None = None
    channels: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Columns:
    """What the index calls its columns."""

    id: str = "id"
    subject: str = "subject"
    session: str = "session"
    file: str = "file"
    row: str = "row"
    onset: str = "onset"
    label: str | tuple[str, ...] = "label"
    """For votes, one column for each class."""
    covariates: tuple[str, ...] = ()
    """Further columns, for models to use."""
    events: str = "events"
    """In an index of whole recordings, it takes the place of `label`: the file with each one's events."""

    @property
    def roles(self) -> dict[str, Any]:
        """The name for each of the columns that describe a trial."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name != "covariates"}


@dataclass(frozen=True)
class Challenge:
    """Everything about a challenge that its trials do not tell. docs/challenges.md explains each setting."""

    classes: tuple[str, ...] | None = None
    channels: tuple[str, ...] | None = None
    sfreq: float | None = None
    tmin: float | None = None
    tmax: float | None = None
    variable: str | None = None
    axes: tuple[str, ...] | None = None
    time_unit: str = "s"
    metric: str = "window_auc"
    index: tuple[str, ...] = ()
    sample_submission: str | None = None
    competition: str | None = None
    """Its name on Kaggle."""
    columns: Columns = Columns()
    prior: Prior | None = None
    prep: Prep = Prep()  # noqa: RUF009  # it is frozen
    """The default preprocessing of new runs."""
    test: Test | None = None
    """By default, it is read from who has training trials and who has test trials."""
    delivery: Delivery = Delivery.BATCH
    files: FileSettings = FileSettings()  # noqa: RUF009  # it is frozen

    context: str = "auto"
    """The value "none" keeps models from reading a trial's neighbours, even where the trials tile their recordings."""
    # These two are found in the data, and are no settings.
    sample: Sample | None = field(default=None, repr=False)
    numbered_labels: bool = False
    """Whether the index gives a class by its place in `classes`, from 0, rather than by its name."""

    @classmethod
    def parse(cls, content: bytes, name: str) -> Self:
        """From the content of a `challenge.toml`, which messages call `name`."""
        try:
            settings = _checked(tomllib.loads(decode(content)), _SETTINGS, "")
            challenge = cls(**settings)
            if "metric" not in settings:
                challenge = replace(challenge, metric=challenge.target.usual_metric)
            challenge._check_target()
            if challenge.tmax is not None and challenge.tmax <= (challenge.tmin or 0):
                raise KitError(f"tmax ({challenge.tmax:g} s) must lie after tmin ({challenge.tmin or 0:g} s).")
        except tomllib.TOMLDecodeError as error:
            raise KitError(f"{name}: is not valid TOML: {error}.{_toml_advice(content)}") from error
        except KitError as error:
            raise KitError(f"{name}: {error}") from error
        return challenge

    @property
    def target(self) -> Target:
        """Several label columns are votes. Otherwise the metric decides between classes and numbers."""
        if not isinstance(self.columns.label, str):
            return VOTES
        return NUMBERS if self.metric in NUMBER_METRICS else CLASSES

    @property
    def row(self) -> str | None:
        """What a row of the submission is, if the index lists whole recordings: an "event" or a "sample"."""
        return "event" if self.metric in EVENT_METRICS else "sample" if self.metric in SAMPLE_METRICS else None

    @property
    def label_columns(self) -> tuple[str, ...]:
        if self.row:
            return (self.columns.events,)
        if self.target is not VOTES:
            return _names(self.columns.label)
        return _in_order_of(self.classes or (), _names(list(self.columns.label)))

    def _check_target(self) -> None:
        labels = {name.casefold() for name in self.label_columns}
        if labels & {name.casefold() for name in self.columns.covariates}:
            raise KitError("a `label` column cannot be among the `covariates`.")
        if self.target is NUMBERS and self.classes:
            raise KitError(f"{self.metric} is a metric for numbers, which have no `classes`. Remove one of the two.")
        if self.target is VOTES and len(self.classes or self.label_columns) != len(self.label_columns):
            raise KitError("`classes` must name one class for each of the `label` columns.")

    def to_toml(self) -> str:
        """The settings that differ from the defaults."""
        text = _toml_lines(self, [key for key in _SETTINGS if key not in _TABLES])
        for key in _TABLES:
            table = getattr(self, key)
            lines = _toml_lines(table, [item.name for item in fields(table)]) if table else ""
            if lines:
                text += f"\n[{key}]\n{lines}"
        return text

    def for_classes(self, classes: Iterable[str]) -> Self:
        """This description, completed by the built-in one that has these classes."""
        names = {name.casefold() for name in classes}
        for known in BUILT_IN:
            if names == set(known.classes or ()):
                return replace(self, prior=self.prior or known.prior, competition=self.competition or known.competition)
        return self

    def with_sample(self, files: Mapping[str, File]) -> Self:
        """This description with its sample submission, if any. `files` go by their path from the data's folder."""
        if self.sample_submission is None:
            found = [path for path in sorted(files) if SAMPLE_NAME.fullmatch(path)]
        else:
            wanted = posix_path(self.sample_submission).casefold()
            found = [path for path in sorted(files) if path.casefold() == wanted]
            if not found:
                raise KitError(f"{FILE_NAME}: its sample_submission, {self.sample_submission}, does not exist.")
        if not found:
            return self
        file = files[found[0]]
        return replace(self, sample=Sample(file.name, file.read_table()))


SLEEP = Challenge(
    classes=SLEEP_CLASSES,
    competition="predicting-emotions-using-brain-waves",
    prior=Prior(band=(4.0, 8.0), window=(0.4, 0.6)),
)
BUILT_IN = (SLEEP,)


def _in_order_of(classes: tuple[str, ...], columns: tuple[str, ...]) -> tuple[str, ...]:
    """The columns of votes, each at the place of the class that it is named after. Others go by their order."""
    if len(classes) != len(columns):
        return columns
    longest_first = sorted(classes, key=len, reverse=True)
    named = [next((name for name in longest_first if _has_word(column, name)), None) for column in columns]
    if all(name in (None, at_its_place) for name, at_its_place in zip(named, classes)):
        return columns
    if set(named) != set(classes):
        raise KitError("`classes` and the `label` columns share some names, in another order. Name them alike.")
    return tuple(columns[named.index(name)] for name in classes)


def _has_word(text: str, word: str) -> bool:
    return re.search(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])", text, re.IGNORECASE) is not None


def _metric_name(written: str) -> str:
    """Those that decide how the labels are read may be written in capitals."""
    name, deciding = written.strip(), {*NUMBER_METRICS, *EVENT_METRICS, *SAMPLE_METRICS}
    return name.lower() if name not in deciding and name.lower() in deciding else name


def posix_path(written: str) -> str:
    """A path as Windows or anyone else writes it, with forward slashes and no detours."""
    return posixpath.normpath(written.replace("\\", "/"))


@dataclass(frozen=True)
class _Rule:
    accepts: Callable[[Any], bool]
    expected: str
    convert: Callable[[Any], Any] = lambda value: value


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.fabs(value) < _LARGEST


def _is_range(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(map(_is_number, value)) and value[0] < value[1]


def _are_names(value: Any) -> bool:
    if not isinstance(value, list) or not all(type(item) in (str, int, float) for item in value):
        return False
    return 0 < len(value) == len({str(item).strip().casefold() for item in value})


def _names(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list) else [value]
    return tuple(str(item).strip() for item in items)


def _are_axes(value: Any) -> bool:
    return _are_names(value) and len(value) > 1 and "times" in value and set(value) <= set(AXES)


def _range(value: list[float]) -> tuple[float, float]:
    return float(value[0]), float(value[1])


def _table(kind: type, rules: Mapping[str, _Rule], name: str) -> _Rule:
    def convert(value: Json) -> Any:
        return kind(**_checked(value, rules, f" in [{name}]"))

    return _Rule(lambda value: isinstance(value, dict), f"a table, under the line [{name}]", convert)


def _choice(kind: type[StrEnum]) -> _Rule:
    values = [member.value for member in kind]
    return _Rule(lambda value: value in values, " or ".join(map(json.dumps, values)), kind)


_CHANNELS = _Rule(_are_names, "a list of different channel names", _names)
_TIME = _Rule(_is_number, "a time in seconds")
_COLUMNS = {item.name: _Rule(_is_text, "the name of a column") for item in fields(Columns)}
_COLUMNS["label"] = _Rule(
    lambda value: _is_text(value) or (_are_names(value) and len(value) > 1),
    "the name of a column, or for votes a list with one for each class",
    lambda value: value if isinstance(value, str) else _names(value),
)
_COLUMNS["covariates"] = _Rule(lambda value: _is_text(value) or _are_names(value), "a list of columns", _names)
_PRIOR = {
    "band": _Rule(lambda value: _is_range(value) and value[0] >= 0, "two rising frequencies, as in [8, 30]", _range),
    "window": _Rule(_is_range, "a start and an end in seconds, as in [0.5, 2.5]", _range),
    "channels": _CHANNELS,
}
_FILES = {item.name: _Rule(_is_text, "text") for item in fields(FileSettings)}
_TABLES = {
    "files": _table(FileSettings, _FILES, "files"),
    "columns": _table(Columns, _COLUMNS, "columns"),
    "prior": _table(Prior, _PRIOR, "prior"),
    "prep": _Rule(lambda value: isinstance(value, dict), "a table, under the line [prep]", Prep().updated),
}
_SETTINGS = {
    "classes": _Rule(_are_names, "a list of different class names", _names),
    "channels": _CHANNELS,
    "sfreq": _Rule(lambda value: _is_number(value) and value > 0, "a rate in Hz, such as 200"),
    "tmin": _TIME,
    "tmax": _TIME,
    "variable": _Rule(lambda value: isinstance(value, str), "the name of a MATLAB struct or of an array"),
    "axes": _Rule(_are_axes, 'the order of an array\'s axes, such as ["trials", "times", "channels"]', tuple),
    "time_unit": _Rule(lambda value: value in ("s", "ms"), '"s" or "ms"'),
    "metric": _Rule(_is_text, 'the name of a metric, such as "accuracy"', _metric_name),
    "index": _Rule(lambda value: _is_text(value) or _are_names(value), "a file or a list of different files", _names),
    "sample_submission": _Rule(_is_text, "the name of a file"),
    "competition": _Rule(_is_text, "the competition's name on Kaggle"),
    "test": _choice(Test),
    "delivery": _choice(Delivery),
    "context": _Rule(lambda value: value in ("auto", "none"), '"auto" or "none"'),
    **_TABLES,
}


def _checked(table: Json, rules: Mapping[str, _Rule], where: str) -> Json:
    settings = {}
    for key, value in table.items():
        if key not in rules and key in _SETTINGS:
            raise KitError(f"{key} stands{where}. Move it above the first line in brackets.")
        if key not in rules:
            raise unknown(f"setting{where}", key, rules)
        if not rules[key].accepts(value):
            raise KitError(f"{key}{where} must be {rules[key].expected}, not {value!r}.")
        settings[key] = rules[key].convert(value)
    return settings


def _toml_advice(content: bytes) -> str:
    if any(sign in decode(content) for sign in "\xa0\u2018\u2019\u201c\u201d"):
        return " It has typeset quotation marks or no-break spaces. Type plain ones instead."
    return " Write a path with / between its folders." if b"\\" in content else ""


def _toml_lines(settings: Any, keys: Iterable[str]) -> str:
    changed = [key for key in keys if getattr(settings, key) != getattr(type(settings), key)]
    return "".join(f"{key} = {json.dumps(getattr(settings, key), ensure_ascii=False)}\n" for key in changed)
