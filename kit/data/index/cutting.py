"""Taking the trials that an index lists out of one file's samples."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kit.data.challenge.description import DRAFTED_INDEX, FILE_NAME, Challenge
from kit.data.cutting import BEYOND_THE_RECORDING, resampled
from kit.data.formats.exports.clocks import CLOCKS_AGREE
from kit.data.formats.samples import Samples
from kit.data.index.listing import Listing
from kit.data.layout import Layout
from kit.errors import KitError
from kit.types import Array

_FIRST = np.zeros(1, int)
_SAME_RATE = 1e-3


@dataclass(frozen=True, eq=False)
class Cut:
    """The listed trials are `candidates[chosen]`. They are not copied until their place is known."""

    candidates: Array
    """(any, channels, samples)."""
    chosen: Array
    layout: Layout
    objections: Array
    """For each trial, what `Flaws` has against it."""


def cut_trials(
    name: str, samples: Samples, listing: Listing, trials: Array, challenge: Challenge, usual_rate: float | None
) -> Cut:
    """`trials` are the entries of the listing that point to the file `name`. `usual_rate` is the first file's."""
    samples, sfreq = at_stated_rate(name, samples, challenge)
    if usual_rate and samples.clock_rate and abs(sfreq / usual_rate - 1) < CLOCKS_AGREE:  # no two clocks run alike
        sfreq = usual_rate
    if listing.has_onset[trials[0]] or (len(trials) > 1 and listing.has_onset[trials].any()):
        tmin = challenge.tmin or 0.0
        candidates, chosen, objections = _at_onsets(name, samples, listing, trials, challenge, sfreq)
    else:
        tmin = (challenge.tmin or 0.0) if samples.tmin is None else samples.tmin
        candidates = samples.values if samples.values.ndim == 3 else samples.values[None]
        chosen, objections = _rows(name, samples.values, listing, trials), np.full(len(trials), "")
        if challenge.tmax is not None:
            candidates = candidates[..., : max(round((challenge.tmax - tmin) * sfreq), 1)]
    if len(trials) > 1:
        _require_distinct(name, chosen, listing, trials)
        chosen = np.clip(chosen, 0, len(candidates) - 1)  # one beyond the recording is left out later
    try:
        return Cut(candidates, chosen, _layout(candidates.shape[1:], sfreq, tmin, samples.channels), objections)
    except KitError as error:
        raise KitError(f"{name}: {error}") from error


_layout = lru_cache(maxsize=16)(Layout.of)


def at_stated_rate(name: str, samples: Samples, challenge: Challenge) -> tuple[Samples, float]:
    """The samples after any `resample` of [files], and their rate."""
    if challenge.files.resample is None:
        return samples, rate_of(name, samples, challenge)
    old_rate = samples.clock_rate or samples.sfreq or rate_of(name, samples, challenge)
    new_rate = challenge.files.positive("resample", "Hz")
    values = resampled(samples.values, old_rate, new_rate)
    return replace(samples, values=values, sfreq=new_rate, clock_rate=None), new_rate


def rate_of(name: str, samples: Samples, challenge: Challenge) -> float:
    own, stated = samples.sfreq, challenge.sfreq
    if own is not None and stated is not None and abs(own - stated) > _SAME_RATE * stated:
        raise KitError(f"{name}: is sampled at {own:g} Hz, but sfreq in {FILE_NAME} is {stated:g}. Mend the wrong one.")
    rate = stated or own
    if rate is None:
        raise KitError(f"{name}: does not tell its sampling rate. Set sfreq in {FILE_NAME}.")
    return rate


def _rows(name: str, values: Array, listing: Listing, trials: Array) -> Array:
    count = len(values) if values.ndim == 3 else 1
    if count == len(trials) == 1 and not listing.rows[trials[0]] > 0:
        return _FIRST
    rows = listing.rows[trials]
    if np.isnan(rows).any():
        where = listing.place(trials[np.isnan(rows)][0])
        if count > 1:
            raise KitError(f"{where} has no row, but {name} holds {count:,} trials. Give each one's `row`, from 0.")
        raise KitError(f"{where} has no onset, but {len(trials):,} trials lie in {name}. Give each one's `onset`.")
    beyond = np.flatnonzero(rows >= count)
    if len(beyond):
        held = f"{count:,} trials, in rows 0 to {count - 1}, unless `axes` in {FILE_NAME} gives another order"
        if values.ndim == 2:
            held = f'one matrix, {values.shape}. If it has a trial a row, set axes = ["trials", "times"] in {FILE_NAME}'
        where = listing.place(trials[beyond[0]])
        raise KitError(f"{where} has the row {rows[beyond[0]]:.0f}, which is out of range: {name} holds {held}.")
    return rows.astype(int)


def _at_onsets(
    name: str, samples: Samples, listing: Listing, trials: Array, challenge: Challenge, sfreq: float
) -> tuple[Array, Array, Array]:
    """A view of every stretch of a trial's length, (starts, channels, samples); the trials' starts and flaws."""
    values, onsets = samples.values, listing.onsets[trials]
    where = listing.place(trials[np.isnan(onsets).argmax()])
    if np.isnan(onsets).any():
        raise KitError(f"{where} has no onset, but other trials in {name} have one.")
    if values.ndim == 3 and len(values) > 1:
        raise KitError(f"{where} has an onset, but {name} is cut into {len(values):,} trials. Give its `row` instead.")
    if challenge.tmax is None:
        raise KitError(f"{where} has an onset, so {FILE_NAME} needs tmax: where a trial ends, in seconds after it.")
    recording = values[0] if values.ndim == 3 else values
    tmin, n_samples = challenge.tmin or 0.0, recording.shape[-1]
    length = max(round((challenge.tmax - tmin) * sfreq), 1)
    true_rate = samples.clock_rate or samples.sfreq or sfreq  # a rounded one would shift the late trials
    starts = np.round(onsets * true_rate) + round(tmin * sfreq)
    objections = samples.flaws.objections(starts, length, n_samples, true_rate)
    beyond = np.flatnonzero(objections == BEYOND_THE_RECORDING)
    may_leave_out = challenge.index == (DRAFTED_INDEX,) and not listing.is_test[trials[beyond]].any()
    if len(beyond) and not (may_leave_out and 2 * len(beyond) < len(trials)):
        onset = onsets[beyond[0]]
        raise KitError(
            f"{listing.place(trials[beyond[0]])} has the onset {onset:g} s, which is out of range: the trial spans "
            f"{onset + tmin:g} to {onset + challenge.tmax:g} s, and {name} lasts {n_samples / true_rate:g} s. "
            f"Onsets are in seconds; tmin and tmax in {FILE_NAME} set the span."
        )
    return sliding_window_view(recording, length, axis=-1).swapaxes(0, 1), starts.astype(int), objections


def _require_distinct(name: str, chosen: Array, listing: Listing, trials: Array) -> None:
    order = np.argsort(chosen, kind="stable")
    repeats = np.flatnonzero(np.diff(chosen[order]) == 0)
    if len(repeats):
        first, second = trials[order[repeats[0] : repeats[0] + 2]]
        raise KitError(f"{listing.place(second)} repeats a trial of {name} ({listing.place(first)}). Remove one.")
