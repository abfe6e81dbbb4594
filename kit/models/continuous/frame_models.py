"""`envelope-trees`, `envelope-ridge` and `sliding-ts`: models of events and samples."""

from typing import ClassVar

from kit.models.base import Align, Context
from kit.models.contextual import Contextual
from kit.models.continuous.envelopes import Envelopes, SlidingCovariances
from kit.models.parameters import Count, Positive
from kit.models.power.boosting import BoostedTrees
from kit.models.solvers.linear import TunedRidge
from kit.steps.chain import Step
from kit.steps.context import ContextStep
from kit.types import Json

_BACKGROUND_FRAMES = 100


class FrameModel(Contextual):
    """A frame is too short to be filtered by itself, so all the work is in the `context_step`."""

    align: Align = "none"

    reads_frames = True
    released_defaults: ClassVar[Json] = {}

    def steps(self) -> list[Step]:
        return []

    def usual_context(self, seconds: float, *, causal: bool) -> Context:
        reach = _BACKGROUND_FRAMES * seconds
        return Context(reach, 0.0 if causal else reach)

    def context_step(self) -> ContextStep:
        return Envelopes(self.layout_.sfreq, *self._context_trials())


class EnvelopeTrees(FrameModel, BoostedTrees):
    """Band envelopes and slow waves at several time scales, for events and samples; boosted trees."""

    trees: Count = 150
    leaves: Count = 15


class EnvelopeRidge(FrameModel, TunedRidge):
    """The features of envelope-trees; ridge."""

    penalties: tuple[Positive, ...] = (0.1,)


class SlidingTs(FrameModel, TunedRidge):
    """Each band's covariance in a sliding window, in the tangent space, for events and samples; ridge."""

    penalties: tuple[Positive, ...] = (0.3,)

    uses_covariances = True

    def context_step(self) -> ContextStep:
        return SlidingCovariances(self.layout_.sfreq, *self._context_trials())
