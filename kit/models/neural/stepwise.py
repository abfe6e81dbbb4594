"""Networks that Keras only trains. They predict through steps, so they serve a stream and the export."""

from collections.abc import Sequence
from copy import copy
from typing import ClassVar, Self

import numpy as np

from kit.models.base import EVERY_TARGET, Labelled
from kit.models.neural.base import Augmentations, Baseline, NeuralModel
from kit.models.neural.forward.layers import Affine, ChannelsLast, Forward, Mean, Weights
from kit.models.parameters import Count
from kit.models.stepwise import Stepwise
from kit.steps.chain import Stack, Step
from kit.steps.deciding import LinearMap, Softmax
from kit.types import Array

_SEED_SPACING = 1000  # so that a further network does not repeat the first of the next `--seed`


class StepwiseNetwork(NeuralModel, Stepwise):
    def infer(self, features: Array) -> Array:
        return Stepwise.infer(self, features)

    def output(self) -> Step:
        """From the last layer's scores to probabilities, or to numbers in the labels' unit."""
        return Affine(self.label_deviation_, self.label_mean_) if self.predicts_numbers else Softmax()


class ConvolutionalBaseline(Baseline, StepwiseNetwork):
    """Convolutions over a trial's signals, and a linear layer. It averages the networks of several `seeds`."""

    seeds: Count = 1
    augment: Augmentations = None

    fit_only: ClassVar[tuple[str, ...]] = (*Baseline.fit_only, "seeds")
    targets = EVERY_TARGET

    def embedding(self, weights: Weights) -> list[Step]:
        """From (trials, times, channels) to the input of the last layer."""
        raise NotImplementedError

    def head(self) -> list[Step]:
        def layers(weights: Weights) -> list[Step]:
            return [*self.embedding(weights), LinearMap(weights["head.kernel"], weights["head.bias"]), self.output()]

        networks = Stack([layers(network.weights_) for network in self._networks()])
        return [Forward(self.gain_, [ChannelsLast(), networks, Mean()])]

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.train_network(subjects)
        others = [copy(self) for _ in range(1, self.seeds)]
        for number, other in enumerate(others, 1):
            other.random_state += _SEED_SPACING * number
            other.train_network(subjects)
        self._keep(others)

    def tune(self, features: Array, chosen: Array, labels: Array) -> Self:
        first, *others = (NeuralModel.tune(network, features, chosen, labels) for network in self._networks())
        first._keep(others)
        return first

    def _keep(self, others: Sequence[Self]) -> None:
        if others:
            self.other_weights_ = {name: np.array([other.weights_[name] for other in others]) for name in self.weights_}

    def _networks(self) -> list[Self]:
        """One model for each seed."""
        others = [copy(self) for _ in range(1, self.seeds)]
        for number, other in enumerate(others):
            other.weights_ = {name: values[number] for name, values in self.other_weights_.items()}
        return [self, *others]
