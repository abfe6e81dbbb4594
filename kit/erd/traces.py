"""From a trial to the filtered traces that every rule reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kit.data.layout import Layout
from kit.dsp.filters import bandpass
from kit.dsp.windows import Windows
from kit.types import Array, Band

EDGE = 0.1
"""Seconds at either end of a trial that are not used, since the filters ring there."""
TOLERANCE = 1e-6
"""Seconds by which two times may differ through rounding."""
_VOLTS_BELOW = 1e-2  # EEG with a smaller deviation than this is in volts
_SAMPLES_A_CYCLE = 5  # of the band's upper edge; a higher rate only slows the work


class RejectedError(Exception):
    """The trial cannot be judged, for the reason given."""


@dataclass(frozen=True, eq=False)
class Traces:
    values: Array
    """(traces, times) in microvolts: the Laplacians at C3 and C4, then any reference channels."""
    sfreq: float
    tmin: float
    windows: Windows

    @cached_property
    def times(self) -> Array:
        return self.tmin + np.arange(self.values.shape[1]) / self.sfreq

    @cached_property
    def window_times(self) -> Array:
        """(windows,): the time of each one's centre."""
        return self.times[self.windows.starts] + (self.windows.length - 1) / self.sfreq / 2

    def within(self, start: float, stop: float) -> Array:
        """A mask over the windows: those wholly between two times, and clear of the trial's edges."""
        first = self.times[self.windows.starts]
        last = self.times[self.windows.starts + self.windows.length - 1]
        start = max(start, self.times[0] + EDGE)
        stop = min(stop, self.times[-1] - EDGE)
        return (first > start - TOLERANCE) & (last < stop + TOLERANCE)


def derive_traces(
    samples: Array, weights: Array, layout: Layout, *, band: Band, limit: float, window: float, step: float
) -> Traces:
    """Combine (channels, samples) by `weights` (traces, channels) and filter. `limit` is in microvolts."""
    used = weights.any(axis=0)
    if not np.isfinite(samples[used]).all():
        raise RejectedError("NaN")
    decimation = max(1, int(layout.sfreq // (_SAMPLES_A_CYCLE * band[1])))
    filtered = bandpass(weights[:, used] @ samples[used], layout.sfreq, band)
    values = filtered[:, ::decimation].astype(float)
    if values.std() < _VOLTS_BELOW:
        values *= 1e6
    if np.abs(values[:2]).max() > limit:
        raise RejectedError(f"over {limit:g} uV")
    if not values.std(axis=1).all():
        raise RejectedError("a flat channel")
    sfreq = layout.sfreq / decimation
    return Traces(values, sfreq, layout.tmin, Windows.of(values.shape[1], sfreq, window, step))
