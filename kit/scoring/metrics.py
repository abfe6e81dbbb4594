"""The metrics by name: what each reads of a prediction, and what it gives to predictions that know nothing."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np

from kit.errors import KitError, unknown
from kit.scoring import decisions
from kit.scoring.auc import auc_curve, has_auc
from kit.scoring.window import best_window
from kit.types import Array

F = TypeVar("F", bound=Callable[..., Any])
Reads = Literal["curves", "ranks", "probabilities", "labels"]

_LEAST_PROBABILITY = float(np.finfo(float).eps)  # as in scikit-learn
_SHUFFLES = 20


@dataclass(frozen=True)
class Metric:
    """How a challenge scores. Most metrics pool the trials of all subjects."""

    name: str
    title: str
    reads: Reads
    """Probabilities at each timepoint; or, of one verdict a trial, its rank, its probabilities or its class."""
    of_trials: Callable[[Array, Array], float] | None = field(default=None, repr=False)
    """The score of probabilities (trials, classes) and labels (trials,). None for an AUC within subjects."""
    of_luck: Callable[[Array], float] | None = field(default=None, repr=False)
    """The best score that knowing only the classes' shares gives on average. None if it has to be drawn."""
    greater_is_better: bool = True
    limits: tuple[float, float] = (0.0, 1.0)
    module: str | None = None
    """Where a plugin's metric was defined."""

    @property
    def pooled(self) -> bool:
        return self.of_trials is not None

    @property
    def sign(self) -> int:
        """Times a score, greater is better."""
        return 1 if self.greater_is_better else -1

    def score(self, probabilities: Sequence[Array], labels: Sequence[Array], sfreq: float) -> float:
        """Score predictions as they are: for each subject, (trials, times or 1, classes) and (trials,)."""
        if self.pooled:
            verdicts = np.concatenate([pool_time(own) for own in probabilities])
            return self.score_trials(verdicts, np.concatenate(labels))
        if self.reads != "curves":
            probabilities = [pool_time(own)[:, None] for own in probabilities]
        curves = [auc_curve(own, truth) for own, truth in zip(probabilities, labels) if has_auc(truth)]
        if not curves:
            raise self.undefined_within_subjects()
        average = np.mean(curves, axis=0)
        return best_window(average, sfreq)[0] if self.reads == "curves" else float(average[0])

    def score_trials(self, probabilities: Array, labels: Array) -> float:
        """A pooled metric of (trials, classes) and (trials,); NaN where it is undefined."""
        assert self.of_trials is not None
        return float(self.of_trials(probabilities, labels))

    def chance(self, probabilities: Array, labels: Array) -> float:
        """What a pooled metric gives without knowledge of the trials, such as always naming the largest class."""
        shares = np.bincount(labels, minlength=probabilities.shape[1]) / len(labels)
        if self.of_luck is not None:
            return float(self.of_luck(shares[shares > 0]))
        rng = np.random.default_rng(0)
        shuffled = np.mean([self.score_trials(probabilities, rng.permutation(labels)) for _ in range(_SHUFFLES)])
        constants = np.eye(len(shares)) if self.reads == "labels" else [shares]
        fixed = [self.score_trials(np.tile(answer, (len(labels), 1)), labels) for answer in constants]
        return self.sign * float(np.nanmax(self.sign * np.array([shuffled, *fixed])))

    def undefined_within_subjects(self) -> KitError:
        return KitError(
            f"{self.name} compares the classes within each subject, but every subject here has one class only. "
            "Score across people, with --metric auc or --metric balanced_accuracy."
        )


def pool_time(probabilities: Array) -> Array:
    """One verdict a trial: the mean of (trials, times, classes) over time, as (trials, classes)."""
    return np.einsum("ntk->nk", probabilities).astype(float) / probabilities.shape[1]


def _auc(probabilities: Array, labels: Array) -> float:
    return float(auc_curve(probabilities[:, None], labels)[0]) if has_auc(labels) else math.nan


def _log_loss(probabilities: Array, labels: Array) -> float:
    of_the_truth = probabilities[np.arange(len(labels)), labels]
    return float(-np.log(np.clip(of_the_truth, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)).mean())


def _entropy(shares: Array) -> float:
    return float(-shares @ np.log(shares))


def _one_in_n_classes(shares: Array) -> float:
    return 1 / len(shares)


def _of_decisions(of_confusion: Callable[[Array], float]) -> Callable[[Array, Array], float]:
    def of_trials(probabilities: Array, labels: Array) -> float:
        return of_confusion(decisions.confusion(probabilities.argmax(axis=1), labels, probabilities.shape[1]))

    return of_trials


WINDOW_AUC = Metric("window_auc", "window AUC", "curves")
_BUILT_IN = (
    WINDOW_AUC,
    Metric("auc", "AUC", "ranks", _auc, lambda shares: 0.5),
    Metric("subject_auc", "subject AUC", "ranks"),
    Metric("accuracy", "accuracy", "labels", _of_decisions(decisions.accuracy), np.max),
    Metric(
        "balanced_accuracy",
        "balanced accuracy",
        "labels",
        _of_decisions(decisions.balanced_accuracy),
        _one_in_n_classes,
    ),
    Metric("macro_f1", "macro F1", "labels", _of_decisions(decisions.macro_f1), _one_in_n_classes),
    Metric("kappa", "kappa", "labels", _of_decisions(decisions.kappa), lambda shares: 0.0, limits=(-1.0, 1.0)),
    Metric("log_loss", "log loss", "probabilities", _log_loss, _entropy, False, (0.0, math.inf)),
)
BUILT_IN = {metric.name: metric for metric in _BUILT_IN}
_plugins: dict[str, Metric] = {}


def names() -> list[str]:
    return [*BUILT_IN, *_plugins]


def find(name: str) -> Metric:
    if not isinstance(name, str):
        raise KitError(f"Give a metric's name, not {type(name).__name__}. @kit.register_metric names your own.")
    if name not in names():
        raise KitError(f"{unknown('metric', name, names())} A plugin's own metric needs its --plugin.")
    return (BUILT_IN | _plugins)[name]


def add(metric: Metric) -> None:
    """Make a plugin's metric known in this process."""
    _plugins[metric.name] = metric


def register_metric(
    name: str, *, needs: Literal["probabilities", "labels"] = "probabilities", greater_is_better: bool = True
) -> Callable[[F], F]:
    """Add a metric under a name: a function `(y_true, y_pred)` of all subjects' trials, as in scikit-learn.

    `y_true` holds class indices. With `needs="labels"` so does `y_pred`, and the kit learns the threshold.
    Otherwise `y_pred` is the probability of the second of two classes, or (trials, classes) for more.
    """
    if not isinstance(name, str) or not name:
        raise KitError('kit.register_metric needs a name, as in @kit.register_metric("my-metric").')
    if name in BUILT_IN:
        raise KitError(f"{name!r} is the name of a built-in metric. Choose another.")
    if needs not in ("probabilities", "labels"):
        raise unknown("value for needs", str(needs), ("probabilities", "labels"))

    def decorate(function: F) -> F:
        metric = Metric(
            name,
            title=name,
            reads=needs,
            of_trials=_from_plugin(name, function, needs),
            greater_is_better=bool(greater_is_better),
            limits=(-math.inf, math.inf),
            module=getattr(function, "__module__", None),
        )
        add(metric)
        return function

    return decorate


def _from_plugin(name: str, function: Callable[..., Any], needs: str) -> Callable[[Array, Array], float]:
    def of_trials(probabilities: Array, labels: Array) -> float:
        if needs == "labels":
            predicted = probabilities.argmax(axis=1)
        else:
            predicted = probabilities[:, 1] if probabilities.shape[1] == 2 else probabilities
        try:
            with warnings.catch_warnings(action="ignore"):  # it is also tried on constant answers
                return float(function(labels.copy(), predicted.copy()))
        except Exception as error:
            if len(np.unique(labels)) < probabilities.shape[1]:
                return math.nan  # many metrics are undefined for a subject who lacks a class
            raise KitError(f"The metric {name} failed ({type(error).__name__}: {error}).") from error

    return of_trials
