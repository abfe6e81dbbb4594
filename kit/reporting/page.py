"""One self-contained HTML page. It says what to submit, what to expect and what to try next, and then why."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from kit import plots
from kit.errors import KitError
from kit.files import free_name, refuse_existing, write_bytes
from kit.progress import progress
from kit.reporting import captions, markup, sections, tables
from kit.reporting.advice import next_steps
from kit.runs import words
from kit.runs.comparing.choosing import best_of, preference
from kit.runs.comparing.ranking import group_rows, rank, ranked_groups
from kit.runs.comparing.relations import parents_of
from kit.runs.compatibility import validates_its_model
from kit.runs.run import Run, group_of, record_of
from kit.runs.store import RunLike, Store, open_runs
from kit.types import Json, StrPath

_MOST_OTHERS_DRAWN = 2  # runs that get their own pictures beside the best, unless the user names the runs


def report(
    runs: RunLike | Sequence[RunLike] | None = None,
    out: StrPath | None = None,
    *,
    metric: str | None = None,
    force: bool = False,
    workspace: StrPath = ".",
) -> Path:
    """Write one HTML page: which run to submit, what to expect, what to try next, its errors, and what it learned.

    Parameters
    ----------
    runs : Run, str or list of them, optional
        By default, all saved runs.
    out : path, optional
        By default report.html in the workspace, numbered if it is taken.
    metric : str, optional
        Score the runs anew under this metric, from their predictions.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> kit.report("erp-lr").name
    'report.html'
    """
    path = Path(workspace) / "report.html" if out is None else Path(out)
    if out is None and not force:
        path = free_name(path)
    refuse_existing(path, force)
    groups = rank(open_runs(runs, workspace), metric) if runs else ranked_groups(workspace, metric)
    if not groups:
        raise KitError(f"{Store(workspace).folder}: has no runs to report on. Try `kit train` or `kit auto`.")

    parents = {} if runs else parents_of([run for group in groups for run in group])
    groups = [group for group in groups if any(run.name not in parents for run in group)]
    groups.sort(key=preference, reverse=True)
    data_sets = {(record_of(group[0]).data.name, group_of(group[0]).fingerprint) for group in groups}
    has_namesakes = len(data_sets) > len({name for name, _ in data_sets})
    parts = []
    with progress("report", len(groups)) as advance:
        for group in groups:
            rows = group_rows(group, parents)
            parts.append(markup.text("h2", tables.group_title(rows[0], with_fingerprint=has_namesakes)))
            parts += _group_parts(group, rows, None if runs else _MOST_OTHERS_DRAWN)
            advance()
    write_bytes(path, markup.page(parts).encode(errors="replace"), overwrite=force)
    return path


def _group_parts(group: list[Run], rows: list[Json], most_others: int | None) -> list[str]:
    best = best_of(group)
    others = [run for run, row in zip(group, rows) if run is not best and not row["member_of"]]
    parts = [markup.text("p", words.SIMULATED, "warning")] if record_of(best).data.simulated else []
    parts.append(markup.answer(_answer_lines(best, group), "What to try next", next_steps(best, group)))
    parts += sections.run_sections(best, sections.class_difference(group))
    if len(group) > 1:
        parts += [markup.text("h3", "All runs"), *_leaderboard(rows, [best, *others])]
    drawn = others[:most_others]
    parts += [markup.folded(f"The pictures of {run.name}", sections.run_sections(run, [])) for run in drawn]
    if drawn != others:
        parts.append(markup.aside("p", "`kit report RUN...` draws any of the other runs."))
    return parts


def _answer_lines(best: Run, group: list[Run]) -> words.Lines:
    choice = f"{best.name}, with `kit submit {shlex.quote(best.name)}`."
    if best is not group[0]:
        choice += (
            f" {group[0].name} scores {group[0].score:.4f}, which is not significantly better, and the highest of many "
            "scores is optimistic."
        )
    if not validates_its_model(record_of(best)):
        choice += " Its validation differs from the way it predicts, so its test score will differ too."
    run = best.to_json() | {"simulated": False}  # the page says that above the box
    _, *result = words.result_lines(run)
    return [("run to submit", choice), *result, *words.warning_lines(run)]


def _leaderboard(rows: list[Json], listed: list[Run]) -> list[str]:
    (table,), (whole,) = tables.tables(rows), tables.tables(rows, members=True)
    parts = [markup.table(table.header, table.rows), markup.aside("p", tables.LEGEND)]
    if table.folded:
        parts.append(markup.folded(table.folded, [markup.table(whole.header, whole.rows)]))
    if len(listed) > 1:
        parts.append(markup.pictures([markup.picture(plots.scores(listed), captions.SCORES)]))
    return parts
