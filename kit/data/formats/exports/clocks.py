"""What a clock beside the samples tells: their rate, and where some were lost.

A headset stamps samples as they arrive, late and in bursts. Such a delay is soon made up; that of a gap stays.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kit.data.challenge.description import Challenge
from kit.data.formats.samples import Samples
from kit.errors import KitError
from kit.types import Array

CLOCKS_AGREE = 0.01
"""How far, relatively, a recorder's true rate may lie from the one that it states."""
_ROUNDING = 0.3  # of a sample; times rounded to milliseconds stay within it
_CATCHING_UP = 512  # samples within which a mere delay is made up
_LONGEST_BURST = 200  # samples that a headset sends at once
_MOSTLY_COUNTED = 0.7
_SLOWEST_RATE = 10  # Hz; a slower clock counts samples or milliseconds
_CALENDAR = 1e9  # seconds since 1970; a clock beyond it tells the date, and so shows its unit
_TICKS_A_SECOND = (1, 1e3, 1e6, 1e9)
_MOST_FILLED = 2**27  # values
_NO_GAPS = np.empty(0, int)
_NOTED_WANDER = 0.05  # seconds


@dataclass(frozen=True, eq=False)
class _Fit:
    """A clock as even steps with gaps. Times are in the clock's own unit."""

    step: float
    gaps: Array
    """The samples that follow a gap."""
    missing: Array
    """How many are lost before each of them."""
    errors: Array
    """(samples,): how far each time lies from the even steps."""

    @cached_property
    def jitter(self) -> float:
        """The range of most errors, in samples."""
        return float(np.ptp(np.quantile(self.errors, [0.01, 0.99])) / self.step) if self.errors.any() else 0.0

    @property
    def doubt(self) -> float:
        """How far off, relatively, the step may be. Jitter averages out over many bursts."""
        n_bursts = len(self.errors) / max(self.jitter, 1)
        return max(2 * _ROUNDING, self.jitter * min(2, 4 / n_bursts**0.5)) / len(self.errors)


def on_the_clock(samples: Samples, challenge: Challenge) -> Samples:
    """With the rate that `samples.clock` shows, and with NaN for lost samples, so that later ones keep their time."""
    times = samples.clock
    if times is None or len(times) != samples.values.shape[-1] or np.isfinite(times).sum() < 2:
        return samples
    known = np.flatnonzero(np.isfinite(times))
    times = np.interp(np.arange(len(times)), known, times[known])
    fit = _fit(times - times[0])
    if fit is None:
        note = "its clock stands still or runs backwards, so its samples are taken to follow each other without gaps."
        return replace(samples, notes=(*samples.notes, note))
    stated = samples.sfreq or challenge.sfreq
    doubt = fit.doubt
    ticks = _ticks_a_second(times[0], fit.step, stated, doubt, challenge)
    if ticks is None:
        if stated and abs(fit.step - 1) > CLOCKS_AGREE:
            note = f"its clock steps by {fit.step:.4g}, which is not {stated:g} Hz in seconds or in milliseconds."
            samples = replace(samples, notes=(*samples.notes, note))
        return _filled(samples, fit, stated)
    rate = ticks / fit.step
    samples = _with_rate(samples, rate, stated, doubt, is_steady=fit.jitter < 2 * _ROUNDING)
    if times[0] < 0 and challenge.tmin is None and samples.tmin is None:
        samples = replace(samples, tmin=float(times[0] / ticks))
    wander = _wander(fit.errors) / ticks
    if wander > _NOTED_WANDER:
        note = f"its clock is uneven, so an onset may be placed up to {wander:.1g} s off."
        samples = replace(samples, notes=(*samples.notes, note))
    return _filled(samples, fit, rate)


def by_counter(times: Array | None, counter: Array, stated_rate: float | None) -> Array | None:
    """A clock from a sample counter that starts again, if that shows lost packets. Otherwise the `times` as they are.

    The times of arrival are too uneven to show a short loss. They add the losses of whole turns of the counter.
    """
    steps = np.diff(counter)
    if len(steps) < _LONGEST_BURST or not np.isfinite(steps).all() or not (steps < 0).any():
        return times
    step = np.median(steps)
    turn = counter.max() - counter.min() + step
    advances = steps % turn / step if step > 0 else np.zeros(len(steps))
    if np.mean(advances == 1) < _MOSTLY_COUNTED or np.mean(advances == 0) > 0.01 or advances.max() <= 1:
        return times
    counts = np.r_[0, np.cumsum(advances)]
    if times is None or not np.isfinite(times).all():
        return counts / (stated_rate or 1)
    lag, samples_a_turn = min(_CATCHING_UP, len(counts) // 2), turn / step
    period = float(np.median((times[lag:] - times[:-lag]) / (counts[lag:] - counts[:-lag])))
    if not period > 0:
        return times
    turns = np.floor(np.maximum((np.diff(times) / period - advances) / samples_a_turn + 0.25, 0))
    counts[1:] += samples_a_turn * np.cumsum(turns)
    return times[0] + np.polyfit(counts, times - times[0], 1)[0] * counts


def _fit(times: Array) -> _Fit | None:
    """None for a clock that does not run forwards."""
    counts = np.arange(len(times))
    step = float(times[-1] / counts[-1])
    if np.ptp(times - step * counts) < 1e-3 * step:  # as most clocks are, and with a file a trial this saves much time
        return _Fit(step, _NO_GAPS, _NO_GAPS, np.zeros(len(times)))
    step = _rough_step(times)
    if not step > 0 or np.diff(times).min() < -min(_CATCHING_UP, len(times) / 8) * step:
        return None
    for _ in range(2):  # a better step finds the gaps better
        gaps = _gaps(times / step - counts)
        stretch = np.searchsorted(gaps, counts, side="right")
        mean_time, mean_count = (np.bincount(stretch, values) / np.bincount(stretch) for values in (times, counts))
        within = counts - mean_count[stretch]
        step = float(within @ (times - mean_time[stretch]) / max(float(within @ within), 0.5))
        if not step > 0:
            return None
    delays = np.round(mean_time / step - mean_count - (mean_time[0] / step - mean_count[0]))  # of each stretch
    delays = np.maximum.accumulate(delays)
    errors = times - (counts + delays[stretch]) * step
    missing = np.diff(delays)
    return _Fit(step, gaps[missing > 0], missing[missing > 0], errors - errors.mean())


def _rough_step(times: Array) -> float:
    """From neighbouring samples if the clock is steady, and else from distant ones."""
    steps = np.diff(times)
    usual = np.median(steps)
    steady = (steps > 0.4 * usual) & (steps < 1.6 * usual)
    is_mostly_steady = steady.mean() > 0.6 and np.mean(steps <= 0.4 * usual) < 0.02
    if is_mostly_steady and _is_only_rounded(times, usual, int(np.sum(~steady))):
        return float(steps.mean())
    has_rare_pauses = np.mean(~steady) < 1 / _LONGEST_BURST
    if is_mostly_steady and (has_rare_pauses or steps[steady].sum() > times[-1] / 2):
        return float(steps[steady].mean())
    lag = int(np.clip(len(times) // 4, 1, 2 * _CATCHING_UP))
    return float(np.median(times[lag:] - times[:-lag]) / lag)


def _is_only_rounded(times: Array, usual: float, n_long_steps: int) -> bool:
    """In whole milliseconds, 800 Hz steps by 1, 1, 1, 2. Such long steps recur, and never add up to a delay."""
    counts = np.arange(len(times))
    return bool(n_long_steps >= 8 and np.ptp(times - np.polyfit(counts, times, 1)[0] * counts) < 1.05 * usual)


def _gaps(delays: Array) -> Array:
    """The samples from which the delay, in samples, stays higher than its jitter explains."""
    if np.ptp(delays) < 2 * _ROUNDING:
        return _NO_GAPS
    from scipy.ndimage import minimum_filter1d

    lasting = minimum_filter1d(delays, _CATCHING_UP, mode="nearest", origin=-_CATCHING_UP // 2)  # the least ahead
    jitter = 2 * np.median(delays - lasting)
    gaps = np.flatnonzero(np.diff(lasting) > max(2 * _ROUNDING, 1.5 * jitter)) + 1
    if jitter > 2 * _ROUNDING:  # the last samples have had no time to catch up
        return gaps[gaps < len(delays) - 2 * jitter]
    return gaps


def _ticks_a_second(
    first: float, step: float, stated: float | None, doubt: float, challenge: Challenge
) -> float | None:
    """The clock's unit, if anything tells it. A clock may also just count the samples."""
    if first > _CALENDAR:
        return max(ticks for ticks in _TICKS_A_SECOND if first / ticks > _CALENDAR)
    for ticks in _TICKS_A_SECOND:
        if stated and abs(ticks / step / stated - 1) < max(CLOCKS_AGREE, doubt):
            return ticks
    if 1 / step > _SLOWEST_RATE:
        return 1
    return 1000 if challenge.time_unit == "ms" and 1000 / step > _SLOWEST_RATE else None


def _with_rate(samples: Samples, rate: float, stated: float | None, doubt: float, *, is_steady: bool) -> Samples:
    """Trials get the stated rate, or a whole one, if the clock allows. Onsets go by the clock's own."""
    if stated and abs(rate / stated - 1) < max(CLOCKS_AGREE, doubt):
        nominal = stated
    elif samples.sfreq is not None:
        raise KitError(f"states a rate of {samples.sfreq:g} Hz, but its clock shows {rate:.5g} Hz. Mend the wrong one.")
    elif not is_steady and doubt > CLOCKS_AGREE and not stated:
        return samples
    elif abs(round(rate) / rate - 1) < (min(doubt, 1e-3) if is_steady else CLOCKS_AGREE / 2):
        nominal = float(round(rate))
    else:
        nominal = float(f"{rate:.7g}")
    if abs(rate / nominal - 1) < doubt:
        return replace(samples, sfreq=nominal, clock_rate=nominal)
    note = f"its clock runs a little off {nominal:g} Hz, so onsets were placed by the clock."
    return replace(samples, sfreq=nominal, clock_rate=rate, notes=(*samples.notes, note))


def _wander(errors: Array) -> float:
    """The largest error that lasts."""
    starts = np.arange(0, len(errors) - _CATCHING_UP + 1, _CATCHING_UP)
    if len(starts) < 2:
        return 0.0
    earliest = np.minimum.reduceat(errors, starts)
    return float(np.abs(earliest - earliest.mean()).max())


def _filled(samples: Samples, fit: _Fit, rate: float | None) -> Samples:
    if not len(fit.gaps):
        return samples
    first = f"after {fit.gaps[0] / rate:.5g} s" if rate else f"after {fit.gaps[0]:,} samples"
    found = (
        f"its clock has {len(fit.gaps):,} gap(s), the first {first}, in which {fit.missing.sum():,.0f} samples are lost"
    )
    if fit.missing.sum() * samples.values[..., 0].size > _MOST_FILLED:
        raise KitError(f"{found}. That is too long a pause: split the file there, and list both in the index.")
    places = np.repeat(fit.gaps, fit.missing.astype(int))
    values = np.insert(samples.values.astype(np.float32), places, np.nan, axis=-1)
    note = f"{found}. Later samples keep their time, and a trial that reaches into a gap has NaN."
    return replace(samples, values=values, notes=(*samples.notes, note))
