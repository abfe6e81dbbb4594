"""A model fitted on everyone, on each subject, or on each subject shrunk towards everyone."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from kit.errors import KitError, blame
from kit.models import saving
from kit.models.base import Labelled, Model, Scope
from kit.models.saving import Files
from kit.targets import CLASSES, strata_of, target_of

_PERSONAL_WEIGHTS = "people.json"
_TRIALS_TO_TRUST = 10  # a class, at which a personal model counts as much as the common one


@dataclass(eq=False)
class Fitted:
    common: Model
    """It computes everyone's features, even where it is not fitted."""
    common_is_fitted: bool = True
    personal: dict[str, Model] = field(default_factory=dict)
    personal_weights: dict[str, float] = field(default_factory=dict)
    """As in `Heads`."""

    @classmethod
    def fit(
        cls, make: Callable[[], Model], training: Mapping[str, Labelled], scope: Scope, tested: Iterable[str]
    ) -> Self:
        """`make` gives an unfitted model, and `tested` are the subjects who are to be predicted."""
        tested = list(tested)
        known = [] if scope == "everyone" else [subject for subject in tested if subject in training]
        fitted = cls(make(), common_is_fitted=scope != "person" or len(known) < len(tested))
        if fitted.common_is_fitted:
            _learn(fitted.common, list(training.values()))
        for subject in known:
            if scope == "person":
                model, weight = _learn(make(), [training[subject]]), 1.0
            else:
                others = [trials for name, trials in training.items() if name != subject]
                model, weight = _shrunk(make, fitted.common, training[subject], others)
            fitted.personal[subject], fitted.personal_weights[subject] = model, weight
        return fitted

    def files(self) -> Files:
        """The personal models go by number, since a subject's name need not suit a folder."""
        files = saving.dump(self.common)
        for number, model in enumerate(self.personal.values()):
            files |= {f"people/{number}/{name}": content for name, content in saving.dump(model).items()}
        return files | ({_PERSONAL_WEIGHTS: json.dumps(self.personal_weights).encode()} if self.personal else {})

    @classmethod
    def restore(cls, load_model: Callable[[Files], Model], files: Files, scope: Scope) -> Self:
        """The inverse of `files`. `load_model` makes one model from its own."""
        weights = json.loads(files.get(_PERSONAL_WEIGHTS, b"{}"))
        common = load_model({name: content for name, content in files.items() if "/" not in name})
        personal = {name: load_model(saving.inside(files, f"people/{number}")) for number, name in enumerate(weights)}
        return cls(common, scope != "person", personal, weights)


def _shrunk(make: Callable[[], Model], common: Model, subject: Labelled, others: list[Labelled]) -> tuple[Model, float]:
    """A personal model, and its weight. A model that has its own way to shrink needs no other."""
    counts = np.bincount(strata_of(subject.labels), minlength=len(common.layout_.as_classes().classes))
    rarest = int(counts.min())
    if rarest and common.can_shrink and target_of(subject.labels) is CLASSES:
        with blame("training"):
            model = make()
            model.learn_shrunk(subject, others)
            return model, 1.0
    if rarest and common.can_tune and target_of(subject.labels) is CLASSES:
        with blame("fine-tuning"):
            return common.tune(subject.features, np.arange(len(subject.labels)), subject.labels), 1.0
    typical = float(np.median(counts[counts > 0])) if np.count_nonzero(counts) > 1 else 0.0
    return _learn(make(), [subject]), (rarest + typical) / (rarest + typical + 2 * _TRIALS_TO_TRUST)


def _learn(model: Model, subjects: Sequence[Labelled]) -> Model:
    """Fit a model, also on trials that lack some class. It then learns to tell the others apart."""
    if not subjects:
        raise KitError("A fold has no trials to train on.")
    subjects = model.training_trials(subjects)
    if model.layout_.target not in model.targets:
        subjects = [replace(subject, labels=strata_of(subject.labels)) for subject in subjects]
    labels = np.concatenate([subject.labels for subject in subjects])
    with blame("training"):
        if target_of(labels) is not CLASSES or not model.learns or len(np.unique(labels)) == model.n_classes:
            model.learn(subjects)
            return model
        counts = np.bincount(labels, minlength=model.n_classes)
        present = np.flatnonzero(counts)
        if len(present) > 1:
            narrowed = model.for_classes(present)
            narrowed.learn([replace(s, labels=np.searchsorted(present, s.labels), memo={}) for s in subjects])
            vars(model).update(saving.learned(narrowed))
    vars(model)["trained_class_counts_"] = counts
    return model
