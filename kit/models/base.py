"""The model contract."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeVar, dataclass_transform

import numpy as np

from kit import mapping
from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.dsp.durations import check_durations
from kit.errors import KitError
from kit.geometry import alignment
from kit.models.parameters import Positive
from kit.progress import say
from kit.steps import spatial
from kit.steps.chain import Step, run_steps
from kit.steps.normalising import LimitArtefacts
from kit.steps.statistics import NormalisationStats
from kit.steps.traces import Filter
from kit.targets import CLASSES, NUMBERS, VOTES, target_of
from kit.targets.base import varies
from kit.types import Array, Band, Json

T = TypeVar("T")
Align = Literal["subject", "riemann", "logeuclid", "robust", "pooled", "none"]
EVERY_TARGET: tuple[str, ...] = ("classes", "votes", "numbers")
ESTIMATOR_ONLY = ("sfreq", "random_state")
"""Parameters for use outside the kit. In a run, the data and the seed supply them."""
MIN_BATCH_SIZE = 5
"""The fewest trials of a subject that a transductive model can normalise by."""

Scope = Literal["everyone", "person", "shrunk"]
"""Whom a model is fitted on: all people together, each by themselves, or each shrunk towards all."""


class Context(NamedTuple):
    """The seconds that a model reads before and after a trial. They set the folds' gap and a stream's buffer."""

    before: float
    after: float


@dataclass(frozen=True, eq=False)
class Labelled:
    """One training subject's features and labels, in shuffled order."""

    features: Array
    labels: Array
    memo: dict[Any, Any] = field(default_factory=dict, repr=False)
    known: bool = False
    """Whether the model will be tested on this same person."""

    def summary(self, compute: Callable[[Array, Array, int], T], n_classes: int) -> T:
        """`compute(features, labels, n_classes)`, worked out once and shared by all folds."""
        if compute not in self.memo:
            self.memo[compute] = compute(self.features, self.labels, n_classes)
        return self.memo[compute]


@dataclass_transform(kw_only_default=True, eq_default=False)
@dataclass(kw_only=True, eq=False, repr=False)
class Model:
    """A model in two steps: `features` sees one subject's trials and no labels; `learn` sees training subjects.

    A subclass lists its parameters as annotated class attributes.
    It keeps what it learns in attributes that end in an underscore, which are saved with the run.
    docs/plugins.md lists the class attributes that declare what it is like.

    Parameters
    ----------
    band : (float, float), optional
        The band-pass of the default `features`, in Hz.
    align : {"subject", "riemann", "logeuclid", "robust", "pooled", "none"}
        The mean covariance by which they are whitened.
    ridge : float
        The share of that matrix's mean eigenvalue that is added to its diagonal.
    artefact_limit : float, optional
        Traces over so many times their channel's median size are scaled down.
    random_state : int
        The seed of all the model's random numbers.

    Examples
    --------
    >>> @kit.register("nearest-mean")
    ... class NearestMean(kit.Model):
    ...     def features(self, trials):
    ...         return np.log(super().features(trials).var(axis=-1))
    ...
    ...     def learn(self, subjects):
    ...         X = np.concatenate([subject.features for subject in subjects])
    ...         y = np.concatenate([subject.labels for subject in subjects])
    ...         self.means_ = np.array([X[y == label].mean(axis=0) for label in range(self.n_classes)])
    ...
    ...     def infer(self, features):
    ...         likelihoods = np.exp(-np.sum((features[:, None] - self.means_) ** 2, axis=-1))
    ...         return likelihoods / likelihoods.sum(axis=1, keepdims=True)
    >>> kit.train("nearest-mean", band=(4, 8)).p_value < 0.05
    True
    """

    band: Band | None = None
    align: Align = "subject"
    ridge: Positive = 1e-4
    artefact_limit: Positive | None = None
    random_state: int = 0

    fit_only: ClassVar[tuple[str, ...]] = ()
    """Parameters that leave the features alone, so that runs which differ in them share features."""
    normalises: ClassVar[bool] = False
    """Whether, alignment aside, a trial's prediction draws on the subject's other trials."""
    selects_features: ClassVar[bool] = False
    """Whether the labels pick a few features or spatial filters out of many. Its p-value then allows for that."""
    needs_many_subjects: ClassVar[bool] = False
    """Whether it looks for a faint effect that many subjects share."""
    uses_covariances: ClassVar[bool] = False
    """Whether it has a feature for each pair of channels, so that its time grows faster than their number."""
    reads_frames: ClassVar[bool] = False
    """Whether it is a model of events and samples, and of nothing else."""
    learns: ClassVar[bool] = True
    """False for a model that needs no training."""
    needs_baseline: ClassVar[bool] = False
    """Whether the trials should include the samples before 0 s."""
    own_process: ClassVar[bool] = False
    """Run folds in processes rather than threads: for code that holds the interpreter lock."""
    uncentred: ClassVar[Json | None] = {}
    """The parameters, `align` aside, under which differences between people are kept; None if there are none."""
    targets: ClassVar[tuple[str, ...]] = ("classes",)
    """What it learns. For votes, a model of classes alone is given each trial's class with the most votes."""
    scope_for_known_people: ClassVar[Scope] = "shrunk"
    """Whom it is fitted on by default, where the test people have training trials."""
    durations: ClassVar[tuple[str, ...]] = ()
    """Parameters in seconds that must fit into a trial."""
    forms: ClassVar[dict[str, Json]] = {}
    """For each value of the parameter `form`, the defaults that differ from the class's own."""
    released_defaults: ClassVar[Json] = {"artefact_limit": None}
    """For each parameter added since the first release, the value under which the model acts as it did before.

    Saved runs and pickles that lack the parameter get this value.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclass(cls, kw_only=True, eq=False, repr=False)  # type: ignore[call-overload]

    def __setstate__(self, state: Json) -> None:
        vars(self).update(self.released_defaults | state)

    def features(self, trials: Trials) -> Array:
        """Compute one subject's features, once for all folds.

        Parameters
        ----------
        trials : Trials
            Shuffled, and without labels.

        Returns
        -------
        ndarray of shape (trials, ...)
            By default, the signals after the band-pass and the alignment.
        """
        return self.aligned(self.cleaned(trials))

    def learn(self, subjects: Sequence[Labelled]) -> None:
        """Fit on the training subjects.

        Parameters
        ----------
        subjects : list
            Each has `features` (trials, ...) and `labels`: class indices or numbers (trials,), or shares of votes
            (trials, classes).
        """
        raise NotImplementedError

    def infer(self, features: Array) -> Array:
        """Predict one subject.

        Parameters
        ----------
        features : ndarray of shape (trials, ...)
            As `features` gave them.

        Returns
        -------
        ndarray
            Probabilities (trials, classes), or (trials, times, classes) if they vary with time; or numbers (trials,).
        """
        raise NotImplementedError

    def tune(self, features: Array, chosen: Array, labels: Array) -> Self:
        """Optional: fine-tune on a new subject.

        Parameters
        ----------
        features : ndarray of shape (trials, ...)
            Of all their trials.
        chosen : ndarray of shape (labelled trials,)
            The rows that have labels.
        labels : ndarray of shape (labelled trials,)
            Those labels.

        Returns
        -------
        Model
            A fine-tuned copy.
        """
        raise NotImplementedError

    def learn_shrunk(self, own: Labelled, others: Sequence[Labelled]) -> None:
        """Optional: fit for one known person, with what the other people's trials tell about theirs."""
        raise NotImplementedError

    def check(self, layout: Layout) -> None:
        """Optional: raise a KitError if the model does not suit the data.

        Parameters
        ----------
        layout : Layout
            The data's time axis, channels and classes.
        """

    def cleaned(self, trials: Trials) -> Array:
        """(trials, channels, times) after the band-pass, with artefacts scaled down to `artefact_limit`."""
        return run_steps(self._cleaning(trials.layout), trials.signals, NormalisationStats())

    def aligned(self, signals: Array, *, filtered: bool = True) -> Array:
        """Apply `align`. R is always estimated within `band`, also for signals that are not yet filtered."""
        return run_steps(self._aligning(filtered=filtered), signals, NormalisationStats())

    def _cleaning(self, layout: Layout) -> list[Step]:
        return [Filter(layout.sfreq, self.band), *self._limiting()]

    def _limiting(self) -> list[Step]:
        return [] if self.artefact_limit is None else [LimitArtefacts(self.artefact_limit)]

    def _aligning(self, *, filtered: bool = True) -> list[Step]:
        if self.align == "none":
            return []
        if self.align == "pooled":
            return [spatial.Project(alignment.whitener(self.pooled_, self.ridge))]
        return [spatial.Align(self.align, self.ridge, None if filtered else Filter(self.layout_.sfreq, self.band))]

    # What the kit asks of a model.

    @property
    def can_tune(self) -> bool:
        return type(self).tune is not Model.tune

    @property
    def can_shrink(self) -> bool:
        return type(self).learn_shrunk is not Model.learn_shrunk

    @property
    def context(self) -> Context:
        return Context(0.0, 0.0)

    def training_trials(self, subjects: Sequence[Labelled]) -> Sequence[Labelled]:
        """Those that `learn` is to get."""
        return subjects

    @property
    def needs_recordings(self) -> bool:
        """Whether `features` is to be told each trial's recording and onset."""
        return False

    @property
    def n_classes(self) -> int:
        """The values in a prediction: 1 for a number."""
        return self.layout_.n_outputs

    @property
    def predicts_numbers(self) -> bool:
        return self.layout_.target == NUMBERS.name

    def serves(self, target: str) -> bool:
        return target in self.targets or (target == VOTES.name and CLASSES.name in self.targets)

    def require_target(self, name: str, target: str) -> None:
        if not self.serves(target):
            others = "fbts-lr, erp-lr, spectra-ridge or lightgbm"
            raise KitError(f"{name} predicts {' or '.join(self.targets)}, not {target}. Try {others}, or `kit auto`.")

    def require_suited(self, name: str, layout: Layout) -> None:
        """Refuse a target, or a kind of trial, that it is not made for."""
        self.require_target(name, layout.target)
        if layout.events and not self.reads_frames:
            raise KitError(
                f"{name} is a model of trials, and this challenge has whole recordings with events. "
                "Try envelope-trees, envelope-ridge, sliding-ts or dense-tcnet, or `kit auto`."
            )
        if self.reads_frames and not layout.events:
            raise KitError(f"{name} is a model of events in whole recordings, and this challenge has trials.")

    @property
    def transductive(self) -> bool:
        """Whether a trial's prediction draws on the person's other test trials, which then need the usual mix."""
        return self.normalises or self.align not in ("none", "pooled")

    def remark_if_few(self, count: int, source: str) -> None:
        """Warn if `count` trials of one subject, from `source`, are too few to normalise by."""
        if count < MIN_BATCH_SIZE and self.transductive:
            say(f"{source}: has {count} trial(s), too few for a model that normalises over a subject's trials.")

    @property
    def causal(self) -> bool:
        """Whether it is certain that no trial's prediction draws on a later one. A plugin's code might."""
        return False

    @property
    def exports(self) -> bool:
        """Whether `kit export` can write it as NumPy alone."""
        return False

    def verdicts(self, features: Array) -> Array:
        """`infer`, and whatever the kit's own models add to it."""
        return self.infer(features)

    def for_classes(self, present: Array) -> Self:
        """A copy that knows only the classes at these places, for training trials that lack the others."""
        narrowed = copy(self)
        narrowed.layout_ = replace(self.layout_, classes=tuple(self.layout_.classes[place] for place in present))
        return narrowed

    def settings(self) -> Json:
        """The parameters, as a run records them."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name not in ESTIMATOR_ONLY}

    def shapes_features(self, parameter: str) -> bool:
        return parameter not in self.fit_only

    def prepare(self, layout: Layout, everyone: Iterable[Trials]) -> None:
        """Take note of the data, without labels, before any features are computed."""
        self.check(layout)
        durations = {name: getattr(self, name) for name in self.durations}
        defaults: Json = {item.name: item.default for item in fields(self)}
        check_durations(durations, defaults, layout.n_times, layout.sfreq)
        self.layout_ = layout
        if self.align == "pooled":
            filtered = (self.cleaned(trials) for trials in everyone)
            self.pooled_ = np.concatenate([alignment.trial_covariances(part) for part in filtered]).mean(axis=0)

    def trials_of(self, signals: Array, layout: Layout) -> Trials:
        """As much of (trials, channels, samples) as this model is to see."""
        return Trials(signals if self.needs_baseline else signals[..., layout.n_before :], layout)


def stack(subjects: Sequence[Labelled]) -> tuple[Array, Array]:
    """All subjects' features (trials, ...) and labels (trials,), end to end."""
    features = mapping.concatenate([subject.features for subject in subjects])
    labels = np.concatenate([subject.labels for subject in subjects])
    return features, labels


def class_sums(features: Array, labels: Array, n_classes: int) -> Array:
    """(trials, ...) to (classes, ...). A trial with votes counts for each class by its share."""
    return np.tensordot(target_of(labels).matrix(labels, n_classes).astype(np.float32), features, (0, 0))


def have_one_class_each(subjects: Sequence[Labelled]) -> bool:
    """Whether the class belongs to the person, as a diagnosis does."""
    return not any(varies(subject.labels) for subject in subjects)


def class_means(features: Array, labels: Array, n_classes: int) -> Array:
    """(trials, ...) to (classes, ...)."""
    return np.array([features[labels == label].mean(axis=0) for label in range(n_classes)])
