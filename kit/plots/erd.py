"""Pictures of ERD detection."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from kit.errors import KitError
from kit.plots.canvas import BLUE, GREEN, GREY, ORANGE, canvas, label, legend, title

if TYPE_CHECKING:
    from kit.erd.detector import Detection
    from kit.erd.study import Study


def erd_trial(detection: "Detection", heading: str = "One trial") -> Figure:
    """The signal, its kept modes, the z-scores and the onset."""
    if detection.rejected:
        raise KitError(f"This trial was rejected ({detection.rejected}), so there is nothing to draw.")
    figure, (signal, modes, scores) = canvas(8, 6.5, rows=3, sharex=True)
    gap, ticks = 2 * np.abs(detection.signals).max(), list[str]()
    for side, (name, colour) in enumerate((("C3", BLUE), ("C4", ORANGE))):
        signal.plot(detection.times, detection.signals[side], color=colour, lw=0.7, alpha=0.8)
        for number, mode in enumerate(detection.modes[side], 1):
            modes.plot(detection.times, mode - gap * len(ticks), color=colour, lw=0.7)
            ticks.append(f"{name} mode {number}")
        scores.plot(detection.window_times, detection.z[side], color=colour, label=name)
    modes.set_yticks(-gap * np.arange(len(ticks)), ticks)
    scores.axhline(detection.threshold, color=GREY, ls="--", label="threshold")
    for panel in figure.axes:
        panel.axvline(0, color=GREY, lw=0.8)
        if detection.onset is not None:
            panel.axvline(detection.onset, color=GREEN, lw=1.5, label=f"onset, {detection.onset:.2f} s")
    signal.set_ylabel("Laplacian (µV)")
    scores.set(xlabel="time from the cue (s)", ylabel="z-score of power")
    title(signal, heading.replace("$", r"\$") + ("" if detection.detected else ": no ERD found"))
    legend(figure, scores)
    return figure


def erd_summary(study: "Study") -> Figure:
    """For each rule: every subject's detection rate beside its false-alarm rate, and the onsets."""
    rules = list(dict.fromkeys(study.subjects["rule"]))
    figure, panels = canvas(9, 0.5 + 2.6 * len(rules), len(rules), 2, squeeze=False, width_ratios=(3, 2))
    for rule, (rates, onsets) in zip(rules, panels):
        own = study.subjects[study.subjects["rule"] == rule]
        places = np.arange(len(own))
        for shift, column, colour, name in (
            (-0.2, "detection_rate", BLUE, "detected"),
            (0.2, "false_alarm_rate", ORANGE, "false alarms"),
        ):
            bars = rates.bar(places + shift, 100 * own[column], 0.4, color=colour, label=name)
            if len(own) <= 8:
                rates.bar_label(bars, fmt="%.0f", fontsize=8)
        rates.set_xticks(places, map(label, own["subject"]), rotation=90 * (own["subject"].str.len().sum() > 36))
        rates.set(ylim=(0, 108), xlabel="subject", ylabel="% of judged trials")
        found = study.trials.loc[study.trials["rule"] == rule, "onset"].dropna()
        onsets.hist(found, np.arange(0, max([4, *found]) + 0.2, 0.2), color=BLUE)
        onsets.set(xlabel="onset (s from the cue)", ylabel="trials", ylim=(0, None if len(found) else 1))
        onsets.locator_params(axis="y", integer=True)
        title(rates, f"The {rule} rule", study.simulated)
    legend(figure, panels[0, 0])
    return figure
