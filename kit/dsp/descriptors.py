"""Classic descriptions of a trial, each (trials, channels, times) to (trials, features)."""

import re

import numpy as np

from kit.dsp.filters import analytic, power
from kit.dsp.scaling import safe_log
from kit.dsp.windows import Windows
from kit.types import Array, Band


def hjorth(signals: Array) -> Array:
    """Log activity, mobility and complexity (Hjorth 1970)."""
    activity, slope, bend = (safe_log(np.diff(signals, order).var(axis=-1)) for order in range(3))
    return np.hstack([activity, (slope - activity) / 2, (bend - 2 * slope + activity) / 2])


def mirror_pairs(channels: tuple[str, ...] | None) -> list[tuple[int, int]]:
    """Each left channel with its right twin, by 10-20 name: C3 with C4."""
    places = {name.casefold(): index for index, name in enumerate(channels or ())}
    left = ((re.fullmatch(r"([a-z]+)(\d*[13579])", name), index) for name, index in places.items())
    twins = ((index, f"{match[1]}{int(match[2]) + 1}") for match, index in left if match)
    return [(index, places[twin]) for index, twin in twins if twin in places]


def band_descriptors(signals: Array, sfreq: float, bands: list[Band], pairs: list[tuple[int, int]]) -> Array:
    """For each band: differential entropy, relative power, asymmetry, connectivity, and power over time."""
    n, _, n_times = signals.shape
    fifths = Windows(n_times, max(1, n_times // 5), max(1, n_times // 5))
    left, right = np.array(pairs, int).reshape(-1, 2).T
    columns, entropies = [], []
    for band in bands:
        waves = analytic(signals, sfreq, band)
        powers = power(waves)
        entropy = safe_log(powers.mean(axis=-1)) / 2  # of a Gaussian, up to a constant
        phases = waves / np.maximum(np.sqrt(powers), 1e-20)
        locking = np.abs(phases @ phases.conj().mT).mean(axis=-1) / n_times
        course = safe_log(fifths.means(powers)).reshape(n, -1)
        columns += [entropy, entropy[:, left] - entropy[:, right], locking, course]
        entropies.append(entropy)
    total = np.logaddexp.reduce(2 * np.array(entropies), axis=0)
    return np.hstack(columns + [2 * entropy - total for entropy in entropies])
