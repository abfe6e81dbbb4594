"""`eeg-tcnet` in stock Keras layers."""

from typing import Any

import keras
import numpy as np
from keras import layers, ops


def build(n_times: int, channels: int, dropout: float = 0.3) -> keras.Model:
    values = inputs = keras.Input((n_times, channels))
    for dilation in (1, 2, 4, 8):
        values = layers.SeparableConv1D(32, 5, padding="same", dilation_rate=dilation, use_bias=False)(values)
        values = layers.Dropout(dropout)(layers.ReLU()(layers.BatchNormalization(momentum=0.9)(values)))
    gated = values * layers.Conv1D(1, 1, activation="sigmoid")(values)
    return keras.Model(inputs, layers.Conv1D(1, 1, activation="sigmoid")(gated))


def loss(truth: Any, predicted: Any) -> Any:
    overlap, total = ops.sum(truth * predicted), ops.sum(truth + predicted)
    dice, jaccard = (2 * overlap + 1) / (total + 1), (overlap + 1) / (total - overlap + 1)
    return 0.5 * ops.mean(ops.binary_crossentropy(truth, predicted)) + 0.25 * (2 - dice - jaccard)


def fold(training: np.ndarray, labels: np.ndarray, testing: np.ndarray, epochs: int) -> np.ndarray:
    """Probabilities (trials, times) from aligned (trials, channels, times)."""
    _, channels, n_times = training.shape
    keras.utils.set_random_seed(0)
    model = build(n_times, channels)
    model.compile(keras.optimizers.Adam(1e-3), loss)
    targets = np.tile(labels[:, None, None], (1, n_times, 1)).astype(np.float32)
    model.fit(training.mT, targets, batch_size=32, epochs=epochs, verbose=0)
    return model.predict(testing.mT, verbose=0)[..., 0]
