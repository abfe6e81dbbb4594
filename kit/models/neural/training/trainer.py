"""The one training loop.

Compiling a step takes seconds, so a network is compiled once a thread. Each fold loads its own weights into it,
and all batches have one shape.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator

from kit.errors import KitError
from kit.models.base import Labelled
from kit.models.neural.backend import keras, tf
from kit.models.neural.layers.basic import Tensor, sum_of_squares
from kit.models.neural.networks.base import N_KEYS, NEW_SUBJECT, Batch, Network, named_weights
from kit.models.neural.training.batches import INFERENCE_BATCH, Examples, TrainingSet, as_targets, padded
from kit.models.neural.training.devices import choose_device
from kit.models.neural.training.schedule import Plateau, Schedule
from kit.types import Array

Weights = dict[str, Array]
Build = Callable[[Generator], Network]

_MOST_KEPT = 16
_local = threading.local()


def trainer_for(architecture: object, build: Build, decay: float, uses_eigh: bool) -> "Trainer":
    """This thread's trainer for an architecture. `build` makes such a network, untrained."""
    kept: dict[object, Trainer] = vars(_local).setdefault("trainers", {})
    if architecture not in kept:
        if len(kept) == _MOST_KEPT:
            oldest = next(iter(kept))
            del kept[oldest]
        kept[architecture] = Trainer(build, decay, choose_device(uses_eigh))
    return kept[architecture]


def weights_of(network: Network) -> Weights:
    return {name: weight.numpy() for name, weight in named_weights(network)}


def _compiled(function: Callable[..., Tensor], network: Network, device: str) -> Callable[..., Tensor]:
    """`function` as a graph on `device`. Keeping the graphs here, by shape, saves TensorFlow's search at each call."""
    traced = tf.function(function, jit_compile=network.compile_with_xla, autograph=False)
    graphs: dict[object, Any] = {}

    def on_device(*arguments: Array) -> Tensor:
        with tf.device(device):
            tensors = [tf.constant(argument) for argument in arguments]
            signature = tuple((argument.shape, argument.dtype) for argument in arguments)
            if signature not in graphs:
                graphs[signature] = traced.get_concrete_function(*tensors)
            return graphs[signature](*tensors)

    return on_device


class _Adam:
    """Adam on some of a network's weights, as one compiled step. In tuning, the penalty is on how far they move."""

    def __init__(self, network: Network, weights: list[Any], decay: float, device: str, tuning: bool) -> None:
        self.optimiser = keras.optimizers.Adam(weight_decay=decay or None)
        self.optimiser.build(weights)
        self._anchors = [(weight, tf.Variable(weight.value, trainable=False)) for weight in weights if tuning]

        def distance_moved() -> Tensor:
            return sum_of_squares([weight - anchor for weight, anchor in self._anchors])

        def step(features: Tensor, slots: Tensor, targets: Tensor, keys: Tensor, settings: Tensor) -> Tensor:
            rate, penalty = tf.unstack(settings)
            with tf.GradientTape() as tape:
                loss = network.objective(Batch(features, slots, keys, not tuning), targets, tuning)
                loss += penalty * (distance_moved() if tuning else network.penalty())
            self.optimiser.learning_rate.assign(rate)
            self.optimiser.apply(tape.gradient(loss, weights), weights)
            return loss

        self._step = _compiled(step, network, device)

    def restart(self) -> None:
        for variable in self.optimiser.variables:
            variable.value.assign(np.zeros(variable.shape, variable.dtype))
        for weight, anchor in self._anchors:
            anchor.assign(weight.value)

    def step(self, examples: Examples, rate: float, penalty: float, rng: Generator) -> Tensor:
        """The loss before the step."""
        keys = rng.integers(2**32, size=N_KEYS, dtype=np.uint32)
        return self._step(*examples, keys, np.array([rate, penalty], np.float32))


class Trainer:
    """One compiled network, which trains, fine-tunes and predicts with whatever weights it is given."""

    def __init__(self, build: Build, decay: float, device: str) -> None:
        self.build = build
        with tf.device(device):
            self.network = network = build(np.random.default_rng(0))
            self.training = _Adam(network, network.trainable_weights, decay, device, tuning=False)
            self.tuning = _Adam(network, network.tunable(), decay, device, tuning=True)
        self._weights = dict(named_weights(network))

        def predict(features: Tensor) -> Tensor:
            return network.predict(Batch.of_new_subject(features))

        def loss(features: Tensor, targets: Tensor) -> Tensor:
            return network.objective(Batch.of_new_subject(features), targets, False)

        self._predict, self._loss = _compiled(predict, network, device), _compiled(loss, network, device)

    def load(self, weights: Weights) -> None:
        for name, weight in self._weights.items():
            weight.value.assign(np.asarray(weights[name], weight.dtype))

    def train(
        self, start: Weights, data: TrainingSet, watched: Sequence[Labelled], schedule: Schedule, rng: Generator
    ) -> Weights:
        """Train from random weights, but for those in `start`. Only the plateau schedule uses `watched`."""
        self.load(weights_of(self.build(rng)) | start)
        self.training.restart()
        for slot, subject in enumerate(data.subjects, 1):
            self.network.adapt(padded(subject.features[:INFERENCE_BATCH] * data.gain), slot)
        if schedule.schedule == "cosine":
            weights = self._with_cosine(data, schedule, rng)
        else:
            weights = self._until_plateau(data, watched, schedule, rng)
        if weights is None:
            raise KitError("The network diverged. Lower its `rate`.")
        return weights

    def _with_cosine(self, data: TrainingSet, schedule: Schedule, rng: Generator) -> Weights | None:
        rates = schedule.cosine_rates(schedule.steps(len(data), data.steps_an_epoch))
        penalty = schedule.penalty_for(len(data))
        for rate, examples in zip(rates, data.batches(rng)):
            loss = self.training.step(examples, rate, penalty, rng)
        self.network.add_subject(len(data.subjects))
        return weights_of(self.network) if np.isfinite(loss) else None

    def _until_plateau(
        self, data: TrainingSet, watched: Sequence[Labelled], schedule: Schedule, rng: Generator
    ) -> Weights | None:
        """The weights of the best epoch, or of the last one if nothing was watched."""
        batches, plateau, best = data.batches(rng), Plateau(schedule), None
        steps, penalty = data.steps_an_epoch, schedule.penalty_for(len(data))
        epochs = math.ceil(schedule.steps(len(data), steps) / steps)
        for epoch in range(1, epochs + 1):
            losses = [self.training.step(examples, plateau.rate, penalty, rng) for examples in islice(batches, steps)]
            self.network.add_subject(len(data.subjects))
            watching = bool(watched) and epoch * steps >= schedule.warmup
            if watching:
                losses = [self._subject_loss(subject, data) for subject in watched]
            loss = float(np.mean(losses))
            if not math.isfinite(loss):
                break
            if not watching or plateau.improves(loss):
                best = weights_of(self.network)
            if plateau.is_over:
                break
        return best

    def _subject_loss(self, subject: Labelled, data: TrainingSet) -> float:
        features = self._as_new_subject(subject.features * data.gain)
        targets = padded(as_targets(subject.labels, data.n_classes))
        losses, sizes = [], []
        for (batch, size), (batch_targets, _) in zip(features, targets):
            losses.append(self._loss(batch, batch_targets))
            sizes.append(size)
        return float(np.average(losses, weights=sizes))

    def _as_new_subject(self, features: Array) -> Iterator[tuple[Array, int]]:
        """Adapt the network to a new subject, and return that subject's padded batches."""
        self.network.adapt(padded(features), NEW_SUBJECT)
        return padded(features)

    def predict(self, weights: Weights, features: Array) -> Array:
        """The network's output (trials, ...) for one subject's features."""
        self.load(weights)
        return np.concatenate([self._predict(batch).numpy()[:size] for batch, size in self._as_new_subject(features)])

    def tune(
        self, weights: Weights, features: Array, chosen: Array, targets: Array, schedule: Schedule, rng: Generator
    ) -> Weights:
        """Fine-tune for a fixed number of passes over the `chosen` trials: there are too few to set any aside."""
        self.load(weights)
        self._as_new_subject(features)
        self.tuning.restart()
        size = min(len(chosen), INFERENCE_BATCH)
        slots = np.full(size, NEW_SUBJECT, np.int32)
        for _ in range(schedule.tune_steps * math.ceil(len(chosen) / size)):
            picks = rng.permutation(len(chosen))[:size]
            examples = Examples(features[chosen[picks]], slots, targets[picks])
            self.tuning.step(examples, schedule.tune_rate, schedule.tune_penalty / len(chosen), rng)
        return weights_of(self.network)
