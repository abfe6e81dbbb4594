"""The metrics by name: what each reads of a prediction, and what it gives to predictions that know nothing."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np

from kit.data.layout import Layout
from kit.errors import KitError, some, unknown
from kit.scoring import by_recording, decisions, numeric
from kit.scoring.auc import auc_curve, average_precision, has_auc
from kit.scoring.window import best_window
from kit.targets import NUMBER_METRICS, target_of
from kit.types import Array

F = TypeVar("F", bound=Callable[..., Any])
Reads = Literal["curves", "ranks", "probabilities", "labels", "numbers", "events", "samples"]

_NEEDS = ("probabilities", "labels", "numbers")
_LEAST_PROBABILITY = float(np.finfo(float).eps)  # as in scikit-learn
_SHUFFLES = 20
_ERRORS = (0.0, math.inf)


@dataclass(frozen=True)
class Metric:
    """How a challenge scores. Most metrics pool the trials of all subjects."""

    name: str
    title: str
    reads: Reads
    """Probabilities at each timepoint; or, of one verdict a trial, its rank, probabilities, class or number."""
    of_trials: Callable[[Array, Array], float] | None = field(default=None, repr=False)
    """The score of probabilities (trials, classes) and labels (trials,). None for an AUC within subjects."""
    chance_level: Callable[[Array], float] | None = field(default=None, repr=False)
    """The best score that knowing only the classes' shares gives on average. None if a constant tells."""
    greater_is_better: bool = True
    limits: tuple[float, float] = (0.0, 1.0)
    module: str | None = None
    """Where a plugin's metric was defined."""
    soft: bool = False
    """Whether it takes votes as shares. Any other metric takes the class with the most."""
    two_classes: bool = False
    """Whether it is undefined for more."""
    rule: by_recording.RecordingRule | None = field(default=None, repr=False)
    """For a metric that needs to know the recordings."""

    @property
    def pooled(self) -> bool:
        return self.of_trials is not None or self.rule is not None

    @property
    def reads_frames(self) -> bool:
        return self.reads in ("events", "samples")

    @property
    def sign(self) -> int:
        """Times a score, greater is better."""
        return 1 if self.greater_is_better else -1

    def score(self, probabilities: Sequence[Array], labels: Sequence[Array], sfreq: float) -> float:
        """Score predictions as they are: for each subject, (trials, times or 1, classes) and (trials,)."""
        if self.pooled:
            by_trial = np.concatenate([pool_time(subject) for subject in probabilities])
            return self.score_trials(by_trial, np.concatenate(labels))
        if self.reads != "curves":
            probabilities = [pool_time(subject)[:, None] for subject in probabilities]
        curves = [
            auc_curve(subject, truth)
            for subject, truth in zip(probabilities, map(self._read, labels))
            if has_auc(truth)
        ]
        if not curves:
            raise self.undefined_within_subjects()
        average = np.mean(curves, axis=0)
        return best_window(average, sfreq)[0] if self.reads == "curves" else float(average[0])

    def score_trials(self, probabilities: Array, labels: Array) -> float:
        """A pooled metric of (trials, classes) and (trials,); NaN where it is undefined."""
        assert self.of_trials is not None
        return float(self.of_trials(probabilities, self._read(labels)))

    def _read(self, labels: Array) -> Array:
        return labels.argmax(axis=1) if labels.ndim == 2 and not self.soft else labels

    def chance(self, probabilities: Array, labels: Array) -> float:
        """What a pooled metric gives without knowledge of the trials, such as always naming the largest class."""
        labels, n_outputs = self._read(labels), probabilities.shape[1]
        usual = target_of(labels).matrix(labels, n_outputs).mean(axis=0)
        if self.chance_level is not None:
            return float(self.chance_level(usual[usual > 0]))
        constants = list(np.eye(n_outputs)) if self.reads == "labels" else [usual]
        if self.reads == "numbers":
            constants.append(np.median(labels)[None])
        scores = [self.score_trials(np.tile(answer, (len(labels), 1)), labels) for answer in constants]
        if self.module is not None:  # nothing is known of a plugin's metric
            rng = np.random.default_rng(0)
            scores.append(
                float(np.mean([self.score_trials(probabilities, rng.permutation(labels)) for _ in range(_SHUFFLES)]))
            )
        defined = [self.sign * score for score in scores if np.isfinite(score)]
        return self.sign * max(defined, default=math.nan)

    def require_suited(self, layout: Layout) -> None:
        """Refuse a target that the metric cannot score."""
        target, n_outputs = layout.target, layout.n_outputs
        if self.reads_frames != bool(layout.events):
            others = [name for name in names() if find(name).reads_frames == bool(layout.events)]
            given = "events in whole recordings" if layout.events else "trials"
            raise KitError(f"{self.name} cannot score {given}. Choose from: {some(others, 30)}.")
        if (self.reads == "numbers") != (target == "numbers"):
            others = [name for name in names() if (find(name).reads == "numbers") == (target == "numbers")]
            raise KitError(
                f"{self.name} cannot score {target}. Choose from: {some(others, 30)}. "
                "The metric in challenge.toml decides whether the labels are classes or numbers."
            )
        if self.two_classes and n_outputs > 2:
            raise KitError(f"{self.name} is for two classes, and there are {n_outputs}. Use macro_f1 or weighted_f1.")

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


def _average_precision(probabilities: Array, labels: Array) -> float:
    """Beyond two classes, the mean of one against the rest."""
    if not has_auc(labels):
        return math.nan
    classes = [1] if probabilities.shape[1] == 2 else np.unique(labels).tolist()
    return float(np.mean([average_precision(probabilities[:, k], labels == k) for k in classes]))


def _log_loss(probabilities: Array, labels: Array) -> float:
    logs = np.log(np.clip(probabilities, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
    return float(-np.sum(target_of(labels).matrix(labels, logs.shape[1]) * logs) / len(labels))


def _kl_divergence(probabilities: Array, labels: Array) -> float:
    """The log loss, less that of the votes themselves."""
    return _log_loss(probabilities, labels) - _log_loss(
        target_of(labels).matrix(labels, probabilities.shape[1]), labels
    )


def _f1_by_chance(shares: Array) -> float:
    """Of always naming the second class."""
    return float(2 * shares[-1] / (1 + shares[-1]))


def _weighted_f1_by_chance(shares: Array) -> float:
    """Of naming each class as often as it occurs, or always the largest."""
    return float(max(shares @ shares, 2 * shares.max() ** 2 / (1 + shares.max())))


def _precision_by_chance(shares: Array) -> float:
    return float(shares[-1]) if len(shares) == 2 else 1 / len(shares)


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
    Metric("log_loss", "log loss", "probabilities", _log_loss, None, False, _ERRORS, soft=True),
    Metric("f1", "F1", "labels", _of_decisions(decisions.f1), _f1_by_chance, two_classes=True),
    Metric("weighted_f1", "weighted F1", "labels", _of_decisions(decisions.weighted_f1), _weighted_f1_by_chance),
    Metric(
        "quadratic_kappa",
        "quadratic kappa",
        "labels",
        _of_decisions(decisions.quadratic_kappa),
        lambda shares: 0.0,
        limits=(-1.0, 1.0),
    ),
    Metric("average_precision", "average precision", "ranks", _average_precision, _precision_by_chance),
    Metric("kl_divergence", "KL divergence", "probabilities", _kl_divergence, None, False, _ERRORS, soft=True),
    Metric("rmse", "RMSE", "numbers", numeric.rmse, None, False, _ERRORS),
    Metric("mae", "MAE", "numbers", numeric.mae, None, False, _ERRORS),
    Metric("nrmse", "NRMSE", "numbers", numeric.nrmse, None, False, _ERRORS),
    Metric("r2", "R²", "numbers", numeric.r2, limits=(-math.inf, 1.0)),
    Metric("pearson", "Pearson's r", "numbers", numeric.pearson, limits=(-1.0, 1.0)),
    Metric(
        "binned_mae",
        "binned MAE",
        "numbers",
        by_recording.binned_error,
        None,
        False,
        _ERRORS,
        rule=by_recording.BINNED_MAE,
    ),
    Metric("event_f1", "event F1", "events", rule=by_recording.EVENT_F1),
    Metric("seizure_f1", "seizure F1", "events", rule=by_recording.SEIZURE_F1),
    Metric("column_auc", "column AUC", "samples", rule=by_recording.COLUMN_AUC),
)
BUILT_IN = {metric.name: metric for metric in _BUILT_IN}
_RESERVED = list(BUILT_IN)[: list(BUILT_IN).index("f1")]
"""Plugins may take the place of the others, whose names they may have used before the kit did."""
_plugins: dict[str, Metric] = {}


def names() -> list[str]:
    return list(BUILT_IN | _plugins)


def find(name: str) -> Metric:
    if not isinstance(name, str):
        raise KitError(f"Give a metric's name, not {type(name).__name__}. @kit.register_metric names your own.")
    if name not in names():
        raise KitError(f"{unknown('metric', name, names())} A plugin's own metric needs its --plugin.")
    return (BUILT_IN | _plugins)[name]


def add(metric: Metric) -> None:
    """Make a plugin's metric known in this process."""
    _plugins[metric.name] = metric
    if metric.reads == "numbers":
        NUMBER_METRICS.add(metric.name)


def register_metric(
    name: str, *, needs: Literal["probabilities", "labels", "numbers"] = "probabilities", greater_is_better: bool = True
) -> Callable[[F], F]:
    """Add a metric under a name. It decorates a function `(y_true, y_pred)` of all subjects' trials.

    Parameters
    ----------
    name : str
        As `--metric` and `challenge.toml` are to call it.
    needs : {"probabilities", "labels", "numbers"}
        What `y_pred` holds. Probabilities are those of the second of two classes, or (trials, classes) for more. Labels
        are class indices, as in `y_true`, and the kit learns their threshold. With numbers, both hold measurements.
    greater_is_better : bool
        False for an error.

    Returns
    -------
    decorator
        It returns the function.

    Examples
    --------
    >>> @kit.register_metric("error_rate", needs="labels", greater_is_better=False)
    ... def error_rate(y_true, y_pred):
    ...     return np.mean(y_true != y_pred)
    >>> kit.train("erp-lr", metric="error_rate").metric
    'error_rate'
    """
    if not isinstance(name, str) or not name:
        raise KitError('kit.register_metric needs a name, as in @kit.register_metric("my-metric").')
    if name in _RESERVED:
        raise KitError(f"{name!r} is the name of a built-in metric. Choose another.")
    if needs not in _NEEDS:
        raise unknown("value for needs", str(needs), _NEEDS)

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
        if needs == "numbers":
            predicted = probabilities[:, 0]
        elif needs == "labels":
            predicted = probabilities.argmax(axis=1)
        else:
            predicted = probabilities[:, 1] if probabilities.shape[1] == 2 else probabilities
        try:
            with warnings.catch_warnings(action="ignore"):  # it is also tried on constant answers
                return float(function(labels.copy(), predicted.copy()))
        except Exception as error:
            if len(np.unique(labels)) < max(probabilities.shape[1], 2):
                return math.nan  # many metrics are undefined for a subject who lacks a class
            raise KitError(f"The metric {name} failed ({type(error).__name__}: {error}).") from error

    return of_trials
