"""Keeping drift, blinks and amplifier faults from outweighing the other trials."""

import numpy as np

from kit.types import Array

_START = 10  # a trace's start is this part of it


def trace_sizes(signals: Array) -> Array:
    """(trials, channels): the norm of each centred trace of (trials, channels, times)."""
    centred = remove_baseline(signals, "mean")
    return np.sqrt(np.einsum("nct,nct->nc", centred, centred))


def scale_down(signals: Array, sizes: Array, allowed: Array) -> Array:
    """Bring the traces whose `sizes` exceed what is `allowed` down to that. Where it is 0, anything is allowed."""
    too_large = (sizes > allowed) & (allowed > 0)
    gains = np.divide(allowed, sizes, out=np.ones_like(sizes), where=too_large)
    return signals * gains[..., None]


def remove_baseline(signals: Array, kind: str) -> Array:
    """Subtract from each trace of (..., times) its "mean", its least-squares "line", its "start", or "none"."""
    if kind == "none":
        return signals
    if kind == "start":
        return signals - signals[..., : 1 + signals.shape[-1] // _START].mean(axis=-1, keepdims=True)
    centred = signals - signals.mean(axis=-1, keepdims=True)
    if kind == "line" and signals.shape[-1] > 2:
        ramp = np.linspace(-1, 1, signals.shape[-1], dtype=signals.dtype)
        slopes = centred @ ramp / (ramp @ ramp)
        centred -= slopes[..., None] * ramp
    return centred
