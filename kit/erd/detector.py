"""The detector of Fonseca and Doria (2025), and a variant that can fire."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kit.data.layout import Layout
from kit.dsp.filters import bandpass, hilbert
from kit.dsp.laplacian import find_channels, motor_laplacian
from kit.dsp.modes import modes_in_band
from kit.dsp.scaling import safe_log
from kit.dsp.windows import Windows, baseline_samples
from kit.errors import KitError
from kit.models.parameters import NonNegative, Positive, Share
from kit.types import Array, Band, Span

_REFERENCE = ("O1", "O2", "Fz")
_VOLTS_BELOW = 1e-2  # EEG with a smaller deviation than this is in volts
_EDGE = 0.1  # seconds at either end of a trial, where the filters ring


def _empty() -> Array:
    return np.empty((2, 0))


@dataclass(frozen=True, eq=False)
class Detection:
    """One trial's result. The arrays have a row for C3 and one for C4."""

    onset: float | None = None
    """Seconds after the cue: the centre of the first window that met the rule."""
    rejected: str | None = None
    """Why the trial was not judged."""
    times: Array = field(default_factory=_empty, repr=False)
    signals: Array = field(default_factory=_empty, repr=False)
    modes: tuple[Array, ...] = field(default=(), repr=False)
    window_times: Array = field(default_factory=_empty, repr=False)
    z: Array = field(default_factory=_empty, repr=False)
    searched: Array = field(default_factory=_empty, repr=False)
    """Which windows were searched."""
    resting: Array = field(default_factory=_empty, repr=False)
    """Which windows lie before the cue and outside the baseline."""
    threshold: float = field(default=0.0, repr=False)

    @property
    def detected(self) -> bool:
        return self.onset is not None


@dataclass(frozen=True, kw_only=True)
class ErdDetector:
    """Finds the onset of motor desynchronisation in one trial, without training.

    The `published` rule takes the baseline from the power at O1, O2 and Fz, and fires when C3 and C4 are both
    at or below `threshold`. The `own` rule z-scores each motor channel's log power against its own baseline,
    and fires when the mean of the two stays at or below `threshold` for `hold` seconds.
    """

    rule: Literal["own", "published"] = "own"
    band: Band = (8.0, 30.0)
    baseline: Span = (-3.0, -1.0)
    search: Span = (0.0, 4.0)
    window: Positive = 0.2
    step: Positive = 0.05
    threshold: float = -2.0
    hold: NonNegative = 0.25
    reject: Positive = 100.0
    """In microvolts at C3 and C4, after the band-pass and the Laplacian."""
    modes: bool = True
    """Whether to decompose into modes, which needs the `erd` extra."""
    mode_share: Share = 0.6

    def __post_init__(self) -> None:
        if self.rule not in ("own", "published"):
            raise KitError(f"The rule must be own or published, not {self.rule!r}.")
        if not self.threshold < 0:
            raise KitError(f"ERD is a drop in power, so threshold must lie below 0, not at {self.threshold:g}.")

    def check(self, layout: Layout) -> Array:
        """Refuse trials that do not suit. Returns the weights (traces, channels) that derive what the rule reads."""
        baseline_samples(layout, self.baseline)
        if layout.times[-1] < self.search[0] + self.window + self.hold + _EDGE:
            raise KitError(
                f"ERD is searched from {self.search[0]:g} s on, but the trials end at {layout.times[-1]:g} s."
            )
        laplacian = motor_laplacian(layout.channels)
        if self.rule == "own":
            return laplacian
        return np.vstack([laplacian, np.eye(layout.n_channels)[find_channels(_REFERENCE, layout.channels)]])

    def detect(
        self, trial: ArrayLike, *, sfreq: float, channels: Sequence[str] | None, tmin: float = -3.0
    ) -> Detection:
        """Judge (channels, samples) in microvolts or volts, whose first sample lies at `tmin`."""
        if (samples := np.asarray(trial, float)).ndim != 2:
            raise KitError(f"One trial is channels x samples, not {samples.shape}.")
        weights = self.check(Layout.of(samples.shape, sfreq, tmin, channels))
        used = weights.any(axis=0)
        if not np.isfinite(samples[used]).all():
            return Detection(rejected="NaN")
        skip = max(1, int(sfreq // (5 * self.band[1])))  # a higher rate only slows the decomposition
        traces = bandpass(weights[:, used] @ samples[used], sfreq, self.band)[:, ::skip].astype(float)
        traces *= 1e6 if traces.std() < _VOLTS_BELOW else 1
        if np.abs(traces[:2]).max() > self.reject:
            return Detection(rejected=f"over {self.reject:g} uV")
        if not traces.std(axis=1).all():
            return Detection(rejected="a flat channel")
        sfreq /= skip
        modes = [modes_in_band(t, sfreq, self.band, self.mode_share) if self.modes else t[None] for t in traces]
        if not all(map(len, modes)):
            return Detection(rejected="no mode in the band")
        return self._judge(traces, modes, tmin + np.arange(traces.shape[1]) / sfreq, sfreq)

    def _judge(self, traces: Array, modes: list[Array], times: Array, sfreq: float) -> Detection:
        power = np.abs(hilbert(np.array([own.sum(axis=0) for own in modes]))) ** 2
        windows = Windows.of(len(times), sfreq, self.window, self.step)
        first, last, course = (
            times[windows.starts],
            times[windows.starts + windows.length - 1],
            windows.means(power[:2]),
        )

        def within(start: float, stop: float) -> Array:
            return (first > max(start, times[0] + _EDGE) - 1e-6) & (last < min(stop, times[-1] - _EDGE) + 1e-6)

        if self.rule == "own":
            course = safe_log(course)
            if (base := course[:, within(*self.baseline)]).shape[1] < 2:
                raise KitError(f"The baseline {self.baseline} is too short for windows of {self.window:g} s.")
            z = (course - base.mean(axis=1, keepdims=True)) / (base.std(axis=1, keepdims=True) + 1e-9)
        else:
            base = power[2:, (times > self.baseline[0] - 1e-6) & (times < self.baseline[1])]
            z = (course - base.mean()) / base.std()
        searched, centres = within(*self.search), (first + last) / 2
        found = self.first_hit(z[:, searched])
        onset = None if found is None else round(float(centres[searched][found]), 4)
        resting = within(self.baseline[1], 0) | within(-np.inf, self.baseline[0])
        return Detection(
            onset, None, times, traces[:2], tuple(modes[:2]), centres, z, searched, resting, self.threshold
        )

    def first_hit(self, z: Array) -> int | None:
        """The first of the windows (2, windows) at which the rule fires."""
        below = (z.mean(axis=0) if self.rule == "own" else z.max(axis=0)) <= self.threshold
        count = 1 + round(self.hold / self.step) if self.rule == "own" else 1
        hits = np.flatnonzero(np.convolve(below, np.ones(count), "full")[count - 1 :] == count)
        return int(hits[0]) if len(hits) else None
