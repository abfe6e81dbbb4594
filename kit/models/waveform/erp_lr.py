"""`erp-lr`: logistic regression on the waveform."""

from kit.models.parameters import Positive
from kit.models.solvers.linear import Logistic
from kit.models.waveform.base import Waveform
from kit.types import Band


class ErpLr(Waveform, Logistic):
    """The slow waveform in 50 ms means, logistic regression."""

    band: Band | None = (0.0, 12.0)
    ridge: Positive = 0.03
