"""Pictures of runs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from kit.errors import KitError
from kit.plots.canvas import BLUE, GREY, ORANGE, canvas, label, legend, title
from kit.runs.run import Run, layout_of, require_comparable


def _simulated(run: Run) -> bool:
    return run.record["data"]["simulated"]


def auc_curve(run: Run) -> Figure:
    """The mean AUC over time, with its chance band and the scored window."""
    figure, panel = canvas(5.6, 3.3)
    times, band = layout_of(run).times, np.array(run.scores["chance_band"])
    panel.fill_between(times, 0.5 - band, 0.5 + band, color=GREY, alpha=0.3, lw=0, label="chance (95%)")
    panel.axhline(0.5, color=GREY, lw=0.8)
    panel.plot(times, run.scores["auc_curve"], color=BLUE, lw=1.8, label="mean AUC")
    if window := run.scores["window"]:
        panel.axvspan(*window, color=ORANGE, alpha=0.12, lw=0, label="scored window")
    panel.set(xlabel="time from the cue (s)", ylabel="AUC")
    panel.margins(x=0, y=0.1)
    title(panel, "AUC over time" if run.scores["time_resolved"] else "AUC of one verdict a trial", _simulated(run))
    legend(figure, panel)
    return figure


def subjects(run: Run) -> Figure:
    """Each subject's AUC in the scored window."""
    figure, panel = canvas(5.6, 3.3)
    names, values = zip(*sorted(run.scores["subjects"].items(), key=lambda item: -item[1]))
    panel.bar(range(len(names)), np.array(values) - 0.5, bottom=0.5, color=BLUE, width=0.7)
    panel.axhline(float(np.mean(values)), color=ORANGE, label="mean")
    panel.axhline(run.chance, color=GREY, ls="--", label="the mean's chance level")
    panel.set_xticks(range(len(names)), map(label, names), rotation=90 * (sum(map(len, names)) > 36), fontsize=9)
    panel.use_sticky_edges = False
    panel.set(xlabel="held-out subject", ylabel="AUC")
    title(panel, "Each subject's score", _simulated(run))
    legend(figure, panel)
    return figure


def scores(runs: Sequence[Run]) -> Figure:
    """Runs of one data set and protocol side by side, each with its interval and what luck would score."""
    require_comparable(list(runs), "compare")
    ranked = sorted(runs, key=lambda run: run.window_auc)
    figure, panel = canvas(8, 1.6 + 0.26 * len(runs))
    places = np.arange(len(ranked))
    luck = [run.scores["chance_95"] - 0.5 for run in ranked]
    panel.barh(places, luck, left=0.5, color=GREY, alpha=0.3, height=0.75, label="within reach of luck (95%)")
    panel.hlines(places, *np.array([run.scores["interval"] for run in ranked]).T, color=BLUE, label="95% interval")
    panel.plot([run.window_auc for run in ranked], places, "o", color=BLUE, label="window AUC")
    panel.set_yticks(places, [label(run.name) for run in ranked])
    panel.use_sticky_edges = False
    panel.set(xlabel="AUC", ylim=(-0.7, len(runs) - 0.3))
    title(panel, "Runs side by side", _simulated(ranked[0]))
    legend(figure, panel)
    return figure


def weights(run: Run) -> Figure:
    """A blend's weights, and how far each member moves its result."""
    if "blend" not in run.record:
        raise KitError(f"{run.name} is not a blend, so it has no weights.")
    blend = run.record["blend"]
    shares, given, names = zip(*sorted(zip(blend["shares"], blend["weights"], blend["runs"])))
    figure, panel = canvas(5.6, max(2.0, 1.2 + 0.2 * len(names)))
    panel.barh(range(len(names)), shares, color=BLUE, label="share of the result")
    panel.plot(given, range(len(names)), "D", color=ORANGE, ms=5, clip_on=False, label="weight")
    panel.set_yticks(range(len(names)), map(label, names))
    panel.set_xlim(left=0)
    legend(figure, panel)
    title(panel, "The blend's weights", _simulated(run))
    return figure


def pattern(run: Run) -> Figure:
    """The channels and bands that carry the signal: each one's correlation with the held-out predictions."""
    layout, found = layout_of(run), run.record["pattern"]
    figure, panel = canvas(5.6, 3.3)
    limit = max(np.abs(found["values"]).max(), 0.1)
    image = panel.imshow(found["values"], cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    every = 1 + layout.n_channels // 33
    panel.set_xticks(
        range(0, layout.n_channels, every), map(label, layout.channel_names[::every]), rotation=90, fontsize=9
    )
    panel.set_yticks(range(len(found["rows"])), map(label, found["rows"]), fontsize=9)
    panel.set_xlabel("channel")
    meaning = f"correlation with P({label(layout.classes[1])})" if len(layout.classes) == 2 else "strongest correlation"
    figure.colorbar(image, label=meaning)
    title(panel, "What the predictions follow", _simulated(run))
    return figure
