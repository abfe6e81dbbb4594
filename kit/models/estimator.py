"""Any model as a scikit-learn classifier or regressor.

The interface is mixed in on demand, since importing scikit-learn would be a third of a quick command.
"""

import sys
from dataclasses import fields, replace
from functools import cache
from types import ModuleType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.validation import check_is_fitted

from kit.data.channels.conform import conform
from kit.data.checks.units import usual_swing
from kit.data.columns import as_column, measurements
from kit.data.epochs import MICROVOLTS_A_VOLT, as_epochs_list, eeg_channels, event_names
from kit.data.layout import Layout
from kit.data.signals import as_signals, finite_trials
from kit.data.subject import Trials
from kit.errors import KitError, some, unknown
from kit.models import registry
from kit.models.base import Labelled, Model
from kit.models.estimator_input import (
    by_group,
    check_training_trials,
    class_names,
    fitted_channels,
    is_another_unit,
    read_all_epochs,
)
from kit.models.stepwise import Stepwise
from kit.progress import say
from kit.scoring.postprocessing import balancing_weights, is_balanced
from kit.steps.statistics import stats_for
from kit.types import Array

_OWN_CHOICE = "An array is taken as it is."


class _Interface(BaseEstimator, Model):
    """An estimator of arrays (trials, channels, times), of MNE Epochs, or of a list of Epochs."""

    sfreq: float | None = None

    # With scikit-learn's metadata routing, `groups` reaches the model without being asked for.
    __metadata_request__fit: ClassVar = {"groups": True}
    __metadata_request__score: ClassVar = {"groups": True}

    def fit(self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        """Fit on arrays (which need `sfreq`) or Epochs. `groups` gives each trial's subject."""
        epochs = as_epochs_list(X)
        signals, layout = read_all_epochs(epochs, eeg_channels(epochs, _OWN_CHOICE)) if epochs else self._read_array(X)
        if y is None and epochs:
            y = np.concatenate([event_names(part) for part in epochs])
        if y is None or np.shape(y) != (len(signals),):
            raise KitError(f"y needs one label for each of the {len(signals)} trials.")
        layout, labels = self._read_labels(as_column("labels", y, len(signals)), layout, epochs)
        self.require_target(type(self).__name__, layout.target)
        members = by_group(groups, len(signals))
        check_training_trials(signals, labels, members, layout)

        rng = np.random.default_rng(self.random_state)
        shuffled = [rng.permutation(rows) for rows in members.values()]
        trials = [self.trials_of(signals[rows], layout) for rows in shuffled]
        self.prepare(layout, trials)
        if isinstance(self, Stepwise) and self.statistics != "own":
            measured = self.measure(self.trials_of(signals, layout))
            self.usual_ = {str(number): value for number, value in enumerate(measured)}
        self.learn([Labelled(self._features(part), labels[rows]) for part, rows in zip(trials, shuffled)])
        self.swing_ = usual_swing(signals)
        self.fitted_on_epochs_ = bool(epochs)
        self._finish(signals, labels, members)
        return self

    def _read_labels(self, y: Array, layout: Layout, epochs: list[Any]) -> tuple[Layout, Array]:
        raise NotImplementedError

    def _finish(self, signals: Array, labels: Array, members: dict[str, Array]) -> None:
        """What the fitted model notes of its training trials."""
        raise NotImplementedError

    def _predictions(self, X: Any, groups: ArrayLike | None) -> Array:
        check_is_fitted(self, "layout_")
        signals = self._like_training_data(X)
        return self._probabilities(signals, by_group(groups, len(signals)))

    def _features(self, trials: Trials) -> Array:
        if isinstance(self, Stepwise) and hasattr(self, "usual_"):  # as stored pickles name the training statistics
            trials = replace(trials, stats=stats_for(self.statistics, list(self.usual_.values())))
        return self.features(trials)

    def _probabilities(self, signals: Array, subjects: dict[str, Array]) -> Array:
        finite = finite_trials(signals)
        if not finite.all():
            say(f"X: NaN values in trial {some(np.flatnonzero(~finite))} (from 0). They get a constant prediction.")
        if not hasattr(self, "usual_"):
            self.remark_if_few(min(map(len, subjects.values())), "X")
        probabilities = np.full((len(signals), self.n_classes), getattr(self, "mean_label_", 1 / self.n_classes))
        for members in subjects.values():
            rows = members[finite[members]]
            if len(rows):
                result = self.verdicts(self._features(self.trials_of(signals[rows], self.layout_)))
                probabilities[rows] = result.reshape(len(rows), -1, self.n_classes).mean(axis=1)
        return probabilities

    def _read_array(self, X: Any) -> tuple[Array, Layout]:
        if self.sfreq is None:
            raise KitError("An array has no sampling rate. Make the model with sfreq=..., or pass MNE Epochs.")
        signals = as_signals(X)
        return signals, Layout.of(signals.shape, self.sfreq, 0.0, None)

    def _like_training_data(self, X: Any) -> Array:
        """(trials, channels, samples) in the training data's channel order, time axis and unit."""
        epochs = as_epochs_list(X)
        fitted_on_epochs = getattr(self, "fitted_on_epochs_", False)  # older pickles lack it, and `swing_`
        if epochs:
            signals, layout = read_all_epochs(epochs, fitted_channels(epochs[0], self.layout_))
        elif fitted_on_epochs:
            signals = as_signals(X)
            layout = Layout.of(signals.shape, self.layout_.sfreq, self.layout_.tmin, None)
        else:
            signals, layout = self._read_array(X)
        try:
            signals = conform(signals, layout, self.layout_, "the training data")
        except KitError as error:
            raise KitError(f"X: {error}") from error

        # The kit reads Epochs in microvolts, whereas their `get_data` gives volts.
        conversion = MICROVOLTS_A_VOLT ** (int(fitted_on_epochs) - int(bool(epochs)))
        ratio = usual_swing(signals) / getattr(self, "swing_", np.nan)
        if not is_another_unit(ratio):
            return signals
        if not is_another_unit(ratio * conversion):
            return as_signals(signals.astype(float) * conversion)
        say(f"X: is {ratio:.3g} times as large as the training data, as if in another unit. Rescale it.")
        return signals


class Estimator(ClassifierMixin, _Interface):
    """The classifier."""

    def _read_labels(self, y: Array, layout: Layout, epochs: list[Any]) -> tuple[Layout, Array]:
        self.classes_, labels = np.unique(y, return_inverse=True)
        return replace(layout, classes=class_names(self.classes_.tolist(), epochs)), labels

    def _finish(self, signals: Array, labels: Array, members: dict[str, Array]) -> None:
        self.class_weights_ = np.ones(self.n_classes)
        if not is_balanced(labels):
            self.class_weights_ = balancing_weights(self._probabilities(signals, members), labels)

    def predict_proba(self, X: Any, groups: ArrayLike | None = None) -> Array:
        """(trials, classes), averaged over time. Without `groups`, the trials count as one subject's.

        A trial with NaN gets even odds.
        """
        return self._predictions(X, groups)

    def predict(self, X: Any, groups: ArrayLike | None = None) -> Array:
        """(trials,): the most probable class, with rare classes weighted up so that they are predicted at all."""
        probabilities = self.predict_proba(X, groups)
        weighted = probabilities * getattr(self, "class_weights_", 1)  # older pickles lack them
        return self.classes_[weighted.argmax(axis=1)]

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> float:
        """The accuracy."""
        return float(accuracy_score(y, self.predict(X, groups), sample_weight=sample_weight))


class Regressor(RegressorMixin, _Interface):
    """The regressor."""

    def _read_labels(self, y: Array, layout: Layout, epochs: list[Any]) -> tuple[Layout, Array]:
        return replace(layout, target="numbers"), measurements(y, "a regressor")

    def _finish(self, signals: Array, labels: Array, members: dict[str, Array]) -> None:
        self.mean_label_ = float(labels.mean())

    def predict(self, X: Any, groups: ArrayLike | None = None) -> Array:
        """(trials,). A trial with NaN gets the mean of the training labels."""
        return self._predictions(X, groups)[:, 0]

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> float:
        """R squared."""
        return float(r2_score(y, self.predict(X, groups), sample_weight=sample_weight))


@cache
def _estimator_class(kind: type[Model], regresses: bool) -> type[_Interface]:
    name, interface = (kind.__name__ + "Regressor", Regressor) if regresses else (kind.__name__, Estimator)
    return type(name, (kind, interface), {"__module__": __name__, "__doc__": kind.__doc__})


def _built_in_class(name: str) -> Any:
    """The built-in model whose class has this name, wherever it lives."""
    for model, place in registry.BUILT_IN.items():
        if place.endswith(f":{name}"):
            return registry.find(model).factory
    raise AttributeError(name)


def __getattr__(name: str) -> type[_Interface]:
    """The built-in models' classes, for pickle and skops to find again."""
    return _estimator_class(_built_in_class(name.removesuffix("Regressor")), name.endswith("Regressor"))


class _FormerModule(ModuleType):
    """Stands in for a model's module that stored pickles name, but that is no longer there."""

    def __getattr__(self, name: str) -> Any:
        return _built_in_class(name)


# A pickled hybrid names its members' classes. Unpickling imports this module before it reaches them.
sys.modules.setdefault("kit.models.tsm_svm", _FormerModule("kit.models.tsm_svm"))


def make_model(
    name: str, *, sfreq: float | None = None, random_state: int = 0, target: Any = None, **parameters: Any
) -> Any:
    """Make a registered model as a scikit-learn estimator.

    Most models normalise within a subject, so pass `groups` to `fit`, and predict one person's trials together.

    Parameters
    ----------
    name : str
        A name from `kit models`.
    sfreq : float, optional
        The sampling rate in Hz. Arrays need it, and MNE Epochs do not.
    random_state : int
        The model's seed.
    target : "numbers", optional
        Make a regressor rather than a classifier. A plugin's own parameter of this name comes first.
    **parameters
        The model's parameters.

    Returns
    -------
    estimator
        It takes (trials, channels, samples), or Epochs.

    Examples
    --------
    >>> seen, unseen, *_ = kit.load("data").train
    >>> model = kit.make_model("csp-lda", sfreq=200).fit(seen.signals, seen.labels)
    >>> model.predict_proba(unseen.signals).shape
    (32, 2)
    """
    entry = registry.find(name)
    if target is not None and "target" in entry.parameters():
        parameters["target"], target = target, None
    model = entry.make(parameters, random_state)
    target = target or model.targets[0]
    if target not in ("classes", "numbers"):
        raise unknown("target for an estimator", str(target), ("classes", "numbers"))
    model.require_target(name, target)
    if target == "numbers" and isinstance(model, Stepwise) and "statistics" not in parameters:
        model.statistics = "training"  # centring would erase what one person's numbers differ from another's by
    values = {item.name: getattr(model, item.name) for item in fields(model)}
    return _estimator_class(type(model), target == "numbers")(**values).set_params(sfreq=sfreq)  # type: ignore[arg-type]
