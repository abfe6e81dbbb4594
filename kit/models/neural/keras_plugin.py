"""A plugin's Keras network as a model of the kit."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import field
from typing import TYPE_CHECKING, Any, ClassVar

import cloudpickle
from numpy.random import Generator, default_rng

from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.models.base import EVERY_TARGET
from kit.models.neural.base import TRAINING, Augmentations, NeuralModel
from kit.models.neural.training.schedule import Rates
from kit.models.parameters import Count, Positive
from kit.types import Band, Json

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network


class KerasPlugin(NeuralModel):
    """`function(layout, **arguments)` gives an uncompiled Keras model, from (times, channels) to logits or numbers."""

    band: Band | None = (0.5, 40.0)
    ridge: Positive = 0.1
    artefact_limit: Positive | None = 4.0
    augment: Augmentations = None
    schedule: Rates = "cosine"
    epochs: Count | None = None
    effort: Positive = 20.0
    balance: bool = True
    rate: Positive = 3e-3

    function: Callable[..., Any] | None = None
    arguments: Json = field(default_factory=dict)

    targets = EVERY_TARGET
    released_defaults: ClassVar[Json] = {}

    def settings(self) -> Json:
        added = {name: value for name, value in super().settings().items() if name not in ("function", "arguments")}
        return added | self.arguments

    def shapes_features(self, parameter: str) -> bool:
        return parameter not in (*TRAINING, *self.arguments)

    def architecture(self) -> tuple[object, ...]:
        """A notebook's cell may define another function of the same name."""
        code = hashlib.sha256(cloudpickle.dumps(self.function)).digest()
        return *super().architecture(), code, repr(self.arguments), self.layout_

    def prepare(self, layout: Layout, everyone: Iterable[Trials]) -> None:
        """The network is built once here, so that a fault in it shows before any features are computed."""
        super().prepare(layout, everyone)
        self.build((layout.n_channels, layout.n_times), default_rng(0))

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.plugin import PluginNetwork

        function = self.function
        assert function is not None
        return PluginNetwork(lambda: function(self.layout_, **self.arguments), self.layout_, rng)
