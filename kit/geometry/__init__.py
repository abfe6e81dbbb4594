"""Batched geometry of symmetric positive-definite (SPD) matrices.

The functions take `tuned`: True for the compiled SIMD kernels, False for their plain NumPy oracle, and
None (the default) for the kernels wherever they are the faster and numba is installed.
"""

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
