"""Local geometric consistency (Licona Munoz et al. 2026): each matrix becomes the mean of its neighbours."""

import numpy as np

from kit.geometry.means import range_means
from kit.threads import chunks, thread_map
from kit.types import Array

_MATRICES_AT_ONCE = 8192
_FEWEST_MEANS_AT_ONCE = 128


def local_means(
    matrices: Array, blocks: Array, k: int = 10, metric: str = "riemann", *, tuned: bool | None = None
) -> Array:
    """Replace each matrix by the mean of itself and its neighbours in time: the LGC step of LGC-RCT.

    Parameters
    ----------
    matrices : ndarray of shape (count, n, n)
        Symmetric positive-definite matrices, in the order of time.
    blocks : ndarray of shape (count,)
        A neighbourhood ends where this changes. It must not come from the labels, or the result would carry them.
    k : int
        The most neighbours on each side.
    metric : {"riemann", "euclid"}
        The affine-invariant or the arithmetic mean.
    tuned : bool, optional
        True for the compiled kernels, False for plain NumPy. By default, the faster.

    Returns
    -------
    ndarray of shape (count, n, n)

    References
    ----------
    Licona Munoz et al. (2026).

    Examples
    --------
    >>> matrices = np.array([1.0, 3.0, 8.0])[:, None, None] * np.eye(2)
    >>> kit.geometry.local_means(matrices, np.array([0, 0, 1]), k=1, metric="euclid")[:, 0, 0].tolist()
    [2.0, 2.0, 8.0]
    """
    if k == 0:
        return matrices.copy()
    # In a short block, all matrices have the same neighbourhood, whose mean is computed once.
    distinct, which = np.unique(_neighbourhoods(blocks, k), axis=0, return_inverse=True)

    def means_of(batch: slice) -> Array:
        starts, stops = distinct[batch].T
        first, last = starts[0], stops[-1]
        return range_means(matrices[first:last], starts - first, stops - first, metric, tuned=tuned)

    batch_size = max(_MATRICES_AT_ONCE // (2 * k + 1), _FEWEST_MEANS_AT_ONCE)
    means = np.concatenate(thread_map(means_of, chunks(len(distinct), batch_size)))
    return means[which.ravel()]


def _neighbourhoods(blocks: Array, k: int) -> Array:
    """(count, 2): the start and stop of each matrix's neighbourhood."""
    positions = np.arange(len(blocks))
    changes = np.flatnonzero(blocks[1:] != blocks[:-1]) + 1
    edges = np.concatenate([[0], changes, [len(blocks)]])
    next_edge = np.searchsorted(edges, positions, side="right")
    starts = np.maximum(positions - k, edges[next_edge - 1])
    stops = np.minimum(positions + k + 1, edges[next_edge])
    return np.column_stack([starts, stops])
