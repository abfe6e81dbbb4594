"""Pictures of the scores of runs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from kit.errors import KitError
from kit.plots.canvas import BLUE, GREY, HALF, ORANGE, canvas, label, legend, title
from kit.runs import words
from kit.runs.comparing.ranking import rank
from kit.runs.record import BlendRecord
from kit.runs.run import Run, layout_of, record_of, require_comparable
from kit.runs.store import RunLike, open_run, open_runs
from kit.types import StrPath


def _simulated(run: Run) -> bool:
    return record_of(run).data.simulated


def metric_label(run: Run) -> str:
    name = label(run.scores["metric_title"])
    return name if run.scores["greater_is_better"] else f"{name} (lower is better)"


def auc_curve(run: RunLike, *, workspace: StrPath = ".") -> Figure:
    """Draw the mean AUC over time, with its chance band and the scored window.

    Parameters
    ----------
    run : Run, str or path
        A run, its name or its folder.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = kit.plots.auc_curve("theta-lda")
    """
    run = open_run(run, workspace=workspace)
    if not run.scores["auc_curve"]:
        raise KitError(f"{run.name} predicts numbers, so it has no AUC.")
    figure, panel = canvas(*HALF)
    times, band = layout_of(run).times, np.array(run.scores["chance_band"])
    band = np.minimum(band, 0.5)
    panel.fill_between(times, 0.5 - band, 0.5 + band, color=GREY, alpha=0.3, lw=0, label="chance (95%)")
    panel.axhline(0.5, color=GREY, lw=0.8)
    panel.plot(times, run.scores["auc_curve"], color=BLUE, lw=1.8, label="mean AUC")
    if run.scores["window"] and run.metric == "window_auc":
        panel.axvspan(*run.scores["window"], color=ORANGE, alpha=0.12, lw=0, label="scored window")
    panel.set(xlabel="time from the cue (s)", ylabel="AUC")
    panel.margins(x=0, y=0.1)
    title(panel, "AUC over time" if run.scores["time_resolved"] else "AUC of one prediction a trial", _simulated(run))
    legend(figure, panel)
    return figure


def scores(runs: RunLike | Sequence[RunLike], *, workspace: StrPath = ".") -> Figure:
    """Draw runs side by side, each with its 95% interval and the range of chance.

    Parameters
    ----------
    runs : Run, str or list of them
        Of one data set and protocol.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = kit.plots.scores(["theta-lda", "erp-lr"])
    """
    opened = open_runs(runs, workspace)
    require_comparable(opened, "compare")
    ranked = [run for group in rank(opened) for run in group]
    figure, panel = canvas(10.4, 1.4 + 0.24 * len(ranked))
    places = np.arange(len(ranked))
    chance_starts = np.array([0.5 if run.metric == "window_auc" else run.chance for run in ranked])
    chance_widths = np.array([run.scores["chance_95"] for run in ranked]) - chance_starts
    panel.barh(
        places, chance_widths, 0.75, chance_starts, color=GREY, alpha=0.3, label="chance, up to its 95th percentile"
    )
    lows, highs = np.array([run.scores["interval"] for run in ranked]).T
    panel.hlines(places, lows, highs, color=BLUE, label="95% interval")
    panel.plot([run.score for run in ranked], places, "o", color=BLUE, label="score")
    panel.set_yticks(places, [label(run.name) for run in ranked])
    panel.use_sticky_edges = False
    panel.set(xlabel=metric_label(ranked[0]), ylim=(len(ranked) - 0.3, -0.7))
    title(panel, "Runs side by side", _simulated(ranked[0]))
    legend(figure, panel)
    return figure


def weights(run: RunLike, *, workspace: StrPath = ".") -> Figure:
    """Draw each member's weight in a blend.

    Parameters
    ----------
    run : Run, str or path
        A blend.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = kit.plots.weights(kit.blend(["theta-lda", "erp-lr"]))
    """
    run = open_run(run, workspace=workspace)
    record = record_of(run)
    if not isinstance(record, BlendRecord):
        raise KitError(f"{run.name} is not a blend, so it has no weights.")
    members = sorted((share, name) for share, name in zip(record.recipe.weights, record.member_names) if share > 0)
    shares, names = zip(*members)
    figure, panel = canvas(HALF[0], max(1.8, 0.9 + 0.24 * len(names)))
    bars = panel.barh(range(len(names)), shares, color=BLUE)
    panel.bar_label(bars, [words.share_text(share) for share in shares], padding=3, fontsize=9)
    panel.set_yticks(range(len(names)), [label(name) for name in names])
    panel.set(xlim=(0, 1.15 * max(shares)), xticks=[])
    panel.spines["bottom"].set_visible(False)
    title(panel, "Each member's weight", _simulated(run))
    return figure
