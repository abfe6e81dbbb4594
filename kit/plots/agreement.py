"""Pictures of held-out predictions beside the truth, for numbers and votes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kit.plots.canvas import BLUE, GREY, HALF, SERIES, canvas, label, legend, title
from kit.runs.comparing.rescoring import rows_of
from kit.runs.run import Run, layout_of, record_of
from kit.types import Array
from kit.validation.measuring import end_to_end

_MOST_POINTS = 4000
_MOST_BINS, _ROWS_A_BIN = 10, 15


def predicted_against_true(run: Run) -> Figure:
    """For numbers, a point for each row that a submission would have. For votes, means of rows predicted alike."""
    figure, panel = canvas(*HALF)
    predictions, truth = end_to_end(rows_of(run))
    if truth.ndim == 1:
        _draw_numbers(panel, predictions[:, 0], truth)
    else:
        _draw_votes(panel, predictions, truth, layout_of(run).classes)
    title(panel, "Predicted against true", record_of(run).data.simulated)
    legend(figure, panel)
    return figure


def _draw_numbers(panel: Any, predictions: Array, truth: Array) -> None:
    shown = np.random.default_rng(0).permutation(len(truth))[:_MOST_POINTS]
    style = {"ms": 4, "alpha": 0.8} if len(shown) <= 200 else {"ms": 2.5, "alpha": 0.4}
    sampled = f"{len(shown):,} of {len(truth):,}" if len(shown) < len(truth) else None
    panel.plot(truth[shown], predictions[shown], "o", color=BLUE, mew=0, label=sampled, **style)
    ends = [truth.min(), truth.max()]
    panel.plot(ends, ends, color="black", lw=0.8, label="no error")
    panel.axhline(truth.mean(), color=GREY, ls="--", label="always the mean")
    panel.set(xlabel="true", ylabel="predicted")


def _draw_votes(panel: Any, predictions: Array, shares: Array, classes: tuple[str, ...]) -> None:
    """Both arrays are (rows, classes). Of two classes, the second says it all."""
    n_bins = min(max(len(shares) // _ROWS_A_BIN, 2), _MOST_BINS)
    drawn = [1] if len(classes) == 2 else np.argsort(-shares.sum(axis=0))[: len(SERIES)].tolist()
    for place, colour in zip(sorted(drawn), SERIES):
        bins = np.array_split(np.argsort(predictions[:, place]), n_bins)
        predicted, voted = ([values[in_bin, place].mean() for in_bin in bins] for values in (predictions, shares))
        panel.plot(predicted, voted, "o-", color=colour, ms=4, lw=1, label=label(classes[place]))
    panel.plot([0, 1], [0, 1], color="black", lw=0.8, label="no error")
    panel.set(xlabel="predicted share", ylabel="true share of the votes")
