"""Empirical mode decomposition, by the EMD-signal library."""

import numpy as np

from kit.errors import import_extra
from kit.types import Array, Band

_MOST_MODES = 5  # each mode is about an octave below the last, so later ones lie under any motor rhythm


def modes_in_band(trace: Array, sfreq: float, band: Band, share: float) -> Array:
    """(times,) to (modes, times): the intrinsic modes with at least `share` of their power in the band."""
    size = float(trace.std())
    if size == 0:
        return np.empty((0, len(trace)))
    decompose = import_extra("PyEMD", "erd").EMD()
    # The library's stopping rules are absolute, so it gets a trace of unit size.
    modes = decompose(trace.astype(float) / size, max_imf=_MOST_MODES) * size
    spectra = np.abs(np.fft.rfft(modes)) ** 2
    frequencies = np.fft.rfftfreq(len(trace), 1 / sfreq)
    in_band = (frequencies >= band[0]) & (frequencies <= band[1])
    return modes[spectra[:, in_band].sum(axis=1) >= share * spectra.sum(axis=1)]
