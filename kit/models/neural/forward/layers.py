"""Trained layers as steps. Unless said otherwise, they take and give (trials, times, maps)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from kit.dsp.windows import Windows
from kit.steps.chain import Step, run_steps
from kit.steps.statistics import NormalisationStats
from kit.types import Array

Weights = Mapping[str, Array]
"""A trained network's arrays, by the names of its Keras attributes."""

BATCH_NORM_EPSILON = 1e-3  # as in Keras
LOG_POWER_FLOOR = 1e-6
_VALUES_AT_ONCE = 200_000  # of the input, so that the maps stay in the processor's cache
_MOST_SHIFTS = 8  # a longer kernel goes through the Fourier transform


@dataclass(frozen=True, eq=False)
class Forward:
    """Multiply the features (trials, ...) by `gain`, and run the `layers` on some trials at a time."""

    gain: Array
    layers: Sequence[Step]

    def __call__(self, features: Array, stats: NormalisationStats) -> Array:
        size = max(1, _VALUES_AT_ONCE // features[0].size)
        batches = (features[start : start + size] * self.gain for start in range(0, len(features), size))
        return np.concatenate([run_steps(self.layers, batch, stats) for batch in batches])


@dataclass(frozen=True)
class ChannelsLast:
    """(trials, channels, times) to (trials, times, channels)."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        return np.ascontiguousarray(signals.mT)


@dataclass(frozen=True, eq=False)
class Convolve:
    """`kernel` is (taps, inputs, outputs), and `padding` the zeros before and after a trial."""

    kernel: Array
    bias: Array | float = 0.0
    stride: int = 1
    padding: tuple[int, int] = (0, 0)

    def normalised(self, weights: Weights, norm: str) -> Self:
        """With the batch normalisation of that name folded in."""
        scale, shift = batch_norm(weights, norm)
        return type(self)(self.kernel * scale, self.bias * scale + shift, self.stride, self.padding)

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        taps, n_inputs, n_outputs = self.kernel.shape
        padded = np.pad(values, ((0, 0), self.padding, (0, 0))) if any(self.padding) else values
        patches = np.lib.stride_tricks.sliding_window_view(padded, taps, axis=1)[:, :: self.stride].mT
        outputs = patches.reshape(-1, taps * n_inputs) @ self.kernel.reshape(-1, n_outputs) + self.bias
        return outputs.reshape(len(values), -1, n_outputs)


def batch_norm(weights: Weights, name: str) -> tuple[Array, Array]:
    """The scale and the shift (maps,) that a trained batch normalisation amounts to."""
    scale = weights[f"{name}.gamma"] / np.sqrt(weights[f"{name}.variance"] + BATCH_NORM_EPSILON)
    return scale, weights[f"{name}.beta"] - weights[f"{name}.mean"] * scale


@dataclass(frozen=True, eq=False)
class Depthwise:
    """Convolve each map with its own column of `kernel` (taps, maps), with same padding."""

    kernel: Array
    bias: Array | float = 0.0
    dilation: int = 1

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        taps, n_times = len(self.kernel), values.shape[1]
        if taps > _MOST_SHIFTS and self.dilation == 1:
            length = 1 << (n_times + taps - 2).bit_length()
            spectra = np.fft.rfft(values, length, axis=1) * np.fft.rfft(self.kernel[::-1], length, axis=0)
            return np.fft.irfft(spectra, length, axis=1)[:, taps // 2 : taps // 2 + n_times] + self.bias
        reach = self.dilation * (taps - 1)
        padded = np.pad(values, ((0, 0), (reach // 2, reach - reach // 2), (0, 0)))
        starts = range(0, reach + 1, self.dilation)
        return np.asarray(sum(padded[:, at : at + n_times] * row for at, row in zip(starts, self.kernel))) + self.bias


def elu(values: Array) -> Array:
    return np.maximum(values, 0) + np.expm1(np.minimum(values, 0))


def sigmoid(values: Array) -> Array:
    return (1 + np.tanh(values / 2)) / 2


def _relu(values: Array) -> Array:
    return np.maximum(values, 0)


def _log_power(powers: Array) -> Array:
    return np.log(np.maximum(powers, LOG_POWER_FLOOR))


_ACTIVATIONS: Mapping[str, Callable[[Array], Array]] = {
    "elu": elu,
    "relu": _relu,
    "asinh": np.arcsinh,
    "square": np.square,
    "log": _log_power,
}


@dataclass(frozen=True)
class Activate:
    function: Literal["elu", "relu", "asinh", "square", "log"]

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return _ACTIVATIONS[self.function](values)


@dataclass(frozen=True)
class AveragePool:
    windows: Windows

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return self.windows.view(values.mT).mean(axis=-1).mT


@dataclass(frozen=True, eq=False)
class GatedLogits:
    """To logits (trials, times, classes), of which the first is 0. A sigmoid gate scales the maps before the head."""

    gate_kernel: Array
    gate_bias: Array
    kernel: Array
    bias: Array

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        logits = sigmoid(values @ self.gate_kernel + self.gate_bias) * (values @ self.kernel) + self.bias
        return np.pad(logits, ((0, 0), (0, 0), (1, 0)))


@dataclass(frozen=True)
class Mean:
    """The mean along the second axis: over time, or over a `Stack` of networks."""

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return values.mean(axis=1)


@dataclass(frozen=True, eq=False)
class Affine:
    """Any shape, times `scale` plus `shift`."""

    scale: Array
    shift: Array

    def __call__(self, values: Array, stats: NormalisationStats) -> Array:
        return values * self.scale + self.shift
