"""Means of SPD matrices: of one set, or of many groups at once."""

import numpy as np

from kit.errors import unknown
from kit.geometry.functions import expm, powm, spectral, unpack
from kit.types import Array

METRICS = ("euclid", "logeuclid", "riemann")
_GRADIENT_TOLERANCE = 2e-5
_MOST_STEPS = 100
_CURVATURE_RANGE = (1, 50)  # the cost's curvature is never below 1


def mean(matrices: Array, metric: str = "riemann", *, tuned: bool | None = None) -> Array:
    """The mean of matrices.

    Parameters
    ----------
    matrices : ndarray of shape (count, n, n)
        Symmetric positive-definite matrices.
    metric : {"riemann", "logeuclid", "euclid"}
        The affine-invariant, log-Euclidean or arithmetic mean.
    tuned : bool, optional
        True for the compiled kernels, False for plain NumPy. By default, the faster.

    Returns
    -------
    ndarray of shape (n, n)

    Examples
    --------
    >>> np.allclose(kit.geometry.mean(np.array([np.eye(2), 4 * np.eye(2)])), 2 * np.eye(2))
    True
    """
    return range_means(matrices, np.array([0]), np.array([len(matrices)]), metric, tuned=tuned)[0]


def range_means(matrices: Array, starts: Array, stops: Array, metric: str, *, tuned: bool | None = None) -> Array:
    """(groups, n, n): the mean of `matrices[start:stop]`, for `starts` and `stops` of shape (groups,)."""
    if metric not in METRICS:
        raise unknown("mean", metric, METRICS)
    members, _ = _members(starts, stops)
    sizes = stops - starts
    if metric == "euclid":
        return _average(matrices[members], sizes)
    logs = spectral(matrices, "log", tuned=tuned)
    log_euclidean = expm(unpack(_average(logs[members], sizes)), tuned=tuned)
    if metric == "logeuclid":
        return log_euclidean
    return _karcher_means(matrices, starts, stops, log_euclidean, tuned)


def _members(starts: Array, stops: Array) -> tuple[Array, Array]:
    """The indices in all ranges, end to end, and the group that each belongs to."""
    sizes = stops - starts
    groups = np.repeat(np.arange(len(sizes)), sizes)
    offsets = stops - np.cumsum(sizes)  # from a group's place in the result to its place in the matrices
    return np.arange(len(groups)) + offsets[groups], groups


def _average(values: Array, sizes: Array) -> Array:
    """(members, ...) to (groups, ...): the means of consecutive groups of these sizes."""
    from scipy.sparse import csr_array

    bounds = np.concatenate([[0], np.cumsum(sizes)])
    weights = csr_array((np.repeat(1 / sizes, sizes), np.arange(len(values)), bounds))
    means = weights @ values.reshape(len(values), -1)
    return means.reshape(-1, *values.shape[1:])


def _karcher_means(matrices: Array, starts: Array, stops: Array, guesses: Array, tuned: bool | None) -> Array:
    """Riemannian gradient descent from `guesses` (groups, n, n), on all unfinished groups at once.

    Each mean is kept as a whitener W, with W M W' = I. Moving W along the geodesic carries the tangent
    space with it, so successive gradients can be compared as they are.
    """
    whiteners = powm(guesses, -0.5, tuned=tuned)
    active = np.arange(len(starts))
    steps = np.ones(len(starts))
    previous = None
    for _ in range(_MOST_STEPS):
        members, groups = _members(starts[active], stops[active])
        logs = spectral(matrices, "log", picks=members, whiteners=whiteners, owners=active[groups], tuned=tuned)
        gradient = _average(logs, stops[active] - starts[active])
        if previous is not None:
            steps = _barzilai_borwein(previous, gradient, steps)
        move = expm(unpack(-0.5 * steps[:, np.newaxis] * gradient), tuned=tuned)
        whiteners[active] = move @ whiteners[active]
        unfinished = np.linalg.norm(gradient, axis=1) > _GRADIENT_TOLERANCE
        if not unfinished.any():
            break
        active = active[unfinished]
        steps = steps[unfinished]
        previous = gradient[unfinished]
    roots = np.linalg.inv(whiteners)
    return roots @ roots.mT


def _barzilai_borwein(previous: Array, gradient: Array, steps: Array) -> Array:
    """The next step sizes (groups,), from the last `steps` and the gradients (groups, entries) around them."""
    curvature = np.sum(previous * (previous - gradient), axis=1) / np.sum(previous**2, axis=1) / steps
    return 1 / np.clip(curvature, *_CURVATURE_RANGE)
