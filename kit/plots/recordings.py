"""Pictures of out-of-fold predictions along a recording."""

import numpy as np
from matplotlib.figure import Figure

from kit.data.load import DataLike, as_dataset
from kit.data.timeline import by_recording, unbroken_stretches
from kit.errors import KitError, unknown
from kit.plots.canvas import BLUE, GREY, ORANGE, canvas, label, legend, title
from kit.runs.metric import metric_of
from kit.runs.run import Run, layout_of, record_of, validation_outcome
from kit.runs.saving import block_readouts
from kit.runs.store import RunLike, open_run
from kit.scoring.events import spans_of
from kit.steps.context import elapsed_seconds
from kit.targets import strata_of
from kit.types import Array, StrPath
from kit.validation.predictions import HeldOut
from kit.validation.summary import read_out

_SLEEP_STAGES = ("w", "wake", "rem", "r", "n1", "light", "n2", "n3", "deep", "n4")  # from the top
_FRAMES_SHOWN = 500
_MOST_TRACES = 4
_FEW_MINUTES = 180


def _parts_of(run: Run, subject: str | None) -> list[HeldOut]:
    """One subject's read-out predictions; by default, of the one with the median score."""
    record, outcome = record_of(run), validation_outcome(run)
    if outcome.predictions[0].clock is None:
        raise KitError(f"{run.name}: its trials do not tile their recordings, so there is no course to draw.")
    subjects, scores = list(record.data.subjects), run.scores["subjects"]
    if subject is None:
        subject = sorted(scores, key=scores.get)[len(scores) // 2] if scores else subjects[0]
    if str(subject) not in subjects:
        raise unknown("training subject", str(subject), subjects)
    parts = [part for part in outcome.predictions if part.subject == str(subject)]
    return read_out(parts, metric_of(record), block_readouts(record, outcome))


def hypnogram(run: RunLike, subject: str | None = None, *, workspace: StrPath = ".") -> Figure:
    """Draw the true and the predicted class, or number, of each epoch of a subject's first recording.

    Parameters
    ----------
    run : Run, str or path
        A run on consecutive epochs.
    subject : str, optional
        A training subject. By default, the one with the median score.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> run = kit.train("spectra-ridge", kit.simulate("nights", target="stages"), nested=False)
    >>> figure = kit.plots.hypnogram(run)
    """
    run = open_run(run, workspace=workspace)
    parts, classes = _parts_of(run, subject), layout_of(run).classes
    clock = np.concatenate([np.asarray(part.clock) for part in parts])
    rows = by_recording(clock)[0]
    truth = np.concatenate([part.labels for part in parts])[rows]
    predicted = np.concatenate([part.probabilities.mean(axis=1) for part in parts])[rows]
    minutes = elapsed_seconds(clock[rows]) / 60
    times, unit = (minutes, "min") if minutes.max() < _FEW_MINUTES else (minutes / 60, "h")
    figure, panels = canvas(10.4, 3.6, 2 if classes else 1, sharex=True, squeeze=False)
    if classes:
        heights = _heights(classes)
        courses = {"true": (strata_of(truth), GREY), "predicted": (predicted.argmax(axis=1), BLUE)}
        for panel, (name, (course, colour)) in zip(panels.flat, courses.items()):
            panel.step(times, heights[course], where="post", color=colour, lw=1)
            panel.set_yticks(heights, [label(name) for name in classes], fontsize=9)
            panel.set(ylabel=name, ylim=(heights.min() - 0.4, 0.4))
    else:
        panels[0, 0].plot(times, truth, color=GREY, lw=1.5, label="true")
        panels[0, 0].plot(times, predicted[:, 0], color=BLUE, lw=1, label="predicted")
        legend(figure, panels[0, 0])
    panels[-1, 0].set_xlabel(f"time ({unit})")
    title(panels[0, 0], f"Out-of-fold predictions for subject {label(parts[0].subject)}", record_of(run).data.simulated)
    return figure


def _heights(classes: tuple[str, ...]) -> Array:
    """Sleep stages go in the order of a hypnogram, and other classes in their own."""
    names = [name.casefold() for name in classes]
    ranks = [_SLEEP_STAGES.index(name) for name in names] if set(names) <= set(_SLEEP_STAGES) else range(len(names))
    return -np.argsort(np.argsort(ranks))


def events(run: RunLike, data: DataLike = None, subject: str | None = None, *, workspace: StrPath = ".") -> Figure:
    """Draw a stretch of signal, with each kind's out-of-fold probability and its true and found events.

    Parameters
    ----------
    run : Run, str or path
        A run on events or samples.
    data : Dataset or path, optional
        Its training data. By default the workspace's; where that is other data, the signal is left out.
    subject : str, optional
        A training subject. By default, the one with the median score.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> spindles = kit.simulate("spindles", target="events")
    >>> run = kit.train("envelope-ridge", spindles, nested=False)
    >>> figure = kit.plots.events(run, spindles)
    """
    run = open_run(run, workspace=workspace)
    record, layout = record_of(run), layout_of(run)
    if not layout.events:
        raise KitError(f"{run.name}: is not a run on events or samples.")
    part = _parts_of(run, subject)[0]
    rows = max(unbroken_stretches(np.asarray(part.clock), layout.seconds), key=len)
    true = layout.events_of_classes[part.labels[rows]] > 0
    probabilities = part.probabilities[rows, 0] @ layout.events_of_classes
    first = max(0, min(int(true.any(axis=1).argmax()) - _FRAMES_SHOWN // 8, len(rows) - _FRAMES_SHOWN))
    shown, start = slice(first, first + _FRAMES_SHOWN), float(elapsed_seconds(np.asarray(part.clock))[rows[0]])
    times, signals = start + layout.seconds * np.arange(len(rows)), _signals(run, data, workspace, part, rows[shown])
    decoder = block_readouts(record, validation_outcome(run))[part.block].decoder
    found = decoder(probabilities, layout.seconds) if decoder else np.empty((0, 3))

    heights = ([2] if signals is not None else []) + [1] * len(layout.events)
    figure, panels = canvas(
        10.4, 1.1 + 0.9 * sum(heights), len(heights), sharex=True, squeeze=False, height_ratios=heights
    )
    if signals is not None:
        traces = signals[:_MOST_TRACES] - signals[:_MOST_TRACES].mean(axis=1, keepdims=True)
        places = -np.arange(len(traces))
        at = times[first] + np.arange(traces.shape[1]) / layout.sfreq
        panels[0, 0].plot(at, traces.T / (8 * traces.std() or 1) + places, color="black", lw=0.3)
        panels[0, 0].set_yticks(places, [label(name) for name in layout.channel_names[:_MOST_TRACES]], fontsize=9)
    for kind, panel in enumerate(panels[-len(layout.events) :, 0]):
        true_spans, found_spans = layout.seconds * spans_of(true[:, kind]), found[found[:, 0] == kind, 1:]
        panel.broken_barh(_bars(start + true_spans), (0, 1), color=GREY, alpha=0.35, lw=0, label="true")
        if decoder:
            panel.broken_barh(_bars(start + found_spans), (1.03, 0.12), color=ORANGE, lw=0, label="found")
        panel.step(times[shown], probabilities[shown, kind], where="post", color=BLUE, lw=1, label="probability")
        panel.set(ylabel=label(layout.events[kind]), ylim=(0, 1.17), xlim=times[shown][[0, -1]])
    panels[-1, 0].set_xlabel("time (s)")
    title(panels[0, 0], f"Out-of-fold predictions for subject {label(part.subject)}", record.data.simulated)
    legend(figure, panels[-1, 0])
    return figure


def _bars(spans: Array) -> list[tuple[float, float]]:
    return [(start, end - start) for start, end in spans.tolist()]


def _signals(run: Run, data: DataLike, workspace: StrPath, part: HeldOut, rows: Array) -> Array | None:
    """(channels, samples) of these rows of the part."""
    try:
        dataset = as_dataset(data, workspace)
        if dataset.fingerprint != record_of(run).data.fingerprint:
            raise KitError(f"{dataset.name}: is not the data that {run.name} was trained on.")
    except KitError:
        if data is not None:
            raise
        return None
    subject = next(subject for subject in dataset.train if subject.id == part.subject)
    return np.hstack(list(subject.signals[part.trials[rows]]))
