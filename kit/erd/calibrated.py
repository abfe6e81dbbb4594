"""The calibrated rule: log power in the mu and beta bands over the whole search, against as long a rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from kit.dsp.filters import analytic, power
from kit.dsp.scaling import safe_log
from kit.erd.calibration import Calibration, from_trials
from kit.erd.detection import Detection
from kit.erd.traces import Traces
from kit.errors import KitError
from kit.types import Array, Band, Span

_BAND_EDGES = (13.0, 20.0)  # Hz, between mu, low beta and high beta
_NARROWEST_BAND = 2.0  # Hz


@dataclass(frozen=True, eq=False)
class BandPower:
    """One trial's power in each band, with the windows of its search and as many of its rest."""

    traces: Traces
    bands: list[Band]
    waves: Array
    """(2, bands, times)."""
    log_power: Array
    """(2, bands, windows)."""
    searched: Array
    resting: Array

    @classmethod
    def of(cls, traces: Traces, band: Band, rest_start: float, search: Span) -> Self:
        """The search is cut to the length of the rest, so that false alarms are counted like for like."""
        low, high = band
        inner_edges = [edge for edge in _BAND_EDGES if low + _NARROWEST_BAND <= edge <= high - _NARROWEST_BAND]
        bands = list(pairwise([low, *inner_edges, high]))
        waves = np.stack([analytic(traces.values, traces.sfreq, part) for part in bands], axis=1)
        log_power = safe_log(traces.windows.means(power(waves).astype(float)))

        in_search = np.flatnonzero(traces.within(*search))
        in_rest = np.flatnonzero(traces.within(rest_start, 0))
        length = min(len(in_search), len(in_rest))
        if length < 2:
            raise KitError("The search and the rest before the cue must each hold two windows. Set a shorter window.")
        every_window = np.arange(log_power.shape[-1])
        searched = np.isin(every_window, in_search[:length])
        resting = np.isin(every_window, in_rest[-length:])
        return cls(traces, bands, waves.real, log_power, searched, resting)

    @property
    def rest(self) -> Array:
        return self.log_power[..., self.resting]

    @property
    def search(self) -> Array:
        return self.log_power[..., self.searched]


def levels(trials: Sequence[BandPower]) -> tuple[Array, Array]:
    """The mean log power (trials, 2, bands) of the rests, and of the searches."""
    rests = np.array([trial.rest.mean(axis=-1) for trial in trials])
    searches = np.array([trial.search.mean(axis=-1) for trial in trials])
    return rests, searches


def calibrations_without_each(trials: Sequence[BandPower], false_alarm_rate: float) -> list[Calibration]:
    """For each trial, the calibration from all the others."""
    rests, searches = levels(trials)
    return [
        from_trials(np.delete(rests, left_out, axis=0), np.delete(searches, left_out, axis=0), false_alarm_rate)
        for left_out in range(len(trials))
    ]


def judge(trial: BandPower, calibration: Calibration, threshold: float, *, rest_is_new: bool) -> Detection:
    """`rest_is_new` says that the calibration did not see this trial, whose rest can then test it."""
    z = calibration.z(trial.log_power)
    score = float(z[:, trial.searched].mean())
    rest_score = float(z[:, trial.resting].mean())
    return Detection(
        onset=_onset(trial, z.mean(axis=0)) if score <= threshold else None,
        times=trial.traces.times,
        signals=trial.traces.values,
        modes=tuple(trial.waves),
        mode_names=tuple(f"{low:g}-{high:g} Hz" for low, high in trial.bands),
        window_times=trial.traces.window_times,
        z=z,
        searched=trial.searched,
        resting=trial.resting,
        threshold=threshold,
        score=score,
        false_alarm=rest_score <= threshold if rest_is_new else None,
    )


def _onset(trial: BandPower, course: Array) -> float:
    """When, after the cue, `course` (windows,) steps down between the rest and the end of the search.

    The cumulative sum around the mean (CUSUM) gives the likelihood of a step at each window. Its median is
    steadier than its peak, which jumps from one burst to the next.
    """
    times, windows = trial.traces.window_times, trial.traces.windows
    fitted = (times >= times[trial.resting][0]) & (times <= times[trial.searched][-1])
    values = course[fitted] - course[fitted].mean()
    n_before = np.arange(1, len(values))
    sum_before = np.maximum(np.cumsum(values)[:-1], 0)
    explained = sum_before**2 * len(values) / (n_before * (len(values) - n_before))  # of the sum of squares
    n_independent = len(values) * min(1, windows.step / windows.length)
    log_likelihood = -n_independent / 2 * np.log(np.sum(values**2) - explained + 1e-9)

    after_cue = times[fitted][1:] >= 0
    candidates, log_likelihood = times[fitted][1:][after_cue], log_likelihood[after_cue]
    cumulative = np.cumsum(np.exp(log_likelihood - log_likelihood.max()))
    return round(float(candidates[np.searchsorted(cumulative, cumulative[-1] / 2)]), 4)
