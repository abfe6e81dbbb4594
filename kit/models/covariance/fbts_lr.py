"""`fbts-lr`: filter-bank tangent space."""

from kit.models.covariance.tangent import FilterBankTangentSpace
from kit.models.solvers.linear import Logistic


class FbtsLr(FilterBankTangentSpace, Logistic):
    """Six bands, tangent space at each subject's own mean, logistic regression."""
