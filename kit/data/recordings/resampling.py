"""A trial's samples on a new time grid, by Kaiser-windowed sinc interpolation.

Each trial is resampled around its own event. So any ratio of rates is exact, and nothing drifts along a recording.
"""

from typing import Any

import numpy as np

from kit.types import Array

_ZERO_CROSSINGS = 32  # on either side; the pass band then reaches 92% of the lower Nyquist frequency
_KAISER_BETA = 8.0  # 80 dB in the stop band


class Resampler:
    """Takes the samples from `start` to `stop` around an anchor, and gives the values at `positions`."""

    def __init__(self, positions: Array, ratio: float) -> None:
        """`positions` count source samples from the anchor. `ratio` is the new rate over the old."""
        self._weights: Any = None
        whole = np.round(positions).astype(int)
        if abs(ratio - 1) < 1e-9 and np.allclose(positions, whole, rtol=0, atol=1e-3):
            self.start, self.stop = int(whole[0]), int(whole[-1]) + 1
            return
        from scipy.sparse import csr_array

        cutoff = min(1.0, ratio)
        reach = int(np.ceil(_ZERO_CROSSINGS / cutoff))
        self.start, self.stop = int(whole[0]) - reach, int(whole[-1]) + reach + 1
        taps = whole[:, None] + np.arange(-reach, reach + 1)  # (positions, taps)
        distances = taps - positions[:, None]
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (distances / (reach + 1)) ** 2))
        weights = np.sinc(cutoff * distances) * window
        weights /= weights.sum(axis=1, keepdims=True)  # an offset passes exactly, however large
        row_starts = np.arange(len(positions) + 1) * taps.shape[1]
        shape = (len(positions), self.stop - self.start)
        self._weights = csr_array((weights.ravel(), (taps - self.start).ravel(), row_starts), shape=shape)

    def __call__(self, samples: Array) -> Array:
        """From (channels, stop - start) to (channels, positions)."""
        return samples if self._weights is None else (self._weights @ samples.T).T
