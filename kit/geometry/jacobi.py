"""The tuned matrix function: Cholesky, then one-sided Jacobi, on `LANES` matrices at once.

With C = L L' and G = W L, rotating the columns g of G until they are orthogonal gives
f(W C W') = sum of f(|g|^2) g g' / |g|^2. Factoring is done in float64 and the rotations in float32. As these
act on the factor, their error grows only with the square root of the condition number.

Work arrays are (entries, LANES): one matrix a lane, flattened row by row, or column by column for G.
"""

import numpy as np

from kit.dsp.compiling import kernel
from kit.geometry.simd import LANES, copysign, load, maximum, rows, sqrt, store, zeros
from kit.types import Array

LOG, POWER, EXP = 0, 1, 2
FUNCTIONS = {"log": LOG, "power": POWER, "exp": EXP}
_ORTHOGONAL = 2e-6**2  # the squared cosine between columns at which the rotations have converged
_NEARLY_ORTHOGONAL = 0.03**2  # below this, the next sweep may well be the last
_MOST_SWEEPS = 20
_WORST_CONDITION = 1e6  # beyond this condition number, float32 rotations are too coarse
_WIDEST_EXP = 12.0  # and beyond this spectral radius, the exponential magnifies their error too much


@kernel
def apply(
    matrices: Array,
    picks: Array,
    whiteners: Array,
    owners: Array,
    function: int,
    exponent: float,
    out: Array,
    done: Array,
) -> None:
    """Set `out[i]` to the packed f(W C W'), for C = `matrices[picks[i]]` and W = `whiteners[owners[i]]`.

    `matrices` and `whiteners` are stacks of (n, n), and `out` is (len(picks), n (n + 1) / 2). No whiteners means
    the identity. `done[i]` is False where the caller must redo the work in float64.
    """
    n = matrices.shape[1]
    lower = rows(n * n, np.float64)  # C, then L
    whitener = rows(n * n, np.float64)
    product = rows(n * n, np.float64)  # G, then the result
    columns = rows(n * n, np.float32)  # G at unit size
    norms = rows(n, np.float32)  # of the columns, squared
    weights = rows(n + 1, np.float64)  # of the columns, and a term for the diagonal
    scale = rows(1, np.float64)  # G's squared norm
    worst = rows(1, np.float32)  # the largest squared cosine between columns
    shifts = np.zeros(LANES)
    loaded = np.full(LANES, -1)  # the whitener that each lane holds
    for first in range(0, len(picks), LANES):
        used = min(LANES, len(picks) - first)
        for lane in range(LANES):
            item = first + min(lane, used - 1)  # spare lanes repeat the last matrix
            shifts[lane] = _shift(matrices[picks[item]]) if function == EXP else 0.0
            _put_lower(matrices[picks[item]], shifts[lane], lower, lane)
            if len(whiteners) and loaded[lane] != owners[item]:
                loaded[lane] = owners[item]
                for i in range(n):
                    for j in range(n):
                        whitener[i * n + j, lane] = whiteners[owners[item], i, j]
        _cholesky(lower, n)
        _start_columns(lower, whitener, len(whiteners) > 0, n, product, columns, scale)
        _orthogonalise(columns, n, norms, worst)
        for lane in range(used):
            usable = _weigh(norms, scale[0, lane], shifts[lane], function, exponent, weights, lane)
            done[first + lane] = usable and worst[0, lane] <= _ORTHOGONAL
        _recombine(columns, weights, n, lower, product)
        for lane in range(used):
            for entry in range(out.shape[1]):
                out[first + lane, entry] = product[entry, lane]


@kernel
def _shift(matrix: Array) -> float:
    """What to add to the diagonal to make a symmetric matrix safely positive (Gershgorin)."""
    shift = 0.0
    for i in range(len(matrix)):
        radius = 0.0
        for j in range(len(matrix)):
            radius += abs(matrix[i, j])
        shift = max(shift, radius)
    return 1.1 * shift + 1e-9


@kernel
def _put_lower(matrix: Array, shift: float, lower: Array, lane: int) -> None:
    """Copy the lower triangle of `matrix` (n, n) into a lane, with `shift` added to its diagonal."""
    n = len(matrix)
    for i in range(n):
        for j in range(i):
            lower[i * n + j, lane] = matrix[i, j]
        lower[i * n + i, lane] = matrix[i, i] + shift


@kernel
def _cholesky(lower: Array, n: int) -> None:
    """In place. A matrix that is not positive definite fills its lane with NaN."""
    for j in range(n):
        inverse = zeros(lower)
        for i in range(j, n):
            rest = load(lower, i * n + j)
            for k in range(j):
                rest -= load(lower, i * n + k) * load(lower, j * n + k)
            if i == j:
                inverse = 1.0 / sqrt(rest)
            store(lower, i * n + j, rest * inverse)


@kernel
def _start_columns(
    lower: Array, whitener: Array, whiten: bool, n: int, product: Array, columns: Array, scale: Array
) -> None:
    """G = W L, column by column, brought to unit size so that float32 can hold any scale."""
    total = zeros(lower)
    for j in range(n):
        for i in range(n):
            entry = zeros(lower)
            if whiten:
                for k in range(j, n):
                    entry += load(whitener, i * n + k) * load(lower, k * n + j)
            elif i >= j:
                entry = load(lower, i * n + j)
            store(product, j * n + i, entry)
            total += entry * entry
    store(scale, 0, total)
    shrink = 1.0 / sqrt(total)
    for entry_number in range(n * n):
        store(columns, entry_number, load(product, entry_number) * shrink)


@kernel
def _orthogonalise(columns: Array, n: int, norms: Array, worst: Array) -> None:
    """Rotate the columns until they are orthogonal in every lane, and leave their squared norms in `norms`."""
    _squared_norms(columns, n, norms)
    for sweep in range(_MOST_SWEEPS):
        _sweep(columns, n, norms, worst)
        _squared_norms(columns, n, norms)
        if _all_below(worst, _NEARLY_ORTHOGONAL) or sweep == _MOST_SWEEPS - 1:
            _worst_cosine(columns, n, norms, worst)  # a check costs a quarter of a sweep
            if _all_below(worst, _ORTHOGONAL):
                return


@kernel
def _all_below(worst: Array, limit: float) -> bool:
    above = 0
    for lane in range(LANES):
        above += worst[0, lane] > limit
    return above == 0


@kernel
def _squared_norms(columns: Array, n: int, norms: Array) -> None:
    for p in range(n):
        total = zeros(columns)
        for i in range(p * n, p * n + n):
            total += load(columns, i) * load(columns, i)
        store(norms, p, total)


@kernel
def _worst_cosine(columns: Array, n: int, norms: Array, worst: Array) -> None:
    """Set `worst` to the largest squared cosine between two columns."""
    largest = zeros(columns)
    for p in range(n):
        for q in range(p + 1, n):
            dot = zeros(columns)
            for i in range(n):
                dot += load(columns, p * n + i) * load(columns, q * n + i)
            largest = maximum(largest, dot * dot / (load(norms, p) * load(norms, q)))
    store(worst, 0, largest)


@kernel
def _sweep(columns: Array, n: int, norms: Array, worst: Array) -> None:
    """Rotate every pair of columns once. Pairs of equal p + q are independent, so their work overlaps."""
    largest = zeros(columns)
    for diagonal in range(1, 2 * n - 2):
        for p in range(max(0, diagonal - n + 1), (diagonal + 1) // 2):
            q = diagonal - p
            dot = zeros(columns)
            for i in range(n):
                dot += load(columns, p * n + i) * load(columns, q * n + i)
            alpha, beta = load(norms, p), load(norms, q)
            largest = maximum(largest, dot * dot / (alpha * beta))
            gap = 0.5 * (beta - alpha)
            tangent = dot / (gap + copysign(sqrt(gap * gap + dot * dot + 1e-36), gap))
            cosine = 1.0 / sqrt(1.0 + tangent * tangent)
            sine = cosine * tangent
            store(norms, p, alpha - tangent * dot)
            store(norms, q, beta + tangent * dot)
            for i in range(n):
                left, right = load(columns, p * n + i), load(columns, q * n + i)
                store(columns, p * n + i, cosine * left - sine * right)
                store(columns, q * n + i, sine * left + cosine * right)
    store(worst, 0, largest)


@kernel
def _weigh(norms: Array, scale: float, shift: float, function: int, exponent: float, weights: Array, lane: int) -> bool:
    """Set each column's weight f(eigenvalue) / |g|^2, and tell whether float32 was enough."""
    usable = shift < _WIDEST_EXP
    level = np.log(scale / len(norms)) if function == LOG else 0.0
    for p in range(len(norms)):
        norm = np.float64(norms[p, lane])  # the norms add up to 1
        if not norm * _WORST_CONDITION > 1:  # also true of NaN
            usable = False
        eigenvalue = norm * scale
        if function == LOG:
            weights[p, lane] = (np.log(eigenvalue) - level) / norm
        elif function == EXP:
            weights[p, lane] = np.exp(eigenvalue - shift) / norm
        else:
            weights[p, lane] = eigenvalue**exponent / norm
    weights[-1, lane] = level  # goes straight onto the diagonal, so that the unit adds no rounding error
    return usable


@kernel
def _recombine(columns: Array, weights: Array, n: int, wide: Array, packed: Array) -> None:
    """Set `packed` to the weighted sum of g g' over the columns. `wide` is room for them in float64."""
    for entry in range(n * n):
        store(wide, entry, load(columns, entry))
    scaled = rows(n, np.float64)
    entry = 0
    for i in range(n):
        for p in range(n):
            store(scaled, p, load(weights, p) * load(wide, p * n + i))
        for j in range(i, n):
            total = load(weights, n) if i == j else zeros(wide)
            for p in range(n):
                total += load(scaled, p) * load(wide, p * n + j)
            store(packed, entry, total * (1.0 if i == j else np.sqrt(2.0)))
            entry += 1
