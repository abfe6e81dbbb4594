"""Pictures of where a run goes wrong."""

import numpy as np
from matplotlib.figure import Figure

from kit.data.load import DataLike, as_dataset
from kit.data.subject import counted_ids
from kit.errors import KitError
from kit.plots.canvas import BLUE, GREY, HALF, canvas, label, legend, marked, name_ticks, title
from kit.runs.run import record_of, validation_outcome
from kit.runs.store import RunLike, open_run
from kit.types import StrPath

_MOST_WRITTEN = 8  # classes whose shares are written into the cells
_MOST_NAMED = 33
_TRIALS_A_ROW = 3
_MOST_TRACES = 8


def confusion_matrix(run: RunLike, *, workspace: StrPath = ".") -> Figure:
    """Draw the out-of-fold decisions, as shares of each true class.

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
    >>> figure = kit.plots.confusion_matrix("erp-lr")
    """
    run = open_run(run, workspace=workspace)
    counts = run.confusion_matrix()
    shares, names = counts.to_numpy() / np.maximum(counts.sum(axis=1).to_numpy(), 1)[:, None], list(counts.index)
    figure, panel = canvas(*HALF)
    image = panel.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    figure.colorbar(image, label="share of the true class")
    for (row, column), share in np.ndenumerate(shares) if len(names) <= _MOST_WRITTEN else ():
        panel.text(column, row, f"{share:.0%}", ha="center", va="center", color="white" if share > 0.6 else "black")
    name_ticks(panel, names)
    every = 1 + len(names) // _MOST_NAMED
    panel.set_yticks(range(0, len(names), every), [label(name) for name in names[::every]], fontsize=9)
    panel.set(xlabel="predicted", ylabel="true")
    title(panel, "Confusion matrix", record_of(run).data.simulated)
    return figure


def recall(run: RunLike, *, workspace: StrPath = ".") -> Figure:
    """Draw each class's recall in the out-of-fold decisions, beside that of as many blind decisions for it.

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
    >>> figure = kit.plots.recall("erp-lr")
    """
    run = open_run(run, workspace=workspace)
    table, predicted = run.recall(), run.confusion_matrix().sum(axis=0)
    figure, panel = canvas(*HALF)
    places = np.arange(len(table))
    panel.bar(places, table["recall"], color=BLUE, label="recall")
    panel.hlines(predicted / predicted.sum(), places - 0.45, places + 0.45, color=GREY, lw=2, label="chance")
    name_ticks(panel, list(table.index))
    panel.set(ylim=(0, 1), ylabel="share of the class's trials")
    title(panel, "Recall of each class", record_of(run).data.simulated)
    legend(figure, panel)
    return figure


def worst_trials(run: RunLike, data: DataLike = None, count: int = 6, *, workspace: StrPath = ".") -> Figure:
    """Draw the trials that were most confidently wrong, each in its channels with the largest swing.

    Parameters
    ----------
    run : Run, str or path
        A run, its name or its folder.
    data : Dataset or path, optional
        The run's training data. By default, `data/` in the workspace.
    count : int
        The most trials to draw.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = kit.plots.worst_trials("erp-lr", count=2)
    """
    run, dataset = open_run(run, workspace=workspace), as_dataset(data, workspace)
    if dataset.fingerprint != record_of(run).data.fingerprint:
        raise KitError(f"{dataset.name}: is not the data that {run.name} was trained on.")
    worst, layout = run.worst_trials(count), dataset.layout
    if worst.empty:
        raise KitError(f"{run.name} got no trial wrong.")
    ids = validation_outcome(run).ids
    trials = {
        name: signals
        for subject in dataset.train
        for name, signals in zip(ids.get(subject.id, counted_ids(subject.id, np.arange(len(subject)))), subject.signals)
    }
    n_rows = -(-len(worst) // _TRIALS_A_ROW)
    figure, panels = canvas(10.4, 2.6 * n_rows + 0.4, n_rows, _TRIALS_A_ROW, squeeze=False, sharex=True)
    times = layout.tmin + np.arange(layout.trial_shape[1]) / layout.sfreq
    for panel in panels.flat[len(worst) :]:
        panel.set_axis_off()
    for panel, row in zip(panels.flat, worst.to_dict("records")):
        signals = np.nan_to_num(trials[row["id"]])
        shown = np.sort(np.argsort(-np.ptp(signals, axis=1))[:_MOST_TRACES])
        traces = signals[shown] - signals[shown].mean(axis=1, keepdims=True)
        places = -np.arange(len(shown))
        panel.plot(times, traces.T / (np.ptp(traces, axis=1).max() or 1) + places, color=BLUE, lw=0.7)
        panel.set_yticks(places, [label(layout.channel_names[channel]) for channel in shown], fontsize=8)
        said = label(row["predicted"]) if layout.classes else f"{row['prediction']:.3g}"
        truth = label(row["label"]) if layout.classes else f"{row['label']:.3g}"
        panel.set_title(f"{label(row['id'])}: {truth}, predicted {said}", loc="left", fontsize=9)
    figure.supxlabel("time (s)", size=10)
    figure.suptitle(marked("The most confidently wrong trials", dataset.simulated), x=0.005, ha="left", size=11)
    return figure
