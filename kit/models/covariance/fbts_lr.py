"""`fbts-lr`: filter-bank tangent space."""

from kit.data.dataset import Trials
from kit.dsp.filters import BANDS
from kit.models.base import Align
from kit.models.covariance.tangent import Estimator, filter_bank_tangent_space
from kit.models.solvers.linear import Logistic
from kit.types import Array, Band


class FbtsLr(Logistic):
    """Six bands, tangent space at each subject's own mean, logistic regression."""

    bands: tuple[Band, ...] = BANDS
    estimator: Estimator = "oas"
    align: Align = "none"

    normalises = True

    def features(self, trials: Trials) -> Array:
        return filter_bank_tangent_space(super().features(trials), trials.layout.sfreq, self.bands, self.estimator)
