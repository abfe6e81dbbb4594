"""One self-contained HTML page about runs: how they rank, how the classes differ, and what each run learned."""

from collections.abc import Sequence
from pathlib import Path

from kit import plots
from kit.errors import KitError
from kit.files import free_name, refuse_existing, write_bytes
from kit.plots.agreement import predicted_against_true
from kit.plots.stored import has_class_difference
from kit.progress import progress, say
from kit.reporting import captions, markup, tables
from kit.runs import words
from kit.runs.comparing.ranking import group_rows, rank, ranked_groups
from kit.runs.record import BlendRecord
from kit.runs.run import Run, layout_of, record_of
from kit.runs.store import RunLike, Store, open_runs
from kit.types import StrPath

_MOST_DETAILED = 5  # runs of a table that get their own pictures, unless the user names the runs


def report(
    runs: RunLike | Sequence[RunLike] | None = None,
    out: StrPath | None = None,
    *,
    metric: str | None = None,
    force: bool = False,
    workspace: StrPath = ".",
) -> Path:
    """Write the page for some runs, or for all. By default it is report.html in the workspace, numbered if taken.

    `metric` scores the runs anew from their predictions.
    """
    path = Path(workspace) / "report.html" if out is None else Path(out)
    if out is None and not force:
        path = free_name(path)
    refuse_existing(path, force)
    groups = rank(open_runs(runs, workspace), metric) if runs else ranked_groups(workspace, metric)
    if not groups:
        raise KitError(f"{Store(workspace).folder}: has no runs to report on. Try `kit train` or `kit auto`.")

    limit = None if runs else _MOST_DETAILED
    parts = []
    with progress("report", sum(len(group[:limit]) for group in groups)) as advance:
        for group in groups:
            parts += _leaderboard(group) + _class_difference(group)
            for run in group[:limit]:
                parts += [markup.text("h3", run.name), _details_or_fault(run)]
                advance()
            if group[:limit] != group:
                parts.append(markup.aside("p", "`kit report RUN...` draws any of the other runs."))
    write_bytes(path, markup.page(parts).encode(errors="replace"), overwrite=force)
    return path


def _leaderboard(runs: list[Run]) -> list[str]:
    ((heading, header, rows),) = tables.tables(group_rows(runs))
    parts = [markup.text("h2", heading)]
    if record_of(runs[0]).data.simulated:
        parts.append(markup.text("p", words.SIMULATED, "warning"))
    parts += [
        markup.text("p", captions.protocol(runs[0])),
        markup.table(header, rows),
        markup.aside("p", tables.LEGEND),
    ]
    if len(runs) > 1:
        parts.append(markup.pictures([markup.picture(plots.scores(runs), captions.SCORES)]))
    return parts


def _class_difference(runs: list[Run]) -> list[str]:
    """It belongs to the data, so one picture serves all the runs."""
    if layout_of(runs[0]).events:
        return []
    run = next(filter(has_class_difference, runs), None)
    if run is None:
        return [markup.aside("p", captions.NO_CLASS_DIFFERENCE)]
    picture = markup.picture(plots.class_difference(run), captions.class_difference(run))
    return [markup.text("h3", captions.difference_heading(run)), markup.pictures([picture])]


def _details_or_fault(run: Run) -> str:
    """A damaged run does not hide the others."""
    try:
        return _details(run)
    except KitError as error:
        say(str(error))
        return markup.text("p", str(error), "warning")


def _details(run: Run) -> str:
    wide = _along_time(run)
    if not layout_of(run).events:
        wide.append(markup.picture(plots.pattern(run), captions.pattern(run)))
    halves = [markup.picture(plots.subjects(run), captions.subjects(run))]
    if layout_of(run).target != "classes":
        halves.insert(0, markup.picture(predicted_against_true(run), captions.predicted_against_true(run)))
    if layout_of(run).classes and not layout_of(run).events:
        halves.append(markup.picture(plots.confusion_matrix(run), captions.CONFUSION))
    if run.scores["time_resolved"]:
        halves.append(markup.picture(plots.auc_curve(run), captions.AUC_CURVE))
    if isinstance(record_of(run), BlendRecord):
        halves.append(markup.picture(plots.weights(run), captions.MEMBERS))
    facts = markup.facts(words.describe(run.to_json()), wide=len(halves) % 2 == 0)  # or beside the odd picture
    return markup.pictures([facts, *halves, *wide])


def _along_time(run: Run) -> list[str]:
    if layout_of(run).events:
        return [markup.picture(plots.events(run, workspace=run.folder.parents[1]), captions.EVENTS)]
    return [markup.picture(plots.hypnogram(run), captions.HYPNOGRAM)] if record_of(run).situation.context else []
