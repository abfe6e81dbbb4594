"""Runs in order of merit, within one data set and protocol and under one metric."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from kit.data.layout import natural
from kit.errors import KitError
from kit.progress import say
from kit.runs import public
from kit.runs.comparing.relations import differences
from kit.runs.comparing.rescoring import rescored
from kit.runs.metric import find_metric, metric_of
from kit.runs.run import Run, group_of, layout_of, record_of
from kit.runs.store import Store
from kit.scoring.statistics import ALPHA, SHARED_RECORDING, SHARED_WINDOW, holm, paired_test
from kit.types import Json, StrPath

COLUMNS = (
    *("rank", "run", "model", "window_auc", "chance", "p_value", "p_adjusted", "above_chance", "tied_with_leader"),
    *("interval_low", "interval_high", "accuracy", "public", "time_resolved", "saw", "seconds"),
    *("data", "fingerprint", "protocol", "simulated", "metric", "score", "balanced_accuracy", "note", "delivery"),
    *("unverified", "member_of", "differences"),
)


def ranked_groups(workspace: StrPath, metric: str | None = None) -> list[list[Run]]:
    return rank(sound_runs(workspace), metric)


def sound_runs(workspace: StrPath) -> list[Run]:
    """Damaged runs are reported and left out."""
    runs, faults = Store(workspace).scan()
    for fault in faults:
        say(fault)
    return runs


def rank(runs: list[Run], metric: str | None = None) -> list[list[Run]]:
    """The runs of each data set, protocol and delivery under one metric, best first."""
    if metric is not None:
        _require_known(metric, runs)
    groups = defaultdict(list)
    for run in runs:
        groups[group_of(run)].append(run)
    ranked = [_best_first(group, metric) for group in groups.values()]
    return sorted(filter(None, ranked), key=lambda group: (record_of(group[0]).data.name, group_of(group[0])))


def _best_first(runs: list[Run], metric: str | None) -> list[Run]:
    metric, scored = metric or shared_metric(runs), []
    for run in runs:
        try:
            scored.append(rescored(run, metric))
        except KitError as error:
            say(f"{run.name} is left out: {error}")
    return sorted(scored, key=lambda run: (-signed_score(run), record_of(run).created, run.name))


def shared_metric(runs: list[Run]) -> str:
    """The runs' own metric or, where they differ, the challenge's."""
    newest = max(runs, key=creation_order)
    if all(run.metric == newest.metric for run in runs):
        return newest.metric
    name = record_of(newest).data.metric
    try:
        _require_known(name, runs)
    except KitError:  # its plugin is not loaded; these suit any data
        return "rmse" if layout_of(newest).target == "numbers" else "auc"
    return name


def _require_known(metric: str, runs: list[Run]) -> None:
    """A run that this user trained brings its metric's plugin along."""
    owners = [run for run in runs if run.metric == metric]
    if owners:
        metric_of(record_of(owners[0]))
    else:
        find_metric(metric)


def signed_score(run: Run) -> float:
    """Greater is better."""
    return run.score if run.scores["greater_is_better"] else -run.score


def creation_order(run: Run) -> tuple[str, Any]:
    """Later runs sort last. Within one second, the number in the name tells."""
    return record_of(run).created, natural(run.name)


def group_rows(runs: list[Run], parents: Mapping[str, str] | None = None) -> list[Json]:
    """The table of one group from `rank`. `parents` is as `parents_of` gives it."""
    parents = parents or {}
    standalone = [run for run in runs if run.name not in parents]
    adjusted = holm([run.p_value for run in runs])
    against_leader = [1.0, *holm([paired_runs_test(runs[0], run)[0] for run in runs[1:]])]
    rows = []
    for place, (run, p_adjusted, p_leader) in enumerate(zip(runs, adjusted, against_leader), 1):
        values = run.to_json() | {
            "rank": place,
            "p_adjusted": p_adjusted,
            "above_chance": p_adjusted <= ALPHA,
            "tied_with_leader": p_leader > ALPHA,
            "interval_low": run.scores["interval"][0],
            "interval_high": run.scores["interval"][1],
            "public": public.score_of(run),
            "member_of": parents.get(run.name),
            "differences": differences(run, runs if run.name in parents else standalone),
            **group_of(run)._asdict(),
        }
        rows.append({column: values[column] for column in COLUMNS})
    return rows


def paired_differences(first: Run, second: Run) -> dict[str, float]:
    of_first, of_second = first.scores["paired"], second.scores["paired"]
    return {unit: of_first[unit] - of_second[unit] for unit in of_first if unit in of_second}


def paired_runs_test(first: Run, second: Run) -> tuple[float, tuple[float, float]]:
    overlap = max(record.overlap_inflation * record.selection_inflation for record in map(record_of, (first, second)))
    if first.scores["n_subjects"] == 1 and not record_of(first).protocol.known:
        overlap = SHARED_RECORDING  # the units are stretches of trials, whose folds share the other stretches
    if first.metric == "window_auc" and (first.scores["time_resolved"] or second.scores["time_resolved"]):
        overlap += SHARED_WINDOW
    return paired_test(np.array(list(paired_differences(first, second).values())), overlap)
