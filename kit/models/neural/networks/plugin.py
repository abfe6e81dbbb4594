"""Any Keras model as a network for the kit's training loop."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random import Generator

from kit.data.layout import Layout
from kit.errors import KitError
from kit.models.neural.backend import keras, tf
from kit.models.neural.layers.basic import Tensor
from kit.models.neural.networks.base import Batch, Network, cross_entropy, half_squared_errors

_SEEDING = threading.Lock()


class PluginNetwork(Network):
    compile_with_xla = False  # XLA lacks some of Keras's operations, and is slow at others on a CPU

    def __init__(self, make: Callable[[], Any], layout: Layout, rng: Generator) -> None:
        super().__init__()
        with _seeded(int(rng.integers(2**31))):
            self._model = _built(make(), layout)
        self.regresses = not layout.classes
        self.state = list(self._model.variables)  # by number, with the dropout layers' seeds

    def _outputs(self, batch: Batch) -> Tensor:
        return self._model(tf.transpose(batch.features, (0, 2, 1)), training=batch.training)

    def tunable(self) -> list[Any]:
        return self.trainable_weights

    def predict(self, batch: Batch) -> Tensor:
        return self._outputs(batch) if self.regresses else tf.nn.softmax(self._outputs(batch))

    def objective(self, batch: Batch, targets: Tensor, tuning: bool) -> Tensor:
        outputs = self._outputs(batch)
        loss = (
            tf.reduce_mean(half_squared_errors(targets, outputs)) if self.regresses else cross_entropy(targets, outputs)
        )
        return tf.add_n([loss, *self._model.losses])


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Keras draws the seeds of its initialisers and dropout layers from Python's global generator."""
    with _SEEDING:
        state = random.getstate()
        random.seed(seed)
        try:
            yield
        finally:
            random.setstate(state)


def _built(model: Any, layout: Layout) -> Any:
    if not isinstance(model, keras.Model):
        raise KitError(f"A plugin's function of `layout` must return a Keras model, not {type(model).__name__}.")
    outputs = np.asarray(model(np.random.default_rng(0).normal(size=(2, layout.n_times, layout.n_channels))))
    if outputs.shape != (2, layout.n_outputs):
        raise KitError(
            f"The plugin's network gives {outputs.shape[1:]} for a trial, not ({layout.n_outputs},). "
            "End it with Dense(layout.n_outputs)."
        )
    if layout.classes and (outputs > 0).all() and np.allclose(outputs.sum(axis=1), 1, rtol=0, atol=1e-5):
        raise KitError("The plugin's network ends in a softmax. Leave that out: the kit's loss takes logits.")
    return model
