"""The one training loop.

Compiling a step takes seconds, so a network is compiled once a thread. Each fold loads its own weights into it,
and all batches have one shape.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from kit.errors import KitError
from kit.models.base import Labelled
from kit.models.neural.backend import keras, tf
from kit.models.neural.layers.basic import Tensor
from kit.models.neural.networks.base import N_KEYS, Batch, Network, named_weights
from kit.models.neural.schedule import Schedule
from kit.threads import chunks
from kit.types import Array

Weights = dict[str, Array]

_INFERENCE_BATCH = 64
_MOST_KEPT = 8
_local = threading.local()


def trainer_for(key: object, build: Callable[[Generator], Network], decay: float) -> "Trainer":
    """This thread's trainer for the architecture that `key` stands for."""
    kept: dict[object, Trainer] = vars(_local).setdefault("trainers", {})
    if key not in kept:
        if len(kept) == _MOST_KEPT:
            del kept[next(iter(kept))]
        kept[key] = Trainer(build, decay)
    return kept[key]


def weights_of(network: Network) -> Weights:
    return {name: weight.numpy() for name, weight in named_weights(network)}


class _Descent:
    """Adam on some of a network's weights, as one compiled step."""

    def __init__(self, network: Network, weights: list[Any], decay: float, tuning: bool) -> None:
        self.optimiser = keras.optimizers.Adam(weight_decay=decay or None)
        self.optimiser.build(weights)

        def step(features: Tensor, subjects: Tensor, keys: Tensor, targets: Tensor) -> Tensor:
            with tf.GradientTape() as tape:
                loss = network.objective(Batch(features, subjects, keys, not tuning), targets, tuning)
            self.optimiser.apply(tape.gradient(loss, weights), weights)
            return loss

        self.step = tf.function(step, jit_compile=network.compile_with_xla, autograph=False)

    def restart(self, rate: float) -> None:
        for variable in self.optimiser.variables:
            variable.assign(tf.zeros(variable.shape, variable.dtype))
        self.optimiser.learning_rate = rate


class Trainer:
    def __init__(self, build: Callable[[Generator], Network], decay: float) -> None:
        self.build = build
        self.network = network = build(np.random.default_rng(0))
        self.training = _Descent(network, network.trainable_weights, decay, tuning=False)
        self.tuning = _Descent(network, network.tunable(), decay, tuning=True)
        compiled = partial(tf.function, jit_compile=network.compile_with_xla, autograph=False)
        self._probabilities = compiled(lambda features: network.probabilities(_new_subject(features)))
        self._loss = compiled(lambda features, targets: network.objective(_new_subject(features), targets, False))

    def load(self, weights: Weights) -> None:
        for name, weight in named_weights(self.network):
            weight.assign(weights[name])

    def train(
        self, fitting: Sequence[Labelled], watched: Sequence[Labelled], gain: Array, schedule: Schedule, rng: Generator
    ) -> Weights:
        self.load(weights_of(self.build(rng)))
        self.training.restart(schedule.rate)
        for slot, subject in enumerate(fitting, 1):
            self.network.adapt(_padded(subject.features[:_INFERENCE_BATCH] * gain), slot)
        best, lowest, stale = None, np.inf, 0
        steps = -(-sum(len(subject.labels) for subject in fitting) // schedule.batch_size)
        for epoch in range(1, schedule.epochs + 1):
            loss = self._epoch(schedule, fitting, gain, steps, rng)
            self.network.add_subject(len(fitting))
            if watching := watched and epoch * steps >= schedule.warmup:
                loss = float(
                    np.mean(
                        [
                            self._watch(subject.features * gain, subject.labels, schedule.n_classes)
                            for subject in watched
                        ]
                    )
                )
            if not np.isfinite(loss):
                break
            if not watching:
                best = weights_of(self.network)
            elif loss < lowest:
                best, lowest, stale = weights_of(self.network), loss, 0
            elif (stale := stale + 1) == schedule.patience:
                break
            elif schedule.halve_after and stale % schedule.halve_after == 0:
                self.training.optimiser.learning_rate = self.training.optimiser.learning_rate / 2
        if best is None:
            raise KitError("The network diverged in its first epoch. Lower its `rate`.")
        return best

    def _epoch(
        self, schedule: Schedule, subjects: Sequence[Labelled], gain: Array, steps: int, rng: Generator
    ) -> float:
        rows = np.array([(s, trial) for s, subject in enumerate(subjects) for trial in range(len(subject.labels))])
        targets = np.eye(schedule.n_classes, dtype=np.float32)[np.concatenate([s.labels for s in subjects])]
        losses = []
        for picks in np.resize(rng.permutation(len(rows)), (steps, schedule.batch_size)):  # the last batch wraps round
            features = np.stack([subjects[s].features[trial] for s, trial in rows[picks]]) * gain
            slots = rows[picks, 0].astype(np.int32) + 1
            losses.append(self.training.step(features, slots, _keys(rng), targets[picks]))
        return float(np.mean(losses))

    def _watch(self, features: Array, labels: Array, n_classes: int) -> float:
        targets = np.eye(n_classes, dtype=np.float32)[labels]
        sizes, losses = [], []
        for part, (batch, size) in zip(chunks(len(targets), _INFERENCE_BATCH), self._adapt_and_batch(features)):
            losses.append(self._loss(batch, np.resize(targets[part], (_INFERENCE_BATCH, n_classes))))
            sizes.append(size)
        return float(np.average(losses, weights=sizes))

    def _adapt_and_batch(self, features: Array) -> Iterator[tuple[Array, int]]:
        """Adapt to a new subject, and return its batches."""
        self.network.adapt(_padded(features), 0)
        return _padded(features)

    def predict(self, weights: Weights, features: Array) -> Array:
        self.load(weights)
        return np.concatenate(
            [self._probabilities(part).numpy()[:size] for part, size in self._adapt_and_batch(features)]
        )

    def tune(
        self, weights: Weights, features: Array, chosen: Array, labels: Array, schedule: Schedule, rng: Generator
    ) -> Weights:
        """A fixed number of steps on the calibration trials: there are too few to set any aside."""
        self.load(weights)
        self._adapt_and_batch(features)
        self.tuning.restart(schedule.tune_rate)
        size = min(len(chosen), _INFERENCE_BATCH)
        targets = np.eye(schedule.n_classes, dtype=np.float32)[labels]
        for _ in range(schedule.tune_steps * -(-len(chosen) // size)):
            picks = rng.permutation(len(chosen))[:size]
            self.tuning.step(features[chosen[picks]], np.zeros(size, np.int32), _keys(rng), targets[picks])
        return weights_of(self.network)


def _new_subject(features: Tensor) -> Batch:
    return Batch(features, tf.zeros(features.shape[0], tf.int32), [None] * N_KEYS, False)


def _keys(rng: Generator) -> Array:
    return rng.integers(2**32, size=N_KEYS, dtype=np.uint32)


def _padded(features: Array) -> Iterator[tuple[Array, int]]:
    for part in chunks(len(features), _INFERENCE_BATCH):
        yield (np.resize(features[part], (_INFERENCE_BATCH, *features.shape[1:])), part.stop - part.start)
