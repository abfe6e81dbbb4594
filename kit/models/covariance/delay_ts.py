"""`delay-ts`: covariances of delayed copies of the channels."""

from kit.data.layout import Layout
from kit.errors import KitError
from kit.models.covariance.tangent import Estimator
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import TunedRidge
from kit.models.stepwise import Centred
from kit.steps.chain import Join, Step
from kit.steps.spatial import Covariances, Tangent
from kit.steps.traces import Crop
from kit.types import Band


class DelayTs(Centred, TunedRidge):
    """Time-delay covariances, tangent space, ridge (Carrara and Papadopoulo 2024).

    The channels are stacked with delayed copies of themselves, so one covariance also holds the spectrum.
    """

    band: Band | None = (1.0, 45.0)
    ridge: Positive = 0.01
    artefact_limit: Positive | None = 4.0
    copies: Count = 3
    delay: Positive = 0.02
    estimator: Estimator = "oas"

    uses_covariances = True

    def check(self, layout: Layout) -> None:
        if self.copies * layout.samples(self.delay) >= layout.n_times:
            raise KitError("delay-ts: the trials are too short for these delays. Lower `copies` or `delay`.")

    def steps(self) -> list[Step]:
        """(trials, tangent coordinates)."""
        lag = self.layout_.samples(self.delay)
        length = self.layout_.n_times - (self.copies - 1) * lag
        copies = Join([[Crop(copy * lag, copy * lag + length)] for copy in range(self.copies)])
        return [*super().steps(), copies, Covariances(self.estimator), Tangent(self.normalises)]
