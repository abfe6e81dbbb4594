"""The input of the compact `eeg-tcnet`: the waveform and a few rhythms, each aligned by itself and decimated."""

import numpy as np

from kit.types import Array, Band

_OVERSAMPLING = 2.2  # samples in a period of the highest frequency: the filters do not end sharply
_MEDIAN_OF_UNIT_NORMAL = 0.6745


def stride_for(sfreq: float, bands: tuple[Band, ...]) -> int:
    """Every how many samples one is needed, after a band-pass to any of the bands."""
    highest = max(high for _, high in bands)
    return max(1, int(sfreq / (_OVERSAMPLING * highest)))


def robust_size(signals: Array) -> float:
    """The deviation of (trials, ...) around 0, from the median of up to 127 trials; 1 if they are flat."""
    sample = signals[:: max(1, len(signals) // 64)]
    magnitudes = np.abs(sample[sample != 0])
    return float(np.median(magnitudes)) / _MEDIAN_OF_UNIT_NORMAL if magnitudes.size else 1.0


def gaussian_windows(n_times: int, count: int, sigma: float) -> Array:
    """Weights (times, count) of evenly spaced Gaussian means. `sigma`, in samples, is at least half a spacing."""
    spacing = n_times / count
    centres = (np.arange(count) + 0.5) * spacing - 0.5
    distances = (np.arange(n_times)[:, None] - centres) / max(sigma, spacing / 2)
    weights = np.exp(-(distances**2) / 2)
    weights[weights < 1e-6] = 0  # numbers near the smallest float are slow to multiply
    return (weights / weights.sum(axis=0)).astype(np.float32)
