"""What the neural models share: their training settings, early stopping and fine-tuning."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from numpy.random import Generator

from kit.data.layout import Layout
from kit.data.subject import Trials
from kit.dsp.scaling import typical_size
from kit.errors import KitError
from kit.models.base import Labelled, Model, stack
from kit.models.neural.requirements import require_tensorflow
from kit.models.neural.training.augmentation import Augmentation, AugmentedSet
from kit.models.neural.training.batches import as_targets
from kit.models.neural.training.schedule import Rates, Schedule
from kit.models.parameters import Count, NonNegative, Positive, Share, Whole
from kit.models.solvers.splits import inner_splits
from kit.targets import NUMBERS
from kit.types import Array, Json

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network
    from kit.models.neural.networks.classifier import Head
    from kit.models.neural.training.trainer import Trainer

Form = Literal["compact", "published"]
Augmentations = tuple[Augmentation, ...] | None

TRAINING = (
    *("schedule", "epochs", "effort", "batch_size", "balance", "augment", "rate", "decay", "penalty"),
    *("patience", "warmup", "halve_after", "watch", "watch_by", "tune_steps", "tune_rate", "tune_penalty"),
)
"""The parameters that change neither the features nor the compiled network."""


class NeuralModel(Model):
    """A model that wraps a Keras `Network`. Its fitted state is plain arrays.

    Training lasts `epochs`, or without them `effort` x sqrt(trials) steps. The `cosine` schedule trains on everyone
    and lowers the rate to 0. The `plateau` schedule sets aside the share `watch` of the subjects (or of each one's
    trials), stops after `patience` epochs without gain on them, and keeps the best weights; a `patience` of 0 sets
    nothing aside. Watching begins after `warmup` steps: on a small data set, the untrained network would otherwise win.

    Numbers are standardised for training, and the loss is then their squared error.
    """

    schedule: Rates = "plateau"
    epochs: Count | None = 50
    effort: Positive = 8.0
    batch_size: Count = 32
    balance: bool = False
    rate: Positive = 1e-3
    decay: NonNegative = 0.0
    penalty: NonNegative = 0.0
    patience: Whole = 5
    warmup: Whole = 800
    halve_after: Whole = 3
    watch: Share = 0.15
    watch_by: Literal["subjects", "trials"] = "subjects"
    tune_steps: Whole = 20
    tune_rate: Positive = 1e-3
    tune_penalty: NonNegative = 0.0

    fit_only: ClassVar[tuple[str, ...]] = TRAINING
    outside_network: ClassVar[tuple[str, ...]] = (*TRAINING, "align", "ridge", "artefact_limit", "statistics", "seeds")
    """Parameters that `build` does not depend on."""
    released_defaults: ClassVar[Json] = Model.released_defaults | {
        "schedule": "plateau",
        "balance": False,
        "penalty": 0.0,
        "tune_penalty": 0.0,
        "watch_by": "subjects",
    }
    own_process = True

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        """The untrained network for one trial's features of this shape."""
        raise NotImplementedError

    def architecture(self) -> tuple[object, ...]:
        """All that `build` depends on. Folds that agree in it share one compiled network."""
        settings = {name: value for name, value in self.settings().items() if name not in self.outside_network}
        return type(self).__name__, repr(settings), self.decay, self.layout_.sfreq, self.layout_.n_times, self.n_classes

    @property
    def uses_eigh(self) -> bool:
        """Whether the network decomposes matrices."""
        return False

    def prepare(self, layout: Layout, everyone: Iterable[Trials]) -> None:
        require_tensorflow()
        super().prepare(layout, everyone)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.train_network(subjects)

    def infer(self, features: Array) -> Array:
        return self.in_labels_unit(self.run_network(features))

    def standardised(self, labels: Array) -> Array:
        """Labels as the network learns them. Only numbers change."""
        return (labels - self.label_mean_) / self.label_deviation_ if self.predicts_numbers else labels

    def in_labels_unit(self, output: Array) -> Array:
        """The inverse of `standardised`."""
        return output * self.label_deviation_ + self.label_mean_ if self.predicts_numbers else output

    def tune(self, features: Array, chosen: Array, labels: Array) -> Self:
        trainer, rng = self._trainer(features), np.random.default_rng(self.random_state)
        scaled, targets = features * self.gain_, as_targets(self.standardised(labels), self.n_classes)
        tuned = copy(self)
        tuned.weights_ = trainer.tune(self.weights_, scaled, chosen, targets, self._schedule(), rng)
        return tuned

    def gain(self, subjects: Sequence[Labelled]) -> Array:
        """The factor that brings the features to a size of about 1, so that volts and microvolts train alike."""
        size = np.median([typical_size(subject.features) for subject in subjects])
        return np.array(1 / size, np.float32)

    def start(self, subjects: Sequence[Labelled]) -> dict[str, Array]:
        """The weights that do not begin at random, by name."""
        return {}

    def set_aside(self, subjects: Sequence[Labelled], rng: Generator) -> tuple[list[Labelled], list[Labelled]]:
        """What to fit on, and what to watch."""
        if self.schedule == "cosine" or not self.patience or not self.watch:
            return list(subjects), []
        if self.watch_by == "trials" or len(subjects) == 1:
            parts = max(2, round(1 / self.watch))
            splits = [inner_splits([subject], parts)[0] for subject in subjects]
            return [_joined(fitting) for fitting, _ in splits], [_joined(watched) for _, watched in splits]
        shuffled = [subjects[index] for index in rng.permutation(len(subjects))]
        count = min(max(1, round(self.watch * len(subjects))), len(subjects) - 1)
        return shuffled[count:], shuffled[:count]

    def train_network(self, subjects: Sequence[Labelled]) -> list[Labelled]:
        """Set `gain_` and `weights_`.

        The result is the subjects that were fitted on, in the order of their slots, with `standardised` labels.
        """
        if self.predicts_numbers:
            labels = np.concatenate([subject.labels for subject in subjects])
            self.label_mean_, self.label_deviation_ = np.array(labels.mean()), np.array(labels.std() or 1.0)
            subjects = [replace(subject, labels=self.standardised(subject.labels), memo={}) for subject in subjects]
        rng = np.random.default_rng(self.random_state)
        fitting, watched = self.set_aside(subjects, rng)
        self.gain_ = self.gain(fitting)
        augmentations = self.settings().get("augment") or ()  # only networks that take signals have the parameter
        data = AugmentedSet(fitting, self.n_classes, self.gain_, self.batch_size, self.balance, augmentations)
        trainer = self._trainer(fitting[0].features)
        self.weights_ = trainer.train(self.start(fitting), data, watched, self._schedule(), rng)
        return fitting

    def run_network(self, features: Array) -> Array:
        """The trained network's output for one subject."""
        return self._trainer(features).predict(self.weights_, features * self.gain_)

    def _schedule(self) -> Schedule:
        return Schedule(**{item.name: getattr(self, item.name) for item in fields(Schedule)})

    def _trainer(self, features: Array) -> "Trainer":
        from kit.models.neural.training.trainer import trainer_for

        shape = features.shape[1:]
        return trainer_for((self.architecture(), shape), partial(self.build, shape), self.decay, self.uses_eigh)


def _joined(parts: Sequence[Labelled]) -> Labelled:
    return Labelled(*stack(parts))


class Baseline(NeuralModel):
    """A network with one verdict a trial.

    The compact form trains briefly with the cosine schedule; `form=published` stops early. `ccsa` weighs the
    contrastive loss of Motiian et al. (2017). `tune_layers` says what fine-tuning may change.
    """

    form: Form = "compact"
    artefact_limit: Positive | None = 4.0
    ccsa: Share = 0.0
    tune_layers: Literal["all", "last"] = "all"
    schedule: Rates = "cosine"
    epochs: Count | None = None
    balance: bool = True
    rate: Positive = 5e-3
    patience: Whole = 10
    halve_after: Whole = 0

    forms: ClassVar[dict[str, Json]] = {
        "published": {"artefact_limit": None, "schedule": "plateau", "epochs": 100, "balance": False, "rate": 1e-3}
    }
    released_defaults: ClassVar[Json] = NeuralModel.released_defaults | {"form": "published"}
    fit_only: ClassVar[tuple[str, ...]] = (*TRAINING, "ccsa", "tune_layers")

    def check(self, layout: Layout) -> None:
        super().check(layout)
        if self.ccsa and layout.target == NUMBERS.name:
            raise KitError("`ccsa` compares classes, and these labels are numbers. Leave it at 0.")

    def last_layer(self) -> "Head":
        from kit.models.neural.networks.classifier import Head

        return Head(self.n_classes, self.ccsa, self.tune_layers == "all")
