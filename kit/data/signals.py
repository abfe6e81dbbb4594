"""The one form that trials take in memory."""

import numpy as np
from numpy.typing import ArrayLike

from kit.errors import KitError
from kit.types import Array


def as_signals(signals: ArrayLike) -> Array:
    """(trials, channels, samples) as contiguous float32."""
    array = np.asarray(signals)
    if array.ndim != 3 or array.dtype.kind not in "fiu" or not array.size:
        raise KitError(f"trials must be real numbers, trials x channels x samples, not {array.dtype} {array.shape}.")
    with np.errstate(over="ignore", invalid="ignore"):  # what overflows is reported with the NaN trials
        return np.ascontiguousarray(array, dtype=np.float32)
