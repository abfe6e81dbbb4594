"""Second-order sections, run forwards and backwards on several traces at once, which the processor vectorises.

It equals `scipy.signal.sosfiltfilt`, which takes one trace at a time and is several times slower.
"""

import numpy as np

from kit.dsp.compiling import kernel
from kit.types import Array

_TRACES_AT_ONCE = 32


@kernel
def _one_pass(samples: Array, sections: Array, passes_offset: bool, backwards: bool) -> None:
    """Filter (times, traces) in place, as if the filter had settled on the first sample that it meets."""
    n_times, n_traces = samples.shape
    offsets, delays = np.empty(n_traces), np.zeros((len(sections), 2, n_traces))
    for trace in range(n_traces):
        offsets[trace] = samples[n_times - 1 if backwards else 0, trace]
    for count in range(n_times):
        values = samples[n_times - 1 - count if backwards else count]
        for trace in range(n_traces):
            values[trace] -= offsets[trace]
        for number in range(len(sections)):  # transposed direct form II
            b0, b1, b2 = sections[number, 0], sections[number, 1], sections[number, 2]
            a1, a2 = sections[number, 4], sections[number, 5]
            first, second = delays[number, 0], delays[number, 1]
            for trace in range(n_traces):
                given = values[trace]
                filtered = b0 * given + first[trace]
                first[trace] = b1 * given - a1 * filtered + second[trace]
                second[trace] = b2 * given - a2 * filtered
                values[trace] = filtered
        if passes_offset:
            for trace in range(n_traces):
                values[trace] += offsets[trace]


@kernel
def forwards_and_backwards(traces: Array, sections: Array, padding: int, passes_offset: bool, out: Array) -> None:
    """Filter (traces, times) into `out`, in float64, with their odd reflection at each end.

    `sections` is (sections, 6), as in SciPy. Only a low-pass `passes_offset`.
    """
    n_times = traces.shape[1]
    last = padding + n_times - 1
    for start in range(0, len(traces), _TRACES_AT_ONCE):
        n_traces = min(_TRACES_AT_ONCE, len(traces) - start)
        samples = np.empty((n_times + 2 * padding, n_traces))
        for time in range(n_times):
            for trace in range(n_traces):
                samples[padding + time, trace] = traces[start + trace, time]
        for distance in range(1, padding + 1):
            for trace in range(n_traces):
                samples[padding - distance, trace] = 2 * samples[padding, trace] - samples[padding + distance, trace]
                samples[last + distance, trace] = 2 * samples[last, trace] - samples[last - distance, trace]
        for backwards in (False, True):
            _one_pass(samples, sections, passes_offset, backwards)
        for time in range(n_times):
            for trace in range(n_traces):
                out[start + trace, time] = samples[padding + time, trace]
