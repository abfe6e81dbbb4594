"""Pictures of ERD detection."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from kit.errors import KitError
from kit.plots.canvas import BLUE, GREEN, GREY, ORANGE, canvas, legend, name_ticks, title
from kit.types import Array

if TYPE_CHECKING:
    import pandas as pd

    from kit.erd.detection import Detection
    from kit.erd.study import Study

_SIDES = (("C3", BLUE), ("C4", ORANGE))
_ONSET_BIN = 0.2  # seconds
_MOST_LABELLED_BARS = 8


def erd_trial(detection: "Detection", heading: str = "One trial") -> Figure:
    """Draw one trial's signal, its modes or bands, its z-scores and the onset.

    Parameters
    ----------
    detection : Detection
        From `ErdDetector.detect`.
    heading : str
        The figure's title.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> hands = kit.load(kit.simulate("hands", paradigm="motor", size="tiny"))
    >>> where = {"sfreq": hands.layout.sfreq, "channels": hands.layout.channels}
    >>> figure = kit.plots.erd_trial(kit.ErdDetector().detect(hands.train[0].signals[0], **where))
    """
    if detection.rejected:
        raise KitError(f"This trial was rejected ({detection.rejected}), so there is nothing to draw.")
    figure, (signal, modes, scores) = canvas(8, 6.5, rows=3, sharex=True)
    for side, (name, colour) in enumerate(_SIDES):
        signal.plot(detection.times, detection.signals[side], color=colour, lw=0.7, alpha=0.8)
        scores.plot(detection.window_times, detection.z[side], color=colour, lw=1, label=name)
    _draw_modes(modes, detection)
    scores.axhline(detection.threshold, color=GREY, ls="--", label="threshold")
    if detection.score is not None:
        _draw_mean(scores, detection, detection.resting, "mean at rest", GREY)
        _draw_mean(scores, detection, detection.searched, "mean over the search", "black")
    for panel in figure.axes:
        panel.axvline(0, color=GREY, lw=0.8)
        if detection.onset is not None:
            panel.axvline(detection.onset, color=GREEN, lw=1.5, label=f"onset, {detection.onset:.2f} s")
    signal.set_ylabel("Laplacian (µV)")
    scores.set(xlabel="time from the cue (s)", ylabel="z-score of power")
    heading = heading.replace("$", r"\$")
    title(signal, heading if detection.detected else f"{heading}: no ERD found")
    legend(figure, scores)
    return figure


def _draw_modes(panel: Any, detection: "Detection") -> None:
    gap = 2 * np.abs(detection.signals).max()
    ticks: list[str] = []
    for (side, colour), modes in zip(_SIDES, detection.modes):
        names = detection.mode_names or [f"mode {number + 1}" for number in range(len(modes))]
        for name, mode in zip(names, modes):
            panel.plot(detection.times, mode - gap * len(ticks), color=colour, lw=0.7)
            ticks.append(f"{side} {name}")
    panel.set_yticks(-gap * np.arange(len(ticks)), ticks)


def _draw_mean(panel: Any, detection: "Detection", windows: Array, name: str, colour: str) -> None:
    times = detection.window_times[windows]
    panel.hlines(detection.z[:, windows].mean(), times[0], times[-1], color=colour, lw=3, label=name, zorder=3)


def erd_summary(study: "Study") -> Figure:
    """Draw, for each rule, every subject's detection rate beside their false-alarm rate, and the onsets.

    Parameters
    ----------
    study : Study
        From `kit.detect_erd`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> study = kit.detect_erd(kit.simulate("hands", paradigm="motor", size="tiny"), rule="calibrated", jobs=1)
    >>> figure = kit.plots.erd_summary(study)
    """
    rules = list(dict.fromkeys(study.subjects["rule"]))
    figure, panels = canvas(9, 0.5 + 2.6 * len(rules), len(rules), 2, squeeze=False, width_ratios=(3, 2))
    for rule, (rates, onsets) in zip(rules, panels):
        _draw_rates(rates, study.subjects[study.subjects["rule"] == rule])
        _draw_onsets(onsets, study.trials.loc[study.trials["rule"] == rule, "onset"].dropna().to_numpy())
        title(rates, f"The {rule} rule", study.simulated)
    legend(figure, panels[0, 0])
    return figure


def _draw_rates(panel: Any, subjects: "pd.DataFrame") -> None:
    places = np.arange(len(subjects))
    detected = panel.bar(places - 0.2, 100 * subjects["detection_rate"], 0.4, color=BLUE, label="detected")
    alarms = panel.bar(places + 0.2, 100 * subjects["false_alarm_rate"], 0.4, color=ORANGE, label="false alarms")
    if len(subjects) <= _MOST_LABELLED_BARS:
        for bars in (detected, alarms):
            panel.bar_label(bars, fmt="%.0f", fontsize=8)
    name_ticks(panel, list(subjects["subject"]))
    panel.set(ylim=(0, 108), xlabel="subject", ylabel="% of accepted trials")


def _draw_onsets(panel: Any, onsets: Array) -> None:
    panel.hist(onsets, np.arange(0, onsets.max(initial=4) + _ONSET_BIN, _ONSET_BIN), color=BLUE)
    panel.set(xlabel="onset (s from the cue)", ylabel="trials", ylim=(0, None if len(onsets) else 1))
    panel.locator_params(axis="y", integer=True)
