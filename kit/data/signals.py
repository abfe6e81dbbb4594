"""The one form that trials take in memory."""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from kit import mapping
from kit.errors import KitError
from kit.types import Array


def as_signals(signals: ArrayLike) -> Array:
    """(trials, channels, samples) as contiguous float32."""
    array = np.asarray(signals)
    if array.ndim != 3 or array.dtype.kind not in "fiu" or not array.size:
        raise KitError(f"trials must be real numbers, trials x channels x samples, not {array.dtype} {array.shape}.")
    if array.dtype == np.float32 and array.flags.c_contiguous:
        return array
    converted = mapping.empty(array.shape, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):  # what overflows is reported with the NaN trials
        converted[...] = array
    return converted


def room_for(counts: Sequence[int], shape: tuple[int, ...]) -> list[Array]:
    """An empty array (count, channels, samples) for each count. Together they are one, which is mapped if large."""
    return np.split(mapping.empty((sum(counts), *shape), np.float32), np.cumsum(counts))[:-1]


def finite_trials(signals: Array) -> Array:
    """(trials,): which of (trials, channels, samples) have neither NaN nor infinity."""
    return np.isfinite(signals.max(axis=(1, 2))) & np.isfinite(signals.min(axis=(1, 2)))


def trial_hashes(signals: Array) -> Array:
    """(trials,): a 64-bit hash of each trial's samples."""
    digests = (hashlib.sha256(np.ascontiguousarray(trial).data).digest()[:8] for trial in signals)
    return np.frombuffer(b"".join(digests), "<u8")
