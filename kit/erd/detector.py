"""The detector's settings, and the way from one trial to its verdict under each rule."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from kit.data.layout import Layout
from kit.dsp.durations import check_durations
from kit.dsp.laplacian import find_channels, motor_laplacian
from kit.dsp.modes import modes_in_band
from kit.dsp.windows import baseline_samples
from kit.erd import calibrated, fixed
from kit.erd.calibrated import BandPower
from kit.erd.calibration import FEWEST_TRIALS, Calibration, from_one_trial, from_trials
from kit.erd.detection import Detection
from kit.erd.traces import EDGE, RejectedError, Traces, derive_traces
from kit.errors import KitError, unknown
from kit.models.parameters import NonNegative, Positive, Share, Within
from kit.types import Array, Band, Span

Rule = Literal["published", "own", "calibrated"]
Form = Literal["default", "published"]
RULES: tuple[Rule, ...] = get_args(Rule)

_RATES = Within(1e-6, 0.4, "a share from 0.000001 to 0.4, such as 0.1 for 10%")
_REFERENCE = ("O1", "O2", "Fz")
_PUBLISHED_THRESHOLD = -2.0
_PUBLISHED_SEARCH = (0.0, 4.0)
_CALIBRATED_SEARCH = (0.5, 3.0)  # ERD takes about half a second to set in, and 3 s of rest must hold as long a stretch


@dataclass(frozen=True, kw_only=True)
class ErdDetector:
    """Finds event-related desynchronisation of the motor rhythms, and its onset, in one trial. It needs no labels.

    Parameters
    ----------
    rule : {"calibrated", "published", "own"}
        `calibrated` fires when mu and beta power is lower than in all but `false_alarm_rate` of a person's rests.
        `published` takes its baseline from O1, O2 and Fz, and fires when C3 and C4 are both at or below `threshold`.
        `own` z-scores each motor channel's log power on its own baseline, and fires when the mean of the two stays at
        or below `threshold`.
    form : {"default", "published"}
        `published` chooses that rule.
    false_alarm_rate : float
        Of the calibrated rule.
    band : (float, float)
        In Hz.
    baseline : (float, float)
        In seconds. The calibrated rule's rest runs from its start to the cue.
    search : (float, float), optional
        By default 0.5 to 3 s for the calibrated rule, and 0 to 4 s for the others.
    window : float
        The seconds over which power is averaged.
    step : float
        The seconds between windows.
    threshold : float, optional
        A z-score. By default it follows from `false_alarm_rate` for the calibrated rule, and is -2 for the others.
    hold : float
        The seconds for which the own rule must hold.
    reject : float
        The largest amplitude in microvolts at C3 and C4, after the band-pass and the Laplacian.
    modes : bool
        Whether the published and own rules decompose into empirical modes, which needs the `erd` extra.
    mode_share : float
        The share of its power that a kept mode has in the band.

    References
    ----------
    Fonseca and Doria (2025), for the published rule.

    Examples
    --------
    >>> kit.ErdDetector(form="published").rule
    'published'
    """

    rule: Rule = "calibrated"
    form: Form = "default"
    false_alarm_rate: Annotated[float, _RATES] = 0.1
    band: Band = (8.0, 30.0)
    baseline: Span = (-3.0, -1.0)
    search: Span | None = None
    window: Positive = 0.2
    step: Positive = 0.05
    threshold: float | None = None
    hold: NonNegative = 0.25
    reject: Positive = 100.0
    modes: bool = True
    mode_share: Share = 0.6
    _calibration: Calibration | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise unknown("rule", self.rule, RULES)
        if self.form not in get_args(Form):
            raise unknown("form", self.form, get_args(Form))
        if self.form == "published":
            if self.rule == "own":
                raise KitError("form=published means the published rule, not the own rule. Give only one of them.")
            object.__setattr__(self, "rule", "published")
        if self.threshold is not None and not self.threshold < 0:
            raise KitError(f"ERD is a drop in power, so threshold must lie below 0, not at {self.threshold:g}.")
        if not _RATES.low <= self.false_alarm_rate <= _RATES.high:
            raise KitError(f"false_alarm_rate must be {_RATES.words}, not {self.false_alarm_rate:g}.")

    @property
    def _search(self) -> Span:
        return self.search or (_CALIBRATED_SEARCH if self.rule == "calibrated" else _PUBLISHED_SEARCH)

    def check(self, layout: Layout) -> Array:
        """Refuse trials that do not suit. Returns the weights (traces, channels) that derive what the rule reads."""
        baseline_samples(layout, self.baseline)
        check_durations({"window": self.window, "step": self.step}, {}, layout.n_times, layout.sfreq)
        start, stop = self._search
        if stop - start < self.window - 1 / layout.sfreq:
            raise KitError(f"The search from {start:g} to {stop:g} s does not hold one window of {self.window:g} s.")
        if self.rule == "calibrated" and start < 0:
            raise KitError(
                f"The calibrated rule takes the time before the cue for rest, not for a search at {start:g} s."
            )
        if layout.times[-1] < start + self.window + self.hold + EDGE:
            raise KitError(f"ERD is searched from {start:g} s on, but the trials end at {layout.times[-1]:g} s.")
        laplacian = motor_laplacian(layout.channels)
        if self.rule != "published":
            return laplacian
        references = np.eye(layout.n_channels)[find_channels(_REFERENCE, layout.channels)]
        return np.vstack([laplacian, references])

    def calibrate(self, trials: ArrayLike, *, sfreq: float, channels: Sequence[str] | None, tmin: float = -3.0) -> Self:
        """Learn one person's weights and threshold for the calibrated rule.

        Parameters
        ----------
        trials : array of shape (trials, channels, samples)
            At least five of their trials.
        sfreq : float
            The sampling rate in Hz.
        channels : list of str
            10-10 names, with C3, C4 and four more.
        tmin : float
            The time of the first sample, in seconds from the cue.

        Returns
        -------
        ErdDetector
            A copy, for their further trials.

        Examples
        --------
        >>> hands = kit.load(kit.simulate("hands", paradigm="motor", size="tiny"))
        >>> where = {"sfreq": hands.layout.sfreq, "channels": hands.layout.channels}
        >>> detector = kit.ErdDetector().calibrate(hands.train[0].signals, **where)
        """
        if self.rule != "calibrated":
            raise KitError(f"The {self.rule} rule has a fixed threshold, so there is nothing to calibrate.")
        signals = np.asarray(trials)
        if signals.ndim != 3:
            raise KitError(f"Trials to calibrate on are trials x channels x samples, not {signals.shape}.")
        layout = Layout.of(signals.shape, sfreq, tmin, channels)
        usable = []
        for trial in signals:
            with suppress(RejectedError):
                usable.append(self._band_power(trial, layout))
        if len(usable) < FEWEST_TRIALS:
            raise KitError(f"Calibration needs {FEWEST_TRIALS} trials that are not rejected, and got {len(usable)}.")
        detector = replace(self)
        object.__setattr__(detector, "_calibration", from_trials(*calibrated.levels(usable), self.false_alarm_rate))
        return detector

    def detect(
        self, trial: ArrayLike, *, sfreq: float, channels: Sequence[str] | None, tmin: float = -3.0
    ) -> Detection:
        """Search one trial. Without `calibrate`, the calibrated rule has only this trial's rest.

        Parameters
        ----------
        trial : array of shape (channels, samples)
            In microvolts or volts.
        sfreq : float
            The sampling rate in Hz.
        channels : list of str
            10-10 names, with C3, C4 and four more.
        tmin : float
            The time of the first sample, in seconds from the cue.

        Returns
        -------
        Detection
            It has `detected`, the `onset` in seconds or None, and why the trial was `rejected`, if it was.

        Examples
        --------
        >>> hands = kit.load(kit.simulate("hands", paradigm="motor", size="tiny"))
        >>> where = {"sfreq": hands.layout.sfreq, "channels": hands.layout.channels}
        >>> detection = kit.ErdDetector().detect(hands.train[0].signals[0], **where)
        >>> detection.detected == (detection.onset is not None)
        True
        """
        samples = np.asarray(trial, float)
        if samples.ndim != 2:
            raise KitError(f"One trial is channels x samples, not {samples.shape}.")
        layout = Layout.of(samples.shape, sfreq, tmin, channels)
        try:
            if self.rule == "calibrated":
                return self._judge_calibrated(self._band_power(samples, layout), self._calibration)
            return self._judge_fixed(self._traces(samples, layout))
        except RejectedError as reason:
            return Detection(rejected=str(reason))

    def detect_each(self, trials: Array, layout: Layout) -> list[Detection]:
        """Judge one person's (trials, channels, samples). Under the calibrated rule, each by all the others."""
        if self.rule != "calibrated":
            return [
                self.detect(trial, sfreq=layout.sfreq, channels=layout.channels, tmin=layout.tmin) for trial in trials
            ]
        detections, usable = {}, {}
        for number, trial in enumerate(trials):
            try:
                usable[number] = self._band_power(trial, layout)
            except RejectedError as reason:
                detections[number] = Detection(rejected=str(reason))
        calibrations: Sequence[Calibration | None] = [None] * len(usable)
        if len(usable) > FEWEST_TRIALS:
            calibrations = calibrated.calibrations_without_each(list(usable.values()), self.false_alarm_rate)
        for (number, band_power), calibration in zip(usable.items(), calibrations):
            detections[number] = self._judge_calibrated(band_power, calibration)
        return [detections[number] for number in range(len(trials))]

    def first_hit(self, z: Array) -> int | None:
        """The first of the windows (2, windows) at which the published or the own rule fires."""
        threshold = self.threshold or _PUBLISHED_THRESHOLD
        if self.rule == "published":
            return fixed.first_run(z.max(axis=0) <= threshold, 1)
        return fixed.first_run(z.mean(axis=0) <= threshold, 1 + round(self.hold / self.step))

    def _traces(self, samples: Array, layout: Layout) -> Traces:
        return derive_traces(
            samples.astype(float), self.check(layout), layout,
            band=self.band, limit=self.reject, window=self.window, step=self.step,
        )  # fmt: skip

    def _band_power(self, samples: Array, layout: Layout) -> BandPower:
        return BandPower.of(self._traces(samples, layout), self.band, self.baseline[0], self._search)

    def _judge_calibrated(self, trial: BandPower, from_others: Calibration | None) -> Detection:
        calibration = from_others or from_one_trial(trial.rest, trial.search, self.false_alarm_rate)
        threshold = self.threshold or calibration.threshold
        return calibrated.judge(trial, calibration, threshold, rest_is_new=from_others is not None)

    def _judge_fixed(self, traces: Traces) -> Detection:
        if self.modes:
            modes = [modes_in_band(trace, traces.sfreq, self.band, self.mode_share) for trace in traces.values]
        else:
            modes = [trace[None] for trace in traces.values]
        if not all(len(of_trace) for of_trace in modes):
            raise RejectedError("no mode in the band")
        z_scores = fixed.z_against_reference if self.rule == "published" else fixed.z_against_own_baseline
        z = z_scores(traces, fixed.mode_power(modes), self.baseline)
        searched = traces.within(*self._search)
        hit = self.first_hit(z[:, searched])
        return Detection(
            onset=None if hit is None else round(float(traces.window_times[searched][hit]), 4),
            times=traces.times,
            signals=traces.values[:2],
            modes=tuple(modes[:2]),
            window_times=traces.window_times,
            z=z,
            searched=searched,
            resting=traces.within(-np.inf, self.baseline[0]) | traces.within(self.baseline[1], 0),
            threshold=self.threshold or _PUBLISHED_THRESHOLD,
        )
