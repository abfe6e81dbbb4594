"""Empirical mode decomposition, by the EMD-signal library."""

import numpy as np

from kit.errors import import_extra
from kit.types import Array, Band

_MOST_MODES = 5  # each mode is about an octave below the last, so later ones lie under any motor rhythm


def modes_in_band(trace: Array, sfreq: float, band: Band, share: float) -> Array:
    """(modes, times): those with at least `share` of their power in the band."""
    if not (size := float(trace.std())):
        return np.empty((0, len(trace)))
    # The library's stopping rules are absolute, so it gets a trace of unit size.
    modes = import_extra("PyEMD", "erd").EMD()(trace.astype(float) / size, max_imf=_MOST_MODES) * size
    spectra, frequencies = np.abs(np.fft.rfft(modes)) ** 2, np.fft.rfftfreq(len(trace), 1 / sfreq)
    inside = spectra[:, (frequencies >= band[0]) & (frequencies <= band[1])].sum(axis=1)
    return modes[inside >= share * spectra.sum(axis=1)]
