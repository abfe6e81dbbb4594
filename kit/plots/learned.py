"""Pictures of the signals behind a run: what its predictions follow, and how the classes differ."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kit.data.layout import Layout
from kit.errors import KitError, some
from kit.plots.canvas import GREY, SERIES, canvas, label, marked, name_ticks, title
from kit.plots.scalp import draw_scalp, placed_channels
from kit.plots.stored import stored_pattern
from kit.runs.run import layout_of, record_of
from kit.runs.store import RunLike, open_run
from kit.types import Array, Json, StrPath

_LEAST_CORRELATION = 0.2  # at the end of the colour scale, so that a faint pattern looks faint
_LEAST_EFFECT = 6  # the same for effect sizes, as a multiple of their noise


def pattern(run: RunLike, *, workspace: StrPath = ".") -> Figure:
    """Draw scalp maps of how each band's power, and the waveform, correlate with the out-of-fold predictions.

    Channels without 10-20 or 10-10 names are drawn as a table of colours.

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
    >>> figure = kit.plots.pattern("theta-lda")
    """
    run = open_run(run, workspace=workspace)
    layout, stored = layout_of(run).as_classes(), stored_pattern(run)
    values = np.array(stored["values"], float)
    rows = list(stored["rows"])
    if stored.get("moment") is not None:
        rows[-1] = f"waveform, {stored['moment']:.2f} s"
    signed = len(layout.classes) == 2
    colours = _colours(values, _LEAST_CORRELATION, signed)
    places = placed_channels(layout.channels)
    if places:
        figure, image = _scalp_maps(values, rows, places, layout, colours)
    else:
        figure, image = _channel_table(values, rows, layout, colours)
    predicted = f"P({label(layout.classes[1])})" if layout_of(run).classes else "the prediction"
    meaning = f"correlation with\n{predicted}" if signed else "strongest\ncorrelation"
    figure.colorbar(image, ax=figure.axes, label=meaning, shrink=0.85, aspect=12, pad=0.015)
    figure.suptitle(marked("What the predictions follow", record_of(run).data.simulated), x=0.005, ha="left", size=11)
    return figure


def _colours(values: Array, least_limit: float, signed: bool) -> Json:
    limit = max(np.abs(values).max(), least_limit)
    if signed:
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    return {"cmap": "Reds", "vmin": 0, "vmax": limit}


def _scalp_maps(
    values: Array, rows: list[str], places: dict[int, tuple[float, float]], layout: Layout, colours: Json
) -> tuple[Figure, Any]:
    figure, panels = canvas(10.4, 2.25, columns=len(rows), squeeze=False)
    names = [layout.channel_names[index] for index in places]
    for panel, row, correlations in zip(panels[0], rows, values[:, list(places)]):
        image = draw_scalp(panel, np.array(list(places.values())), correlations, **colours)
        strongest = np.abs(correlations).argmax()
        panel.set_title(label(row), fontsize=10)
        peak = f"{correlations[strongest]:.2f} at {label(names[strongest])}"
        panel.text(0.5, -0.02, peak, transform=panel.transAxes, ha="center", va="top", fontsize=9)
    unplaced = [label(name) for index, name in enumerate(layout.channel_names) if index not in places]
    if unplaced:
        figure.supxlabel(f"Not drawn, for want of a known place: {some(unplaced)}", x=0.005, ha="left", size=9)
    return figure, image


def _channel_table(values: Array, rows: list[str], layout: Layout, colours: Json) -> tuple[Figure, Any]:
    figure, panel = canvas(10.4, 2.9)
    image = panel.imshow(values, aspect="auto", **colours)
    name_ticks(panel, layout.channel_names)
    panel.set_yticks(range(len(rows)), [label(row) for row in rows], fontsize=9)
    if layout.channels:
        panel.set_xlabel("channel (a scalp map needs three or more with 10-20 or 10-10 names)")
    else:
        panel.set_xlabel("channel (for scalp maps, name the channels in challenge.toml and train again)")
    return figure, image


def class_difference(run: RunLike, *, workspace: StrPath = ".") -> Figure:
    """Draw how the classes differ in a run's training data: power over time and frequency, and the waveform.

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
    >>> figure = kit.plots.class_difference("theta-lda")
    """
    run = open_run(run, workspace=workspace)
    stored = stored_pattern(run)
    if "power" not in stored:
        raise KitError(f"{run.name} was stored without the difference between the classes. Train it again.")
    layout, simulated = layout_of(run).as_classes(), record_of(run).data.simulated
    figure, (left, right) = canvas(10.4, 3.3, columns=2)
    _draw_power(left, stored["power"], layout)
    title(left, f"Power {_where(stored['power'], layout)}", simulated)
    _draw_waveforms(right, stored["waveform"], layout)
    title(right, f"Waveform {_where(stored['waveform'], layout)}", simulated)
    return figure


def _where(contrast: Json, layout: Layout) -> str:
    if contrast.get("channel") is None:
        return "over all channels"
    return f"at {label(contrast['channel'])}" if layout.channels else f"at channel {label(contrast['channel'])}"


def _draw_power(panel: Any, contrast: Json, layout: Layout) -> None:
    values, signed = np.array(contrast["values"]), len(layout.classes) == 2
    colours = _colours(values, contrast["noise"] * _LEAST_EFFECT, signed)
    time_edges = _edges(contrast["times"], layout.n_times / layout.sfreq)
    mesh = panel.pcolormesh(time_edges, _edges(contrast["frequencies"], 1), values, **colours)
    panel.set(xlabel="time from the cue (s)", ylabel="frequency (Hz)")
    between = f"{label(layout.classes[1])} minus {label(layout.classes[0])}" if signed else "spread of the classes"
    panel.figure.colorbar(mesh, ax=panel, label=f"{between}\n(standard deviations)", pad=0.02)


def _edges(centres: list[float], lone_width: float) -> Array:
    """Of cells around evenly spaced centres."""
    width = centres[1] - centres[0] if len(centres) > 1 else lone_width
    return np.linspace(centres[0] - width / 2, centres[-1] + width / 2, len(centres) + 1)


def _draw_waveforms(panel: Any, contrast: Json, layout: Layout) -> None:
    times, means = contrast["times"], np.array(contrast["means"])
    panel.axhline(0, color=GREY, lw=0.8)
    for name, mean, colour in zip(layout.classes, means, SERIES):
        panel.plot(times, mean, color=colour, lw=1.2, label=label(name))
    if len(means) == 2:
        difference, margin = means[1] - means[0], 1.96 * np.array(contrast["error"])
        panel.fill_between(times, difference - margin, difference + margin, color="black", alpha=0.12, lw=0)
        panel.plot(times, difference, color="black", lw=1.8, label="difference")
    panel.set(xlabel="time from the cue (s)", ylabel="standard deviations of the EEG")
    panel.margins(x=0)
    heading = f"{len(means)} of {len(layout.classes)} classes" if len(means) < len(layout.classes) else None
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, handlelength=1, title=heading)
