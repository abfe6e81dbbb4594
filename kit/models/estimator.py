"""Any model as a scikit-learn classifier.

The interface is mixed in on demand, since importing scikit-learn would be a third of a quick command.
"""

import sys
from dataclasses import fields, replace
from functools import cache
from types import ModuleType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from kit.data.conform import conform
from kit.data.epochs import event_names, is_epochs, read_epochs
from kit.data.layout import Layout
from kit.data.signals import as_signals
from kit.errors import KitError
from kit.models import registry
from kit.models.base import Labelled, Model
from kit.types import Array


class Estimator(ClassifierMixin, BaseEstimator, Model):
    """A classifier of arrays (trials, channels, times) or MNE Epochs."""

    sfreq: float | None = None

    def fit(self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        """Fit on arrays (which need `sfreq`) or Epochs. `groups` gives each trial's subject."""
        signals, layout = self._read(X)
        labels = event_names(X) if y is None and is_epochs(X) else np.asarray(y)
        if labels.shape != (len(signals),):
            raise KitError(f"y needs one label for each of the {len(signals)} trials.")
        self.classes_, labels = np.unique(labels, return_inverse=True)
        layout = replace(layout, classes=tuple(self._class_names(X)))
        rng = np.random.default_rng(self.random_state)
        members = [rng.permutation(own) for own in _by_group(groups, len(signals))]
        trials = [self.trials_of(signals[own], layout) for own in members]
        self.prepare(layout, trials)
        self.learn([Labelled(self.features(part), labels[own]) for part, own in zip(trials, members)])
        return self

    def predict_proba(self, X: Any, groups: ArrayLike | None = None) -> Array:
        """(trials, classes), averaged over time. Without `groups`, the trials count as one subject's."""
        check_is_fitted(self, "classes_")
        signals = conform(*self._read(X), self.layout_, "the training data")
        probabilities = np.empty((len(signals), self.n_classes))
        for own in _by_group(groups, len(signals)):
            self.remark_if_few(len(own), "X")
            result = self.infer(self.features(self.trials_of(signals[own], self.layout_)))
            probabilities[own] = result.mean(axis=1) if result.ndim == 3 else result
        return probabilities

    def predict(self, X: Any, groups: ArrayLike | None = None) -> Array:
        best = self.predict_proba(X, groups).argmax(axis=1)
        return self.classes_[best]

    def _read(self, X: Any) -> tuple[Array, Layout]:
        if is_epochs(X):
            return read_epochs(X)
        if self.sfreq is None:
            raise KitError("An array has no sampling rate. Make the model with sfreq=..., or pass MNE Epochs.")
        signals = as_signals(X)
        return signals, Layout.of(signals.shape, self.sfreq, 0.0, None)

    def _class_names(self, X: Any) -> list[str]:
        """Labels that are the event codes of Epochs stand for the events' names."""
        names = {code: name for name, code in X.event_id.items()} if is_epochs(X) else {}
        labels = self.classes_.tolist()
        return [names[label] for label in labels] if set(labels) <= set(names) else list(map(str, labels))


def _by_group(groups: ArrayLike | None, count: int) -> list[Array]:
    owners = np.zeros(count) if groups is None else np.asarray(groups)
    return [np.flatnonzero(owners == owner) for owner in np.unique(owners)]


@cache
def _estimator_class(kind: type[Model]) -> type[Estimator]:
    return type(kind.__name__, (kind, Estimator), {"__module__": __name__, "__doc__": kind.__doc__})


def _built_in_class(name: str) -> Any:
    """The built-in model whose class has this name, wherever it lives."""
    for model, place in registry.BUILT_IN.items():
        if place.endswith(f":{name}"):
            return registry.find(model).factory
    raise AttributeError(name)


def __getattr__(name: str) -> type[Estimator]:
    """The built-in models' classes, for pickle and skops to find again."""
    return _estimator_class(_built_in_class(name))


class _FormerModule(ModuleType):
    """Stands in for a model's module that stored pickles name, but that is no longer there."""

    def __getattr__(self, name: str) -> Any:
        return _built_in_class(name)


# A pickled hybrid names its members' classes. Unpickling imports this module before it reaches them.
sys.modules.setdefault("kit.models.tsm_svm", _FormerModule("kit.models.tsm_svm"))


def make_model(name: str, *, sfreq: float | None = None, random_state: int = 0, **parameters: Any) -> Estimator:
    """A registered model as a scikit-learn estimator. It needs `sfreq` for arrays, but not for MNE Epochs."""
    model = registry.find(name).make(parameters, random_state)
    values = {item.name: getattr(model, item.name) for item in fields(model)}
    return _estimator_class(type(model))(**values).set_params(sfreq=sfreq)  # type: ignore[arg-type]
