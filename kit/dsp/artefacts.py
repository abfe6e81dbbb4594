"""Keeping drift, blinks and amplifier faults from outweighing the other trials."""

import numpy as np

from kit.types import Array


def limit_artefacts(signals: Array, limit: float | None) -> Array:
    """Scale down each trace of (trials, channels, times) that is over `limit` times as large as its channel's median.

    One wild trial would otherwise decide every mean and covariance that it is part of. No limit changes nothing.
    """
    if limit is None:
        return signals
    centred = remove_baseline(signals, "mean")
    sizes = np.sqrt(np.einsum("nct,nct->nc", centred, centred))
    allowed = limit * np.median(sizes, axis=0)
    too_large = (sizes > allowed) & (allowed > 0)
    gains = np.divide(allowed, sizes, out=np.ones_like(sizes), where=too_large)
    return signals * gains[..., None]


def remove_baseline(signals: Array, kind: str) -> Array:
    """Subtract from each trace of (..., times) its "mean", its least-squares "line", or "none"."""
    if kind == "none":
        return signals
    centred = signals - signals.mean(axis=-1, keepdims=True)
    if kind == "line" and signals.shape[-1] > 2:
        ramp = np.linspace(-1, 1, signals.shape[-1], dtype=signals.dtype)
        slopes = centred @ ramp / (ramp @ ramp)
        centred -= slopes[..., None] * ramp
    return centred
