"""Batched geometry of symmetric positive-definite (SPD) matrices."""

from kit.geometry.covariance import covariances, sliding_covariances
from kit.geometry.functions import expm, logm, powm, sqrtm, tangent_space
from kit.geometry.lgc import local_means
from kit.geometry.means import mean

__all__ = [
    "covariances",
    "expm",
    "local_means",
    "logm",
    "mean",
    "powm",
    "sliding_covariances",
    "sqrtm",
    "tangent_space",
]
