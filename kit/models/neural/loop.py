"""The one training loop.

Compiling a step takes seconds, so a net is compiled once a thread. Each fold loads its own weights into it,
and all batches have one shape.
"""

import threading
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from kit.errors import KitError
from kit.models.base import Labelled
from kit.models.neural.backend import keras, tf
from kit.models.neural.layers import Tensor
from kit.models.neural.net import N_KEYS, Batch, Net, named_weights
from kit.models.neural.network import Network
from kit.threads import chunks
from kit.types import Array

Weights = dict[str, Array]

_INFERENCE_BATCH = 64
_MOST_KEPT = 8
_local = threading.local()


def trainer_for(model: Network, shape: tuple[int, ...]) -> "Trainer":
    kept: dict[object, Trainer] = vars(_local).setdefault("trainers", {})
    key = model.architecture(), shape
    if key not in kept:
        if len(kept) == _MOST_KEPT:
            del kept[next(iter(kept))]
        kept[key] = Trainer(model.build(shape, np.random.default_rng(0)), model.decay)
    return kept[key]


def weights_of(net: Net) -> Weights:
    return {name: weight.numpy() for name, weight in named_weights(net)}


class _Descent:
    """Adam on some of a net's weights, as one compiled step."""

    def __init__(self, net: Net, weights: list[Any], decay: float, tuning: bool) -> None:
        self.optimiser = keras.optimizers.Adam(weight_decay=decay or None)
        self.optimiser.build(weights)

        def step(features: Tensor, subjects: Tensor, keys: Tensor, targets: Tensor) -> Tensor:
            with tf.GradientTape() as tape:
                loss = net.objective(Batch(features, subjects, keys, not tuning), targets, tuning)
            self.optimiser.apply(tape.gradient(loss, weights), weights)
            return loss

        self.step = tf.function(step, jit_compile=net.compile_with_xla, autograph=False)

    def restart(self, rate: float) -> None:
        for variable in self.optimiser.variables:
            variable.assign(tf.zeros(variable.shape, variable.dtype))
        self.optimiser.learning_rate = rate


class Trainer:
    def __init__(self, net: Net, decay: float) -> None:
        self.net = net
        self.training = _Descent(net, net.trainable_weights, decay, tuning=False)
        self.tuning = _Descent(net, net.tunable(), decay, tuning=True)
        compiled = partial(tf.function, jit_compile=net.compile_with_xla, autograph=False)
        self._probabilities = compiled(lambda features: net.probabilities(_new_subject(features)))
        self._loss = compiled(lambda features, targets: net.objective(_new_subject(features), targets, False))

    def load(self, weights: Weights) -> None:
        for name, weight in named_weights(self.net):
            weight.assign(weights[name])

    def train(
        self, model: Network, fitting: Sequence[Labelled], watched: Sequence[Labelled], rng: Generator
    ) -> Weights:
        self.load(weights_of(model.build(fitting[0].features.shape[1:], rng)))
        self.training.restart(model.rate)
        for slot, subject in enumerate(fitting, 1):
            self.net.adapt(_padded(model, subject.features[:_INFERENCE_BATCH]), slot)
        best, lowest, stale = None, np.inf, 0
        steps = -(-sum(len(subject.labels) for subject in fitting) // model.batch_size)
        for epoch in range(1, model.epochs + 1):
            loss = self._epoch(model, fitting, steps, rng)
            self.net.welcome(len(fitting))
            if watching := watched and epoch * steps >= model.warmup:
                loss = float(np.mean([self._watch(model, subject) for subject in watched]))
            if not np.isfinite(loss):
                break
            if not watching:
                best = weights_of(self.net)
            elif loss < lowest:
                best, lowest, stale = weights_of(self.net), loss, 0
            elif (stale := stale + 1) == model.patience:
                break
            elif model.halve_after and stale % model.halve_after == 0:
                self.training.optimiser.learning_rate = self.training.optimiser.learning_rate / 2
        if best is None:
            raise KitError("The network diverged in its first epoch. Lower its `rate`.")
        return best

    def _epoch(self, model: Network, subjects: Sequence[Labelled], steps: int, rng: Generator) -> float:
        rows = np.array([(s, trial) for s, subject in enumerate(subjects) for trial in range(len(subject.labels))])
        targets = np.eye(model.n_classes, dtype=np.float32)[np.concatenate([s.labels for s in subjects])]
        losses = []
        for picks in np.resize(rng.permutation(len(rows)), (steps, model.batch_size)):  # the last batch wraps round
            features = np.stack([subjects[s].features[trial] for s, trial in rows[picks]]) * model.gain_
            slots = rows[picks, 0].astype(np.int32) + 1
            losses.append(self.training.step(features, slots, _keys(rng), targets[picks]))
        return float(np.mean(losses))

    def _watch(self, model: Network, subject: Labelled) -> float:
        targets = np.eye(model.n_classes, dtype=np.float32)[subject.labels]
        sizes, losses = [], []
        for part, (features, size) in zip(chunks(len(targets), _INFERENCE_BATCH), self._meet(model, subject.features)):
            losses.append(self._loss(features, np.resize(targets[part], (_INFERENCE_BATCH, model.n_classes))))
            sizes.append(size)
        return float(np.average(losses, weights=sizes))

    def _meet(self, model: Network, features: Array) -> Iterator[tuple[Array, int]]:
        """Adapt to a new subject, and return its batches."""
        self.net.adapt(_padded(model, features), 0)
        return _padded(model, features)

    def predict(self, model: Network, features: Array) -> Array:
        self.load(model.weights_)
        return np.concatenate([self._probabilities(part).numpy()[:size] for part, size in self._meet(model, features)])

    def tune(self, model: Network, features: Array, chosen: Array, labels: Array) -> Weights:
        """A fixed number of steps on the calibration trials: there are too few to set any aside."""
        self.load(model.weights_)
        self._meet(model, features)
        self.tuning.restart(model.tune_rate)
        rng, size = np.random.default_rng(model.random_state), min(len(chosen), _INFERENCE_BATCH)
        targets = np.eye(model.n_classes, dtype=np.float32)[labels]
        for _ in range(model.tune_steps * -(-len(chosen) // size)):
            picks = rng.permutation(len(chosen))[:size]
            self.tuning.step(
                features[chosen[picks]] * model.gain_, np.zeros(size, np.int32), _keys(rng), targets[picks]
            )
        return weights_of(self.net)


def _new_subject(features: Tensor) -> Batch:
    return Batch(features, tf.zeros(features.shape[0], tf.int32), [None] * N_KEYS, False)


def _keys(rng: Generator) -> Array:
    return rng.integers(2**32, size=N_KEYS, dtype=np.uint32)


def _padded(model: Network, features: Array) -> Iterator[tuple[Array, int]]:
    for part in chunks(len(features), _INFERENCE_BATCH):
        yield (np.resize(features[part] * model.gain_, (_INFERENCE_BATCH, *features.shape[1:])), part.stop - part.start)
