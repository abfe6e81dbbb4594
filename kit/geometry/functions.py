"""Functions of symmetric matrices (..., n, n), and the tangent space."""

from functools import cache
from importlib.util import find_spec
from math import isqrt
from typing import Literal, NamedTuple

import numpy as np

from kit.threads import chunks, thread_map
from kit.types import Array

Function = Literal["log", "power", "exp"]

_LARGEST_TUNED = 64
_FEWEST_TUNED = 32
_MATRICES_AT_ONCE = 2048


def use_kernel(tuned: bool | None, count: int, size: int) -> bool:
    """Whether to use a compiled kernel for `count` matrices of `size` rows."""
    if tuned is not None:
        return tuned
    return count >= _FEWEST_TUNED and size <= _LARGEST_TUNED and _has_numba()


@cache
def _has_numba() -> bool:
    return find_spec("numba") is not None


def logm(matrices: Array, *, tuned: bool | None = None) -> Array:
    """The matrix logarithm.

    Parameters
    ----------
    matrices : ndarray of shape (..., n, n)
        Symmetric positive-definite matrices.
    tuned : bool, optional
        True for the compiled kernels, False for plain NumPy. By default, the faster.

    Returns
    -------
    ndarray of shape (..., n, n)

    Examples
    --------
    >>> np.allclose(kit.geometry.logm(np.e * np.eye(2)), np.eye(2))
    True
    """
    return _of_each(matrices, "log", 0, tuned)


def expm(matrices: Array, *, tuned: bool | None = None) -> Array:
    """The matrix exponential.

    Parameters
    ----------
    matrices : ndarray of shape (..., n, n)
        Symmetric matrices.
    tuned : bool, optional
        True for the compiled kernels, False for plain NumPy. By default, the faster.

    Returns
    -------
    ndarray of shape (..., n, n)

    Examples
    --------
    >>> np.allclose(kit.geometry.expm(np.zeros((2, 2))), np.eye(2))
    True
    """
    return _of_each(matrices, "exp", 0, tuned)


def powm(matrices: Array, exponent: float, *, tuned: bool | None = None) -> Array:
    """A real power of matrices.

    Parameters
    ----------
    matrices : ndarray of shape (..., n, n)
        Symmetric positive-definite matrices.
    exponent : float
        The power; -0.5 gives a whitening matrix.
    tuned : bool, optional
        True for the compiled kernels, False for plain NumPy. By default, the faster.

    Returns
    -------
    ndarray of shape (..., n, n)

    Examples
    --------
    >>> np.allclose(kit.geometry.powm(np.diag([4.0, 16.0]), -0.5), np.diag([0.5, 0.25]))
    True
    """
    return _of_each(matrices, "power", exponent, tuned)


def sqrtm(matrices: Array, *, tuned: bool | None = None) -> Array:
    """The matrix square root.

    Parameters
    ----------
    matrices : ndarray of shape (..., n, n)
        Symmetric positive-definite matrices.
    tuned : bool, optional
        True for the compiled kernels, False for plain NumPy. By default, the faster.

    Returns
    -------
    ndarray of shape (..., n, n)

    Examples
    --------
    >>> np.allclose(kit.geometry.sqrtm(np.diag([4.0, 9.0])), np.diag([2, 3]))
    True
    """
    return powm(matrices, 0.5, tuned=tuned)


def tangent_space(matrices: Array, reference: Array, *, tuned: bool | None = None) -> Array:
    """Map matrices to the tangent space at a reference, under the affine-invariant metric.

    Parameters
    ----------
    matrices : ndarray of shape (..., n, n)
        Symmetric positive-definite matrices.
    reference : ndarray of shape (n, n)
        Usually their mean.
    tuned : bool, optional
        True for the compiled kernels, False for plain NumPy. By default, the faster.

    Returns
    -------
    ndarray of shape (..., n (n + 1) / 2)
        A vector's length is the matrix's Riemannian distance from the reference.

    References
    ----------
    Barachant, Bonnet, Congedo and Jutten (2012), IEEE Transactions on Biomedical Engineering 59:920.

    Examples
    --------
    >>> kit.geometry.tangent_space(np.array([np.eye(3), 2 * np.eye(3)]), np.eye(3)).shape
    (2, 6)
    """
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    whitener = powm(reference, -0.5)
    vectors = spectral(flat, "log", whiteners=whitener[np.newaxis], tuned=tuned)
    return vectors.reshape(*matrices.shape[:-2], vectors.shape[-1])


class _Triangle(NamedTuple):
    """How the upper triangle of an (n, n) matrix lies in a vector."""

    positions: Array
    """For each entry of the vector, its position in the flattened matrix."""
    weights: Array
    """For each entry of the vector, 1 on the diagonal and sqrt(2) off it."""
    entries: Array
    """(n, n): for each place in the matrix, its entry of the vector."""


@cache
def _triangle(n: int) -> _Triangle:
    rows, columns = np.triu_indices(n)
    entries = np.empty((n, n), int)
    entries[rows, columns] = entries[columns, rows] = np.arange(len(rows))
    return _Triangle(rows * n + columns, np.where(rows == columns, 1, np.sqrt(2)), entries)


def pack(matrices: Array) -> Array:
    """(..., n, n) to (..., n (n + 1) / 2): the upper triangle, weighted so that the vector's norm is the matrix's."""
    n = matrices.shape[-1]
    triangle = _triangle(n)
    flat = matrices.reshape(*matrices.shape[:-2], n * n)
    return flat[..., triangle.positions] * triangle.weights


def unpack(vectors: Array) -> Array:
    """(..., n (n + 1) / 2) to symmetric (..., n, n): the inverse of `pack`."""
    triangle = _triangle(isqrt(2 * vectors.shape[-1]))
    return np.take(vectors / triangle.weights, triangle.entries, axis=-1)


def _of_each(matrices: Array, function: Function, exponent: float, tuned: bool | None) -> Array:
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    return unpack(spectral(flat, function, exponent, tuned=tuned)).reshape(matrices.shape)


def spectral(
    matrices: Array,
    function: Function,
    exponent: float = 0.0,
    *,
    picks: Array | None = None,
    whiteners: Array | None = None,
    owners: Array | None = None,
    tuned: bool | None = None,
) -> Array:
    """The packed f(W C W') for each C in `matrices[picks]` and W in `whiteners[owners]`.

    `matrices` and `whiteners` are stacks of (n, n), `picks` and `owners` are (count,), and the result is
    (count, n (n + 1) / 2). By default every matrix is picked, with the first whitener or none.
    """
    n = matrices.shape[-1]
    matrices = np.require(matrices, np.float64, ["C", "W"])
    picked = np.arange(len(matrices)) if picks is None else picks.astype(np.intp)
    count = len(picked)
    owner = np.zeros(count, np.intp) if owners is None else owners.astype(np.intp)
    whitening = np.empty((0, n, n)) if whiteners is None else np.require(whiteners, np.float64, ["C", "W"])
    out = np.empty((count, n * (n + 1) // 2))
    done = np.zeros(count, bool)
    compiled = use_kernel(tuned, count, n)

    def by_kernel(batch: slice) -> None:
        from kit.geometry import jacobi

        code = jacobi.FUNCTIONS[function]
        jacobi.apply(matrices, picked[batch], whitening, owner[batch], code, float(exponent), out[batch], done[batch])

    def by_numpy(items: Array) -> None:
        whitened = matrices[picked[items]]
        if len(whitening):
            whitener = whitening[owner[items]]
            whitened = whitener @ whitened @ whitener.mT
        out[items] = pack(_by_eigh(whitened, function, exponent))

    def compute(batch: slice) -> None:
        if compiled:
            by_kernel(batch)
        left_over = batch.start + np.flatnonzero(~done[batch])  # the kernel leaves the ill-conditioned ones
        if len(left_over):
            by_numpy(left_over)

    thread_map(compute, chunks(count, _MATRICES_AT_ONCE))
    return out


def _by_eigh(matrices: Array, function: Function, exponent: float) -> Array:
    """f of each of (count, n, n), through its eigendecomposition."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    if function == "exp":
        mapped = np.exp(eigenvalues)
    else:
        # Eigenvalues lost to rounding are raised to a floor, so that rank loss gives finite results.
        floor = np.maximum(1e-14 * eigenvalues[:, -1:], 1e-150)
        positive = np.maximum(eigenvalues, floor)
        mapped = np.log(positive) if function == "log" else positive**exponent
    return (eigenvectors * mapped[:, np.newaxis]) @ eigenvectors.mT
