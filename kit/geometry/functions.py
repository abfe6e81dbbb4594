"""Functions of symmetric matrices (..., n, n), and the tangent space."""

from functools import cache
from math import isqrt
from typing import Literal

import numpy as np

from kit.threads import chunks, thread_map
from kit.types import Array

Function = Literal["log", "power", "exp"]

_LARGEST_TUNED = 64
_FEWEST_TUNED = 32
_CHUNK = 2048


def use_kernel(tuned: bool | None, count: int, size: int) -> bool:
    return count >= _FEWEST_TUNED and size <= _LARGEST_TUNED if tuned is None else tuned


def logm(matrices: Array, *, tuned: bool | None = None) -> Array:
    """The logarithm of SPD matrices."""
    return _of_each(matrices, "log", 0, tuned)


def expm(matrices: Array, *, tuned: bool | None = None) -> Array:
    """The exponential of symmetric matrices."""
    return _of_each(matrices, "exp", 0, tuned)


def powm(matrices: Array, exponent: float, *, tuned: bool | None = None) -> Array:
    """A real power of SPD matrices."""
    return _of_each(matrices, "power", exponent, tuned)


def sqrtm(matrices: Array, *, tuned: bool | None = None) -> Array:
    """The square root of SPD matrices."""
    return powm(matrices, 0.5, tuned=tuned)


def tangent_space(matrices: Array, reference: Array, *, tuned: bool | None = None) -> Array:
    """Map (..., n, n) to vectors (..., n (n + 1) / 2) at `reference`, under the affine-invariant metric.

    A vector's length is the matrix's Riemannian distance from the reference (Barachant et al. 2012).
    """
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    vectors = spectral(flat, "log", whiteners=powm(reference, -0.5)[None], tuned=tuned)
    return vectors.reshape(*matrices.shape[:-2], vectors.shape[-1])


@cache
def _triangle(n: int) -> tuple[Array, Array, Array]:
    """The upper triangle's flat positions, their weights, and the packed position of each matrix entry."""
    rows, columns = np.triu_indices(n)
    places = np.empty((n, n), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows * n + columns, np.where(rows == columns, 1, np.sqrt(2)), places


def pack(matrices: Array) -> Array:
    """The upper triangle, weighted so that the vector's norm is the matrix's."""
    n = matrices.shape[-1]
    positions, weights, _ = _triangle(n)
    return matrices.reshape(*matrices.shape[:-2], n * n)[..., positions] * weights


def unpack(vectors: Array) -> Array:
    _, weights, places = _triangle(isqrt(2 * vectors.shape[-1]))
    return np.take(vectors / weights, places, axis=-1)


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

    By default that is every matrix, with the first whitener or none.
    """
    n = matrices.shape[-1]
    matrices = np.require(matrices, np.float64, ["C", "W"])
    chosen = np.arange(len(matrices)) if picks is None else picks.astype(np.intp)
    owner = np.zeros(len(chosen), np.intp) if owners is None else owners.astype(np.intp)
    maps = np.empty((0, n, n)) if whiteners is None else np.require(whiteners, np.float64, ["C", "W"])
    out, sound = np.empty((len(chosen), n * (n + 1) // 2)), np.zeros(len(chosen), bool)
    compiled = use_kernel(tuned, len(chosen), n)

    def work(part: slice) -> None:
        if compiled:
            from kit.geometry import jacobi

            code = {"log": jacobi.LOG, "power": jacobi.POWER, "exp": jacobi.EXP}[function]
            jacobi.apply(matrices, chosen[part], maps, owner[part], code, float(exponent), out[part], sound[part])
        if len(rest := part.start + np.flatnonzero(~sound[part])):
            block = matrices[chosen[rest]]
            if len(maps):
                block = maps[owner[rest]] @ block @ maps[owner[rest]].mT
            out[rest] = pack(_by_eigh(block, function, exponent))

    thread_map(work, chunks(len(chosen), _CHUNK))
    return out


def _by_eigh(matrices: Array, function: Function, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    if function == "exp":
        values = np.exp(values)
    else:  # eigenvalues lost to rounding are raised to a floor, so that rank loss gives finite results
        values = np.maximum(values, np.maximum(1e-14 * values[:, -1:], 1e-150))
        values = np.log(values) if function == "log" else values**exponent
    return (vectors * values[:, None]) @ vectors.mT
