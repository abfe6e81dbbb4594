"""`leaderboard` and `compare`."""

from typing import TYPE_CHECKING

import numpy as np

from kit.errors import KitError
from kit.runs import words
from kit.runs.comparing.ranking import (
    COLUMNS,
    group_rows,
    paired_differences,
    paired_runs_test,
    ranked_groups,
    shared_metric,
)
from kit.runs.comparing.relations import parents_of
from kit.runs.comparing.rescoring import rescored
from kit.runs.run import record_of, require_comparable
from kit.runs.store import RunLike, open_run
from kit.scoring.statistics import ALPHA
from kit.types import Json, StrPath

if TYPE_CHECKING:
    from pandas import DataFrame


def leaderboard(*, metric: str | None = None, workspace: StrPath = ".") -> "DataFrame":
    """Rank the saved runs by their score, within each data set and protocol.

    Parameters
    ----------
    metric : str, optional
        Score the runs anew under this metric, from their predictions.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    DataFrame
        One row a run. `p_adjusted` allows for the number of runs in the group, and `above_chance` follows from it.
        `tied_with_leader` marks those that a paired test cannot tell from the first. `member_of` names the `kit auto`
        run for which a member was trained. `differences` has the settings in which runs of one model differ.

    Examples
    --------
    >>> kit.leaderboard()["run"].tolist()
    ['theta-lda', 'erp-lr']
    """
    from pandas import DataFrame

    return DataFrame(leaderboard_rows(workspace, metric), columns=list(COLUMNS))


def leaderboard_rows(workspace: StrPath, metric: str | None = None) -> list[Json]:
    groups = ranked_groups(workspace, metric)
    parents = parents_of([run for group in groups for run in group])
    return [row for group in groups for row in group_rows(group, parents)]


def compare(a: RunLike, b: RunLike, *, metric: str | None = None, workspace: StrPath = ".") -> Json:
    """Test whether two runs differ, paired over subjects.

    For the window AUC, each subject is scored in the window that the other subjects choose.
    So `difference` need not be that of the two scores.

    Parameters
    ----------
    a : Run, str or path
        A run, its name or its folder.
    b : Run, str or path
        Another of the same data and protocol.
    metric : str, optional
        Score the runs anew under this metric, from their predictions.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    dict
        The `difference` a minus b, its 95% `interval` and `p_value`, and that of each of the `subjects`.

    Examples
    --------
    >>> kit.compare("theta-lda", "erp-lr")["difference"] > 0
    True
    """
    runs = [open_run(run, workspace=workspace) for run in (a, b)]
    require_comparable(runs, "compare")
    first, second = (rescored(run, metric or shared_metric(runs)) for run in runs)
    differences = paired_differences(first, second)
    if not differences:
        raise KitError(f"Cannot compare {first.name} and {second.name}: they scored different subjects.")
    p_value, interval = paired_runs_test(first, second)
    difference = float(np.mean(list(differences.values())))
    first_is_better = (difference > 0) == first.scores["greater_is_better"]
    better, worse = (first, second) if first_is_better else (second, first)
    verdict = f"{better.name} is better than {worse.name}" if p_value <= ALPHA else "The two runs cannot be told apart"
    return {
        "a": first.name,
        "b": second.name,
        **{key: first.scores[key] for key in ("metric", "metric_title", "greater_is_better")},
        "score": [first.score, second.score],
        "window_auc": [first.scores["window_auc"], second.scores["window_auc"]],
        "chance": [first.chance, second.chance],
        "difference": difference,
        "interval": list(interval),
        "p_value": p_value,
        "subjects": differences,
        "simulated": record_of(first).data.simulated,
        "verdict": f"{verdict} ({words.p_text(p_value)}).",
    }
