"""What all networks share as models: their training settings, early stopping and fine-tuning."""

from collections.abc import Sequence
from copy import copy
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.random import Generator

from kit.dsp.scaling import typical_size
from kit.models.base import Labelled, Model, inner_splits
from kit.models.neural.schedule import Schedule
from kit.models.parameters import Count, NonNegative, Positive, Share, Whole
from kit.types import Array

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network
    from kit.models.neural.trainer import Trainer

TRAINING = (
    *("epochs", "batch_size", "rate", "decay", "patience", "warmup", "halve_after", "watch"),
    *("tune_steps", "tune_rate"),
)


class NeuralModel(Model):
    """A model that wraps a Keras `Network`. Its fitted state is plain arrays.

    Training stops after `patience` epochs without gain on the share `watch` of the training subjects, which
    is set aside whole, and the best weights are kept. A `patience` of 0 trains on everyone for all epochs.
    Watching begins after `warmup` steps: on a small data set, the untrained network would otherwise win.
    """

    epochs: Count = 50
    batch_size: Count = 32
    rate: Positive = 1e-3
    decay: NonNegative = 0.0
    patience: Whole = 5
    warmup: Whole = 800
    halve_after: Whole = 3
    watch: Share = 0.15
    tune_steps: Whole = 20
    tune_rate: Positive = 1e-3

    fit_only: ClassVar[tuple[str, ...]] = TRAINING
    own_process = True

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        """The untrained network for one trial's features of this shape."""
        raise NotImplementedError

    def architecture(self) -> tuple[object, ...]:
        """All that `build` depends on. Folds that agree in it share one compiled network."""
        settings = {name: value for name, value in self.settings().items() if name not in TRAINING}
        return type(self).__name__, repr(settings), self.decay, self.layout_.sfreq, self.n_classes

    def _trainer(self, features: Array) -> "Trainer":
        from kit.models.neural.trainer import trainer_for

        shape = features.shape[1:]
        return trainer_for((self.architecture(), shape), partial(self.build, shape), self.decay)

    def _schedule(self) -> Schedule:
        return Schedule(**{item.name: getattr(self, item.name) for item in fields(Schedule)})

    def learn(self, subjects: Sequence[Labelled]) -> None:
        rng = np.random.default_rng(self.random_state)
        fitting, watched = self._set_aside(subjects, rng)
        size = np.median([typical_size(subject.features) for subject in fitting])
        self.gain_ = np.array(1 / size, np.float32)  # volts and microvolts train alike
        self.weights_ = self._trainer(subjects[0].features).train(fitting, watched, self.gain_, self._schedule(), rng)

    def _set_aside(self, subjects: Sequence[Labelled], rng: Generator) -> tuple[list[Labelled], list[Labelled]]:
        if not self.patience or not self.watch:
            return list(subjects), []
        if len(subjects) == 1:
            return inner_splits(subjects, max(2, round(1 / self.watch)))[0]
        shuffled = [subjects[index] for index in rng.permutation(len(subjects))]
        count = min(max(1, round(self.watch * len(subjects))), len(subjects) - 1)
        return shuffled[count:], shuffled[:count]

    def infer(self, features: Array) -> Array:
        return self._trainer(features).predict(self.weights_, features * self.gain_)

    def tune(self, features: Array, chosen: Array, labels: Array) -> Self:
        tuned = copy(self)
        rng = np.random.default_rng(self.random_state)
        trainer = self._trainer(features)
        tuned.weights_ = trainer.tune(self.weights_, features * self.gain_, chosen, labels, self._schedule(), rng)
        return tuned


class Baseline(NeuralModel):
    """A network with one verdict a trial. `ccsa` weighs the contrastive loss of Motiian et al. (2017)."""

    ccsa: Share = 0.0
    epochs: Count = 100
    patience: Whole = 10
    halve_after: Whole = 0

    fit_only: ClassVar[tuple[str, ...]] = (*TRAINING, "ccsa")
