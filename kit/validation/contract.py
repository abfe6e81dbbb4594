"""The checks that every model must pass, on small simulated data.

No check is needed for held-out labels: `features` and `infer` have no argument by which they could arrive.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from kit.data.dataset import Dataset, Subject
from kit.data.layout import Layout
from kit.data.simulation.simulator import PARADIGMS, Simulation
from kit.errors import KitError, blame
from kit.models import registry, saving
from kit.models.base import EVERY_TARGET, Labelled, Model
from kit.models.parameters import jsonable
from kit.predictor.fitting import Fitted
from kit.predictor.leaves import as_model_input, extractor_of, heads_of
from kit.predictor.preprocessing import Preprocessing
from kit.targets import CLASSES, NUMBERS
from kit.types import Array, Json
from kit.validation.running.intake import Intake
from kit.validation.running.tasks import compute_features

_TOLERANCE = 1e-4
_SHARE_THAT_MAY_TIP = 0.05
"""Sums in another order round differently, which can tip a trial over one of a tree's thresholds."""


def check_model(name: str, parameters: Mapping[str, Any] | None = None) -> Json:
    """Check on simulated data that a model keeps the contract, for each target that it claims.

    Parameters
    ----------
    name : str
        A registered model.
    parameters : dict, optional
        Those to check it with.

    Returns
    -------
    dict
        `checks` says which passed, and `faults` why the others did not.

    Examples
    --------
    >>> kit.check_model("erp-lr")["faults"]
    []
    """
    entry, parameters = registry.find(name), parameters or {}
    targets = entry.make(parameters).targets
    if not targets or isinstance(targets, str) or not set(targets) <= set(EVERY_TARGET):
        raise KitError(f"{name}: its `targets` must be a tuple of some of {EVERY_TARGET}, not {targets!r}.")
    folds = [_CheckedFold(entry, parameters, target) for target in targets]
    shape = "gives probabilities of the right shape, in [0, 1]"
    if set(targets) == {NUMBERS.name}:
        shape = "gives finite numbers of the right shape"
    checks: dict[str, tuple[Callable[[_CheckedFold], None], list[_CheckedFold]]] = {
        shape: (_CheckedFold.check_shape, folds),
        "gives the same result with the same seed": (_CheckedFold.check_seed, folds[:1]),
        "predicts the same after saving and loading": (_CheckedFold.check_saving, folds),
        "ignores the order of the held-out trials": (_CheckedFold.check_order, folds[:1]),
    }
    passed, faults = {}, []
    for claim, (check, checked) in checks.items():
        try:
            with threadpool_limits(1):
                for fold in checked:
                    check(fold)
            passed[claim] = True
        except KitError as error:
            passed[claim] = False
            which = f"With {fold.data.layout.target}, " if len(folds) > 1 else ""
            faults.append(f"{which}{name} fails the check that it {claim}: {error}")
        if not any(passed.values()):  # without predictions, there is nothing to compare
            break
    return {"model": name, "targets": list(targets), "checks": passed, "faults": faults}


class _CheckedFold:
    """One fold, with the first subject held out. Each check raises a KitError if it fails."""

    def __init__(self, entry: registry.Entry, parameters: Mapping[str, Any], target: str) -> None:
        self.entry, self.parameters = entry, parameters
        self.data = _suitable_data(entry.make(parameters), target)
        self.held_out, *self.training = [Intake(subject, self.data.layout) for subject in self.data.train]

    def check_shape(self) -> None:
        _ = self._expected  # `infer` checks every prediction

    def check_seed(self) -> None:
        again = _predict(self._fit(), self.held_out)
        self._require_same(again, "Draw all random numbers from `random_state`.")

    def check_saving(self) -> None:
        files = saving.dump(self._fitted)
        recorded = json.loads(json.dumps(jsonable(self._fitted.settings())))
        model = self.entry.make(recorded if self.entry.is_class else self.parameters)
        model.layout_ = self.data.layout
        saving.restore(model, files, trusted=saving.types_to_trust(files))
        self._require_same(_predict(model, self.held_out), "Only attributes that end in an underscore are saved.")

    def check_order(self) -> None:
        """In a run the trials arrive in an arbitrary order, so whatever a model takes from it is noise."""
        reordered = Intake(self.held_out.subject, self.data.layout)
        reordered.order = np.random.default_rng(0).permutation(self.held_out.order)
        advice = "Trials arrive shuffled, and each row of the features and predictions must stay with its trial."
        self._require_same(_predict(self._fitted, reordered), advice, _SHARE_THAT_MAY_TIP)

    def _require_same(self, probabilities: Array, advice: str, share_exempt: float = 0.0) -> None:
        gaps = np.abs(probabilities - self._expected).max(axis=(1, 2))
        if np.mean(gaps > _TOLERANCE) > share_exempt:
            raise KitError(f"predictions differ by up to {gaps.max():.2g}. {advice}")

    @cached_property
    def _fitted(self) -> Model:
        return self._fit()

    @cached_property
    def _expected(self) -> Array:
        return _predict(self._fitted, self.held_out)

    def _fit(self) -> Model:
        model = self.entry.make(self.parameters)
        with blame("its preparation"):
            everyone = [self.held_out, *self.training]
            model.prepare(self.data.layout, (as_model_input(model, each.trials(), each.layout) for each in everyone))
        subjects = []
        for intake in self.training:
            subjects.append(Labelled(_features(model, intake), np.asarray(intake.subject.labels)[intake.order]))
        with blame("training"):
            model = cloudpickle.loads(cloudpickle.dumps(model))  # as on its way to a worker
            model.learn(subjects)
        return model


def _predict(model: Model, intake: Intake) -> Array:
    """Predictions (trials, times or 1, outputs), in the file's order."""
    features, batches = _features(model, intake), [np.arange(len(intake.order))]
    with blame("prediction"):
        return intake.restore(heads_of(Fitted(model))(features, batches, None), batches)


def _features(model: Model, intake: Intake) -> Array:
    return compute_features(extractor_of(model, Preprocessing((), intake.layout), {}), intake.trials()).values


def _suitable_data(model: Model, target: str) -> Dataset:
    """A simulation of the first paradigm that the model accepts."""
    refusals = []
    for paradigm, layout in PARADIGMS.items():
        try:
            model.check(_for_target(layout, target))
        except KitError as error:
            refusals.append(error)
        else:
            return _simulated(paradigm, target)
    raise refusals[0]


def _for_target(layout: Layout, target: str) -> Layout:
    return replace(layout, target=target, classes=() if target == NUMBERS.name else layout.classes)


@cache
def _simulated(paradigm: str, target: str) -> Dataset:
    """Numbers and votes are drawn around the classes."""
    if target == CLASSES.name:
        return _with_metadata(Simulation("tiny", paradigm=paradigm).dataset())
    data, rng, train = _simulated(paradigm, CLASSES.name), np.random.default_rng(0), []
    for subject in data.train:
        classes = np.asarray(subject.labels)
        if target == NUMBERS.name:
            labels = 2 + classes + rng.random(len(classes))
        else:
            certain = CLASSES.matrix(classes, data.layout.n_outputs)
            labels = 0.6 * certain + 0.4 * rng.dirichlet(np.ones(certain.shape[1]), len(classes))
        train.append(replace(subject, labels=labels))
    return replace(data, train=tuple(train), test=(), layout=_for_target(data.layout, target))


def _with_metadata(data: Dataset) -> Dataset:
    """The covariates `age`, a number, and `site`, which is text; and onsets that tile one recording a subject."""

    def described(number: int, subject: Subject) -> Subject:
        covariates = {"age": np.full(len(subject), 20.0 + number), "site": np.full(len(subject), "AB"[number % 2])}
        onsets = data.layout.seconds * np.random.default_rng(number).permutation(len(subject))
        return replace(subject, covariates=covariates, recordings=np.full(len(subject), "1"), onsets=onsets)

    return replace(data, train=tuple(described(number, subject) for number, subject in enumerate(data.train)))
