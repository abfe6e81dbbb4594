"""How a run does for each person."""

from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kit.plots.canvas import BLUE, GREY, HALF, ORANGE, SERIES, canvas, label, legend, name_ticks, title
from kit.plots.runs import metric_label
from kit.runs.comparing.rescoring import rows_of, subject_scores
from kit.runs.metric import metric_of
from kit.runs.run import Run, held_out, layout_of, record_of
from kit.runs.store import RunLike, open_run
from kit.types import StrPath
from kit.validation.measuring import end_to_end
from kit.validation.units import by_subject, one_row_a_person, with_strata

MOST_INTERVALS = 100
"""For more people than this, intervals would merge into a band, and names would say nothing."""


class Shown(Enum):
    """What the picture shows, and its title."""

    SCORES = "Each subject's score"
    PARTS = "Each held-out part's score"
    VERDICTS = "Each person's mean probability"
    ERRORS = "Each person's error"


def shown_of(run: Run) -> Shown:
    if run.scores.get("one_class_a_person"):
        return Shown.VERDICTS if layout_of(run).classes else Shown.ERRORS
    is_alone = run.scores["n_subjects"] == 1 and record_of(run).protocol.known
    return Shown.PARTS if is_alone and metric_of(record_of(run)).of_trials else Shown.SCORES


def subjects(run: RunLike, *, workspace: StrPath = ".") -> Figure:
    """Draw each subject's score in the run's metric, with the 95% interval over their trials.

    Where each person has one class, it is their mean probability; where each has one number, their mean error.
    A lone person's held-out sessions or stretches are scored one by one.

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
    >>> figure = kit.plots.subjects("theta-lda")
    """
    run = open_run(run, workspace=workspace)
    figure, panel = canvas(*HALF)
    shown = shown_of(run)
    drawers = {
        Shown.SCORES: _draw_scores,
        Shown.PARTS: _draw_parts,
        Shown.VERDICTS: _draw_verdicts,
        Shown.ERRORS: _draw_errors,
    }
    drawers[shown](panel, run)
    title(panel, shown.value, record_of(run).data.simulated)
    legend(figure, panel)
    return figure


def _draw_scores(panel: Any, run: Run) -> None:
    scores = run.scores["subjects"]
    names = sorted(scores, key=scores.get, reverse=run.scores["greater_is_better"])
    if len(names) <= MOST_INTERVALS:
        found = subject_scores(run)
        lows, highs = np.reshape([found[name]["interval"] for name in names], (-1, 2)).T
        panel.vlines(range(len(names)), lows, highs, color=BLUE, alpha=0.6, label="95% interval")
    _draw_beside_chance(panel, run, [scores[name] for name in names], "all subjects")
    _name_people(panel, names)


def _draw_parts(panel: Any, run: Run) -> None:
    metric, rows = metric_of(record_of(run)), rows_of(run)
    blocks = sorted({part.block or 0 for part in rows})
    scores = [metric.score_trials(*end_to_end([p for p in rows if (p.block or 0) == block])) for block in blocks]
    _draw_beside_chance(panel, run, scores, "all trials")
    name_ticks(panel, [str(block + 1) for block in blocks])
    panel.set(xlabel="held-out session or stretch", xlim=(-0.7, len(blocks) - 0.3))


def _draw_beside_chance(panel: Any, run: Run, scores: Sequence[float], together: str) -> None:
    panel.plot(scores, "o", color=BLUE, ms=_dot_size(len(scores)))
    panel.axhline(run.score, color=ORANGE, label=together)
    panel.axhline(run.chance, color=GREY, ls="--", label="chance")
    panel.set_ylabel(metric_label(run))


def _draw_verdicts(panel: Any, run: Run) -> None:
    classes = layout_of(run).classes
    people = []
    for name, parts in by_subject(with_strata(held_out(run))).items():
        true_class = int(parts[0].labels[0])
        shown_class = 1 if len(classes) == 2 else true_class
        trials = np.concatenate([part.probabilities[..., shown_class].mean(axis=1) for part in parts])
        people.append((true_class, trials.mean(), 1.96 * trials.std() / np.sqrt(max(len(trials) - 1, 1)), name))
    true_classes, means, margins, names = map(np.array, zip(*sorted(people)))
    faint = {"elinewidth": 0.2} if len(people) > MOST_INTERVALS else {}
    for number in np.unique(true_classes):
        of_class = np.flatnonzero(true_classes == number)
        style = {"color": SERIES[number % len(SERIES)], "ms": _dot_size(len(people)), "label": label(classes[number])}
        panel.errorbar(of_class, means[of_class], margins[of_class], fmt="o", **style, **faint)
    panel.axhline(1 / len(classes), color=GREY, ls="--", label="even odds")
    _name_people(panel, names.tolist())
    panel.set_ylabel(f"P({label(classes[1])})" if len(classes) == 2 else "P(the true class)")


def _draw_errors(panel: Any, run: Run) -> None:
    people = sorted(one_row_a_person(rows_of(run)), key=lambda person: person.labels[0])
    predictions, truth = end_to_end(people)
    panel.plot(predictions[:, 0] - truth, "o", color=BLUE, ms=_dot_size(len(people)), label="this run")
    panel.plot(truth.mean() - truth, color=GREY, ls="--", label="always the mean")
    panel.axhline(0, color="black", lw=0.8)
    _name_people(panel, [person.subject for person in people], "by their true number")
    panel.set_ylabel("predicted minus true")


def _name_people(panel: Any, names: Sequence[str], order: str = "") -> None:
    """Along x. Many people are counted instead."""
    who = "held-out subject"
    if len(names) <= MOST_INTERVALS:
        name_ticks(panel, names)
    else:
        who = f"the {len(names):,} held-out subjects"
    room = max(0.7, len(names) / 100)
    panel.set(xlabel=f"{who}, {order}" if order else who, xlim=(-room, max(len(names), 1) - 1 + room))


def _dot_size(count: int) -> float:
    return 5 if count <= 30 else 2.5
