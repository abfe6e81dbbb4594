"""The model contract."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from kit.data.conform import conform
from kit.data.dataset import Layout, Trials, as_signals
from kit.data.epochs import event_names, is_epochs, read_epochs
from kit.dsp.filters import bandpass
from kit.errors import KitError
from kit.geometry import alignment
from kit.models.parameters import Positive
from kit.types import Array, Band, Json

T = TypeVar("T")
Align = Literal["subject", "riemann", "logeuclid", "robust", "pooled", "none"]
ESTIMATOR_ONLY = ("sfreq", "random_state")
"""Parameters for use outside the kit. In a run, the data and the seed supply them."""


@dataclass(frozen=True, eq=False)
class Labelled:
    """One training subject's features and labels, in shuffled order."""

    features: Array
    labels: Array
    memo: dict[Any, Any] = field(default_factory=dict, repr=False)

    def summary(self, compute: Callable[[Array, Array, int], T], n_classes: int) -> T:
        """`compute(features, labels, n_classes)`, worked out once and shared by all folds."""
        if compute not in self.memo:
            self.memo[compute] = compute(self.features, self.labels, n_classes)
        return self.memo[compute]


@dataclass_transform(kw_only_default=True, eq_default=False)
@dataclass(kw_only=True, eq=False, repr=False)
class Model(ClassifierMixin, BaseEstimator):
    """A model in two steps: `features` sees one subject's trials and no labels; `learn` sees training subjects.

    A subclass lists its parameters as annotated class attributes, and keeps what it learns in attributes
    that end in an underscore, which are saved with the run. It is also a scikit-learn classifier of arrays
    (trials, channels, times) or MNE Epochs.
    """

    band: Band | None = None
    align: Align = "subject"
    ridge: Positive = 1e-4
    sfreq: float | None = None
    random_state: int = 0

    fit_only: ClassVar[tuple[str, ...]] = ()
    """Parameters that leave the features alone, so that runs which differ in them share features."""
    normalises: ClassVar[bool] = False
    """Whether, alignment aside, a trial's prediction draws on the subject's other trials."""
    learns: ClassVar[bool] = True
    """False for a model that needs no training."""
    needs_baseline: ClassVar[bool] = False
    """Whether the trials should include the samples before 0 s."""
    own_process: ClassVar[bool] = False
    """Run folds in processes rather than threads: for code that holds the interpreter lock."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclass(cls, kw_only=True, eq=False, repr=False)  # type: ignore[call-overload]

    def features(self, trials: Trials) -> Array:
        """One row a trial. By default, the signals after the band-pass and the alignment."""
        return self.aligned(bandpass(trials.signals, trials.layout.sfreq, self.band))

    def learn(self, subjects: Sequence[Labelled]) -> None:
        """Fit on the training subjects."""
        raise NotImplementedError

    def infer(self, features: Array) -> Array:
        """One subject's probabilities: (trials, classes), or (trials, times, classes) if they vary with time."""
        raise NotImplementedError

    def tune(self, features: Array, chosen: Array, labels: Array) -> Self:
        """Optional: a copy fine-tuned on a new subject, of whose trials the `chosen` ones have `labels`."""
        raise NotImplementedError

    def check(self, layout: Layout) -> None:
        """Optional: raise a KitError if the model does not suit such data."""

    def aligned(self, signals: Array, *, filtered: bool = True) -> Array:
        """Apply `align`. R is always estimated within `band`, also for signals that are not yet filtered."""
        if self.align == "none":
            return signals
        if self.align == "pooled":
            return alignment.whiten(signals, self.pooled_, self.ridge)
        in_band = signals if filtered else bandpass(signals, self.layout_.sfreq, self.band)
        return alignment.whiten(signals, alignment.reference(in_band, self.align), self.ridge)

    # What the kit asks of a model.

    @property
    def can_tune(self) -> bool:
        return type(self).tune is not Model.tune

    @property
    def needs_recordings(self) -> bool:
        """Whether `features` is to be told each trial's recording and onset."""
        return False

    @property
    def n_classes(self) -> int:
        return len(self.layout_.classes)

    def settings(self) -> Json:
        """The parameters, as a run records them."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name not in ESTIMATOR_ONLY}

    def shapes_features(self, parameter: str) -> bool:
        return parameter not in self.fit_only

    def prepare(self, layout: Layout, everyone: Iterable[Trials]) -> None:
        """Take note of the data, without labels, before any features are computed."""
        self.check(layout)
        self.layout_ = layout
        if self.align == "pooled":
            filtered = (bandpass(trials.signals, layout.sfreq, self.band) for trials in everyone)
            self.pooled_ = np.concatenate([alignment.trial_covariances(part) for part in filtered]).mean(axis=0)

    def trials_of(self, signals: Array, layout: Layout) -> Trials:
        """As much of (trials, channels, samples) as this model is to see."""
        return Trials(signals if self.needs_baseline else signals[..., layout.n_before :], layout)

    # scikit-learn's interface.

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


def stack(subjects: Sequence[Labelled]) -> tuple[Array, Array]:
    """All subjects' features and labels, end to end."""
    return np.concatenate([s.features for s in subjects]), np.concatenate([s.labels for s in subjects])


def inner_splits(subjects: Sequence[Labelled], count: int = 3) -> list[tuple[list[Labelled], list[Labelled]]]:
    """Split the training subjects for a choice made inside the fold. A lone subject is split by trial."""
    parts = list(subjects)
    if len(parts) == 1:
        features, labels = stack(parts)
        if (count := min(count, np.bincount(labels).min())) < 2:
            return [(parts, parts)]
        share = np.argsort(np.argsort(labels, kind="stable")) % count
        parts = [Labelled(features[share == part], labels[share == part]) for part in range(count)]
    count = min(count, len(parts))
    return [([s for i, s in enumerate(parts) if i % count != k], parts[k::count]) for k in range(count)]
