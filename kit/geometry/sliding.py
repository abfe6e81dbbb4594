"""The tuned sliding covariance, on `LANES` trials at once.

Work arrays are (entries, LANES): one trial a lane, with its samples or matrix flattened row by row.
"""

from typing import Any

import numpy as np

from kit.dsp.compiling import kernel
from kit.geometry.simd import LANES, load, maximum, minimum, rows, store, zeros
from kit.types import Array

SCM, LWF, OAS = 0, 1, 2
ESTIMATORS = {"scm": SCM, "lwf": LWF, "oas": OAS}


@kernel
def fill(signals: Array, length: int, step: int, estimator: int, out: Array) -> None:
    """From (trials, channels, times), fill (trials, windows, channels, channels)."""
    n_trials, n, n_times = signals.shape
    samples = rows(n * n_times, np.float64)
    centred = rows(n * length, np.float64)
    matrix = rows(n * n, np.float64)
    for first in range(0, n_trials, LANES):
        used = min(LANES, n_trials - first)
        for lane in range(LANES):
            trial = first + min(lane, used - 1)  # spare lanes repeat the last trial
            for i in range(n):
                for t in range(n_times):
                    samples[i * n_times + t, lane] = signals[trial, i, t]
        for window in range(out.shape[1]):
            for i in range(n):
                _centre(samples, i * n_times + window * step, length, centred, i * length)
            _covariance(centred, n, length, estimator, matrix)
            for lane in range(used):
                flat = out[first + lane, window].reshape(-1)
                for entry in range(n * n):
                    flat[entry] = matrix[entry, lane]


@kernel
def _centre(samples: Array, start: int, length: int, centred: Array, target: int) -> None:
    """Copy `length` samples from `start` to `centred` at `target`, less their mean."""
    total = zeros(samples)
    for t in range(length):
        total += load(samples, start + t)
    mean = total / length
    for t in range(length):
        store(centred, target + t, load(samples, start + t) - mean)


@kernel
def _covariance(centred: Array, n: int, length: int, estimator: int, matrix: Array) -> None:
    """From `centred` (n * length, LANES), fill `matrix` (n * n, LANES)."""
    trace = zeros(matrix)
    squares = zeros(matrix)
    for i in range(n):
        for j in range(i + 1):
            entry = zeros(matrix)
            for t in range(length):
                entry += load(centred, i * length + t) * load(centred, j * length + t)
            entry *= 1 / length
            store(matrix, i * n + j, entry)
            squares += entry * entry * (1 if i == j else 2)
        trace += load(matrix, i * n + i)
    shrinkage = _shrinkage(centred, n, length, estimator, trace, squares)
    target = shrinkage * trace / n
    for i in range(n):
        for j in range(i + 1):
            entry = load(matrix, i * n + j) * (1 - shrinkage)
            entry = entry + target if i == j else entry
            store(matrix, i * n + j, entry)
            store(matrix, j * n + i, entry)


@kernel
def _shrinkage(centred: Array, n: int, length: int, estimator: int, trace: Any, squares: Any) -> Any:
    """The weight of the scaled identity, from the sample covariance's trace and sum of squares."""
    if estimator == SCM:
        return zeros(centred)
    distance_to_target = maximum(squares - trace * trace / n, 1e-300)
    if estimator == OAS:
        return minimum((squares + trace * trace) / ((length + 1) * distance_to_target), 1.0)
    fourth_moment = zeros(centred)
    for t in range(length):
        norm = zeros(centred)
        for i in range(n):
            norm += load(centred, i * length + t) * load(centred, i * length + t)
        fourth_moment += norm * norm
    return minimum(maximum((fourth_moment / length - squares) / (length * distance_to_target), 0.0), 1.0)
