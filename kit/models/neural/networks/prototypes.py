"""The prototype losses of `fb-spddgnet`. Matrices are given as the vectors of their logarithms."""

import numpy as np

from kit.models.neural.backend import tf
from kit.models.neural.layers.basic import Tensor


def prototype_loss(centres: Tensor, prototypes: Tensor, targets: Tensor, pull: float, push: float) -> Tensor:
    """Draw trials (batch, size) to their class's prototype (classes, size), and drive the prototypes apart."""
    n_classes = targets.shape[1]
    firsts, seconds = (tf.one_hot(side, n_classes) for side in np.triu_indices(n_classes, 1))
    within = _log_distance(centres, targets @ prototypes)
    between = _log_distance(firsts @ prototypes, seconds @ prototypes)
    return pull * within - push * between


def _log_distance(left: Tensor, right: Tensor) -> Tensor:
    """The mean of log(1 + log-Euclidean distance)."""
    distances = tf.sqrt(tf.reduce_sum((left - right) ** 2, axis=-1) + 1e-8)
    return tf.reduce_mean(tf.math.log1p(distances))
