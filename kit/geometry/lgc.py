"""Local geometric consistency (Licona Munoz et al. 2026): each matrix becomes the mean of its neighbours."""

import numpy as np

from kit.geometry.means import range_means
from kit.threads import chunks, thread_map
from kit.types import Array


def local_means(
    matrices: Array, blocks: Array, k: int = 10, metric: str = "riemann", *, tuned: bool | None = None
) -> Array:
    """Replace each of (count, n, n) by the mean of itself and up to `k` neighbours on each side.

    The matrices are in order of time, and a neighbourhood ends where the value of `blocks` changes. Blocks
    must not be derived from labels: the smoothed matrices would then carry them.
    """
    if k == 0:
        return matrices.copy()
    index = np.arange(len(matrices))
    edges = np.r_[0, np.flatnonzero(blocks[1:] != blocks[:-1]) + 1, len(matrices)]
    block = np.searchsorted(edges, index, side="right")
    ranges = np.c_[np.maximum(index - k, edges[block - 1]), np.minimum(index + k + 1, edges[block])]
    distinct, which = np.unique(ranges, axis=0, return_inverse=True)  # short blocks share one neighbourhood

    def work(part: slice) -> Array:
        starts, stops = distinct[part].T
        return range_means(matrices[starts[0] : stops[-1]], starts - starts[0], stops - starts[0], metric, tuned=tuned)

    means = thread_map(work, chunks(len(distinct), 8192 // min(2 * k + 1, 64)))
    return np.concatenate(means)[which.ravel()]
