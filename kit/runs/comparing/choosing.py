"""Which run a name stands for when it is to predict."""

import re

from kit.data.dataset import Dataset
from kit.errors import KitError
from kit.progress import say
from kit.runs.comparing.ranking import creation_order, group_rows, rank, signed_score, sound_runs
from kit.runs.dependence import scope_of
from kit.runs.metric import challenge_metric
from kit.runs.run import Run, group_of
from kit.runs.serving import mismatch, strangers
from kit.runs.store import RunLike, Store, open_run
from kit.types import StrPath
from kit.validation.protocols.protocol import Protocol

_NUMBERED = re.compile(r"-\d+$")


def resolve_run(run: RunLike, data: Dataset, workspace: StrPath) -> Run:
    """A run by name, or "best": the one to trust on this data, among runs that were validated for its test."""
    if run == "best":
        return _best(data, workspace)
    found = open_run(run, workspace=workspace)
    if run == found.name:
        _remark_on_newer(found, workspace)
    return found


def _remark_on_newer(run: Run, workspace: StrPath) -> None:
    """A second `kit auto` is saved as auto-2, and the name auto goes on meaning the first."""
    runs, _ = Store(workspace).scan()
    stems = {run.name, _NUMBERED.sub("", run.name)}
    namesakes = [other for other in runs if other.model == run.model and _NUMBERED.sub("", other.name) in stems]
    newest = max([run, *namesakes], key=creation_order)
    if newest.name != run.name:
        say(f"Using {run.name}, but there is a newer run of that name: {newest.name}.")


def _best(data: Dataset, workspace: StrPath) -> Run:
    """On faint data the highest score is the luckiest. A nested blend's is not flattered, so it wins a tie."""
    groups = rank(_candidates(data, workspace), challenge_metric(data) if data.train else None)
    if not groups:
        raise KitError(f"{Store(workspace).folder}: has no run for the test of {data.name} yet. Try `kit auto`.")
    runs = max(groups, key=lambda group: (*_fitness(group[0], data), signed_score(group[0])))
    leader, rows = runs[0], dict(zip(runs, group_rows(runs)))
    blends = [run for run in runs if _is_nested_blend(run) and rows[run]["tied_with_leader"]]
    best = max(blends, key=lambda run: ("auto" in run.record, creation_order(run)), default=leader)
    reason = "" if best is leader else f": a nested blend that cannot be told from the leader, {leader.name}"
    say(f"The best run ({group_of(best)[1]}) is {best.name}{reason}.")
    if not rows[best]["above_chance"]:
        say(f"Among {len(runs)} run(s), its score cannot be told from chance.")
    return Run.open(best.folder)  # as it was saved, not as it was ranked


def _candidates(data: Dataset, workspace: StrPath) -> list[Run]:
    runs = sound_runs(workspace)
    if data.train:
        runs = [run for run in runs if group_of(run)[0] == data.fingerprint]
    elif len({group_of(run)[0] for run in runs}) > 1:
        raise KitError(f"{data.name}: has no training subjects, so its best run is unknown. Name a run.")
    runs = [run for run in runs if not run.record["protocol"]["calibration"] and not strangers(run.record, data)]
    # Before format 3, a run that was validated within subjects kept one model for everyone.
    return [run for run in runs if not run.record["protocol"]["within"] or scope_of(run.record) == "person"]


def _fitness(run: Run, data: Dataset) -> tuple[bool, bool]:
    """Whether the run was validated for the data's test; and whether by the kit's own choice of protocol."""
    return not mismatch(run.record, data), group_of(run)[1] in (
        "LOGO",
        Protocol(known=True).label,
    ) or "auto" in run.record


def _is_nested_blend(run: Run) -> bool:
    return "auto" in run.record or bool(run.record.get("blend", {}).get("learned"))
