"""What the training loop asks of a Keras network."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from kit.models.neural.backend import keras, tf
from kit.models.neural.layers.basic import Layer, Tensor
from kit.types import Array

N_KEYS = 4


class Batch(NamedTuple):
    features: Tensor
    subjects: Tensor
    """Each trial's slot: 0 for the new subject, and from 1 for the training subjects."""
    keys: Any
    """`N_KEYS` random numbers for dropout; None each, outside training."""
    training: bool
    """Whether running statistics are to be used and updated as in training."""


class Network(Layer):
    compile_with_xla = True

    def probabilities(self, batch: Batch) -> Tensor:
        raise NotImplementedError

    def objective(self, batch: Batch, targets: Tensor, tuning: bool) -> Tensor:
        """The loss, for one-hot targets."""
        raise NotImplementedError

    def tunable(self) -> list[Any]:
        """The weights that fine-tuning may change."""
        raise NotImplementedError

    def adapt(self, batches: Iterator[tuple[Array, int]], slot: int) -> None:
        """Take a subject's statistics from its unlabelled trials: padded batches, each with its true size."""

    def add_subject(self, n_subjects: int) -> None:
        """Prepare slot 0 for a new subject, from the slots of `n_subjects` training subjects."""


def named_weights(layer: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Weights under the names of their attributes, which no version of Keras changes."""
    if isinstance(layer, keras.Variable):
        yield path, layer
        return
    for name, child in _children(layer).items():
        yield from named_weights(child, f"{path}.{name}" if path else name)


def _children(layer: Any) -> dict[str, Any]:
    if isinstance(layer, list):
        return {str(number): item for number, item in enumerate(layer)}
    if isinstance(layer, keras.layers.Layer):
        return {name: item for name, item in vars(layer).items() if not name.startswith("_")}
    return {}


def cross_entropy(targets: Tensor, logits: Tensor) -> Tensor:
    return -tf.reduce_mean(tf.reduce_sum(targets * tf.nn.log_softmax(logits), axis=-1))
