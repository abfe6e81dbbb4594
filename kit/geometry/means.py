"""Means of SPD matrices: of one set, or of many groups at once."""

import numpy as np

from kit.errors import unknown
from kit.geometry.functions import expm, powm, spectral, unpack
from kit.types import Array

METRICS = ("euclid", "logeuclid", "riemann")


def mean(matrices: Array, metric: str = "riemann", *, tuned: bool | None = None) -> Array:
    """The arithmetic (euclid), log-Euclidean or affine-invariant (riemann) mean of (count, n, n)."""
    return range_means(matrices, np.array([0]), np.array([len(matrices)]), metric, tuned=tuned)[0]


def range_means(matrices: Array, starts: Array, stops: Array, metric: str, *, tuned: bool | None = None) -> Array:
    """The mean of `matrices[start:stop]` for each start and stop."""
    if metric not in METRICS:
        raise unknown("mean", metric, METRICS)
    picks, _ = _members(starts, stops)
    if metric == "euclid":
        return _average(matrices[picks], stops - starts)
    logs = _average(spectral(matrices, "log", tuned=tuned)[picks], stops - starts)
    means = expm(unpack(logs), tuned=tuned)
    return means if metric == "logeuclid" else _karcher(matrices, starts, stops, means, tuned)


def _members(starts: Array, stops: Array) -> tuple[Array, Array]:
    """All the ranges' indices, end to end, and the range that each belongs to."""
    sizes = stops - starts
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return np.arange(len(owners)) + (stops - np.cumsum(sizes))[owners], owners


def _average(values: Array, sizes: Array) -> Array:
    from scipy.sparse import csr_array

    bounds = np.r_[0, np.cumsum(sizes)]
    weights = csr_array((np.repeat(1 / sizes, sizes), np.arange(len(values)), bounds))
    return (weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _karcher(
    matrices: Array,
    starts: Array,
    stops: Array,
    guesses: Array,
    tuned: bool | None,
    tolerance: float = 2e-5,
    most_steps: int = 100,
) -> Array:
    """Riemannian gradient descent with Barzilai-Borwein step sizes, on all unfinished groups at once.

    Each mean is kept as a whitener W, with W M W' = I. Moving W along the geodesic carries the tangent
    space with it, so successive gradients can be compared as they are.
    """
    whiteners = powm(guesses, -0.5, tuned=tuned)
    active, steps = np.arange(len(starts)), np.ones(len(starts))
    previous = None
    for _ in range(most_steps):
        picks, owners = _members(starts[active], stops[active])
        logs = spectral(matrices, "log", picks=picks, whiteners=whiteners, owners=active[owners], tuned=tuned)
        gradient = _average(logs, stops[active] - starts[active])
        if previous is not None:
            curvature = np.sum(previous * (previous - gradient), axis=1) / np.sum(previous**2, axis=1) / steps
            steps = 1 / np.clip(curvature, 1, 50)  # the cost's curvature is never below 1
        whiteners[active] = expm(unpack(-0.5 * steps[:, None] * gradient), tuned=tuned) @ whiteners[active]
        going = np.linalg.norm(gradient, axis=1) > tolerance
        active, steps, previous = active[going], steps[going], gradient[going]
        if not len(active):
            break
    roots = np.linalg.inv(whiteners)
    return roots @ roots.mT
