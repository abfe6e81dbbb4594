"""Ranking and comparing runs."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from kit.data.dataset import Dataset
from kit.errors import KitError
from kit.progress import say
from kit.runs import public, words
from kit.runs.run import Run, group_of, overlap_of, require_comparable
from kit.runs.store import RunLike, Store, open_run
from kit.scoring.statistics import ALPHA, holm, paired_test
from kit.types import Json, StrPath

if TYPE_CHECKING:
    from pandas import DataFrame

COLUMNS = (
    *("rank", "run", "model", "window_auc", "chance", "p_value", "p_adjusted", "above_chance", "tied_with_leader"),
    *("interval_low", "interval_high", "accuracy", "public", "time_resolved", "saw", "seconds"),
    *("data", "fingerprint", "protocol", "simulated", "note"),
)


def leaderboard(*, workspace: StrPath = ".") -> "DataFrame":
    """The saved runs, ranked within each data set and protocol.

    `p_adjusted` allows for the number of runs in the group, and `above_chance` follows from it.
    `tied_with_leader` marks the runs that a paired test cannot tell from the first.
    """
    from pandas import DataFrame

    return DataFrame(leaderboard_rows(workspace), columns=list(COLUMNS))


def ranked_groups(workspace: StrPath) -> list[list[Run]]:
    """Damaged runs are reported and left out."""
    runs, faults = Store(workspace).scan()
    for fault in faults:
        say(fault)
    return rank(runs)


def rank(runs: list[Run]) -> list[list[Run]]:
    groups = defaultdict(list)
    for run in sorted(runs, key=lambda run: (-run.window_auc, run.record["created"], run.name)):
        groups[group_of(run)].append(run)
    return sorted(groups.values(), key=lambda group: (group[0].record["data"]["name"], group_of(group[0])))


def leaderboard_rows(workspace: StrPath) -> list[Json]:
    return [row for group in ranked_groups(workspace) for row in group_rows(group)]


def group_rows(runs: list[Run]) -> list[Json]:
    adjusted = holm([run.p_value for run in runs])
    against_leader = [1.0, *holm([_paired(runs[0], run)[0] for run in runs[1:]])]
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
            "fingerprint": group_of(run)[0],
        }
        rows.append({column: values[column] for column in COLUMNS})
    return rows


def _differences(first: Run, second: Run) -> dict[str, float]:
    own, other = first.scores["subjects"], second.scores["subjects"]
    return {subject: own[subject] - other[subject] for subject in own if subject in other}


def _paired(first: Run, second: Run) -> tuple[float, tuple[float, float]]:
    overlap = max(overlap_of(first.record), overlap_of(second.record))
    return paired_test(np.array(list(_differences(first, second).values())), overlap)


def compare(a: RunLike, b: RunLike, *, workspace: StrPath = ".") -> Json:
    """A paired test of two runs over subjects. `difference` and `interval` are for a minus b."""
    first, second = (open_run(run, workspace=workspace) for run in (a, b))
    require_comparable([first, second], "compare")
    differences, (p_value, interval) = _differences(first, second), _paired(first, second)
    difference = float(np.mean(list(differences.values())))
    better, worse = (first.name, second.name) if difference > 0 else (second.name, first.name)
    verdict = f"{better} is better than {worse}" if p_value <= ALPHA else "The two runs cannot be told apart"
    return {
        "a": first.name,
        "b": second.name,
        "window_auc": [first.window_auc, second.window_auc],
        "chance": [first.chance, second.chance],
        "difference": difference,
        "interval": list(interval),
        "p_value": p_value,
        "subjects": differences,
        "simulated": first.record["data"]["simulated"],
        "verdict": f"{verdict} ({words.p_text(p_value)}).",
    }


def resolve_run(run: RunLike, data: Dataset, workspace: StrPath) -> Run:
    """A run by name. "best" is the leader on this data, among runs that saw no held-out subject's labels."""
    if run != "best":
        return open_run(run, workspace=workspace)
    groups = {group[0]: group for group in ranked_groups(workspace)}
    leaders = list(groups)
    if data.train:
        leaders = [leader for leader in leaders if group_of(leader)[0] == data.fingerprint]
    elif len({group_of(leader)[0] for leader in leaders}) > 1:
        raise KitError(f"{data.name}: has no training subjects, so its best run is unknown. Name a run.")
    protocols = ((leader, leader.record["protocol"]) for leader in leaders)
    leaders = [leader for leader, protocol in protocols if not protocol["within"] and not protocol["calibration"]]
    if not leaders:
        raise KitError(f"{Store(workspace).folder}: has no cross-subject run on {data.name} yet. Try `kit auto`.")
    best = max(leaders, key=lambda leader: (group_of(leader)[1] == "LOGO", leader.window_auc))
    say(f"The best run ({group_of(best)[1]}) is {best.name}.")
    if not group_rows(groups[best])[0]["above_chance"]:
        say(f"Among {len(groups[best])} run(s), its score cannot be told from chance.")
    return best
