"""Models that are two lists of steps: `steps` gives the features, and `head` the probabilities."""

from typing import ClassVar, Literal

from kit.data.dataset import Trials
from kit.errors import KitError
from kit.models.base import Model
from kit.models.parameters import NonNegative
from kit.steps.adapting import SelfTrain
from kit.steps.chain import Step, run_steps
from kit.steps.normalising import Rescale, Standardise
from kit.steps.statistics import NormalisationStats
from kit.types import Array, Json

Statistics = Literal["own", "shrunk", "training", "running"]


class Headed(Model):
    """A model whose second half is a list of steps."""

    def head(self) -> list[Step]:
        """From the features to the probabilities, with what was learned. These steps normalise nothing."""
        raise NotImplementedError

    def infer(self, features: Array) -> Array:
        return run_steps(self.head(), features, NormalisationStats())


class Stepwise(Headed):
    """`statistics` says whose means and covariances the steps align, centre and scale by.

    They are the session's `own`; those, `shrunk` towards the training trials' where the session has few trials; the
    `training` trials' alone; or `running` ones, which start from the training trials' and follow a stream.
    `self_train` is the most weight for a second prediction, learned from the first on the test person's other trials.
    """

    statistics: Statistics = "own"
    self_train: NonNegative = 0.0

    def steps(self) -> list[Step]:
        """From (trials, channels, times) to the features. By default, the band-pass and the alignment."""
        return [*self._cleaning(self.layout_), *self._aligning()]

    def features(self, trials: Trials) -> Array:
        return run_steps(self.steps(), trials.signals, trials.stats or NormalisationStats())

    def measure(self, trials: Trials) -> list[Array]:
        """The statistics of these trials, to be stored."""
        stats = NormalisationStats()
        run_steps(self.steps(), trials.signals, stats)
        return stats.measured

    @property
    def transductive(self) -> bool:
        return bool(self.self_train) or (self.statistics != "training" and super().transductive)

    @property
    def causal(self) -> bool:
        return self.statistics in ("training", "running") and not self.self_train

    @property
    def exports(self) -> bool:
        return type(self).__module__.startswith("kit.")  # a plugin's subclass may do more than its steps say

    def shapes_features(self, parameter: str) -> bool:
        return parameter != "self_train" and super().shapes_features(parameter)

    def head_steps(self) -> list[Step]:
        """`head`, and the self-training."""
        if self.self_train and self.predicts_numbers:
            raise KitError("self_train is for classes, not for numbers.")
        return [SelfTrain(self.head(), self.self_train)] if self.self_train else self.head()

    def verdicts(self, features: Array) -> Array:
        return run_steps(self.head_steps(), features, NormalisationStats()) if self.self_train else self.infer(features)


class Centred(Stepwise):
    """`centre="none"` keeps what sets one person apart from another, which a diagnosis needs."""

    centre: Literal["subject", "none"] = "subject"

    uncentred: ClassVar[Json | None] = {"centre": "none"}

    @property
    def normalises(self) -> bool:  # type: ignore[override]
        return self.centre == "subject"

    def _rescaling(self) -> list[Step]:
        return [Rescale()] if self.normalises else []

    def _standardising(self) -> list[Step]:
        return [Standardise()] if self.normalises else []
