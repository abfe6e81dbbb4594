"""The two rules with a fixed threshold: that of Fonseca and Doria (2025), and its variant with an own baseline."""

from collections.abc import Sequence

import numpy as np

from kit.dsp.filters import hilbert
from kit.dsp.scaling import safe_log
from kit.erd.detection import Detection
from kit.erd.traces import TOLERANCE, Traces
from kit.errors import KitError
from kit.types import Array, Span


def mode_power(modes: Sequence[Array]) -> Array:
    """(traces, times): the Hilbert power of the sum of each trace's (modes, times)."""
    return np.abs(hilbert(np.array([of_trace.sum(axis=0) for of_trace in modes]))) ** 2


def z_against_reference(traces: Traces, power: Array, baseline: Span) -> Array:
    """(2, windows): power at C3 and C4, against the baseline of the reference channels."""
    in_baseline = (traces.times > baseline[0] - TOLERANCE) & (traces.times < baseline[1])
    reference = power[2:, in_baseline]
    return (traces.windows.means(power[:2]) - reference.mean()) / reference.std()


def z_against_own_baseline(traces: Traces, power: Array, baseline: Span) -> Array:
    """(2, windows): log power at C3 and C4, each against its own baseline."""
    log_power = safe_log(traces.windows.means(power[:2]))
    before = log_power[:, traces.within(*baseline)]
    if before.shape[1] < 2:
        window = traces.windows.length / traces.sfreq
        raise KitError(f"The baseline {baseline} is too short for windows of {window:g} s.")
    return (log_power - before.mean(axis=1, keepdims=True)) / (before.std(axis=1, keepdims=True) + 1e-9)


def first_run(below: Array, length: int) -> int | None:
    """Where the mask `below` (windows,) is first true `length` times in a row."""
    run_totals = np.convolve(below, np.ones(length), "full")[length - 1 :]
    starts = np.flatnonzero(run_totals == length)
    return int(starts[0]) if len(starts) else None


def joined_rests(judged: Sequence[Detection]) -> list[Array]:
    """Cue-free z-scores (2, windows) as long as the search, joined from the rests of successive trials.

    One stretch starts at each trial. There are none if all the rest together is shorter than the search.
    """
    if not judged:
        return []
    rest = np.hstack([trial.z[:, trial.resting] for trial in judged])
    length = judged[0].searched.sum()
    if rest.shape[1] < max(length, 1):
        return []
    starts = range(0, rest.shape[1], judged[0].resting.sum())
    return [rest.take(range(start, start + length), axis=1, mode="wrap") for start in starts]
