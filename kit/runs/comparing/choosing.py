"""Which run a name stands for when it is to predict."""

import re

from kit.data.challenge.situation import Delivery
from kit.data.dataset import Dataset
from kit.errors import KitError
from kit.progress import say
from kit.runs.comparing.ranking import creation_order, group_rows, rank, signed_score, sound_runs
from kit.runs.compatibility import mismatch, subjects_without_model, validates_its_model
from kit.runs.metric import challenge_metric
from kit.runs.record import BlendRecord, Record
from kit.runs.run import Run, group_of, record_of
from kit.runs.store import RunLike, Store, open_run
from kit.types import StrPath
from kit.validation.protocols.protocol import Protocol

_NUMBERED = re.compile(r"-\d+$")


def resolve_run(run: RunLike, data: Dataset, workspace: StrPath) -> Run:
    """A run by name, or "best": the one to trust on this data, among runs that were validated for its test."""
    if isinstance(run, str) and run == "best":
        return _best(data, workspace)
    found = open_run(run, workspace=workspace)
    if run == found.name:
        _remark_on_newer(found, workspace)
    if data.train and data.fingerprint != record_of(found).data.fingerprint:
        say(
            f"The training trials or labels of {data.name} differ from those that {found.name} was trained on, so its "
            f"score is not theirs. If they have changed, `kit repeat {found.name}` trains it again."
        )
    return found


def _remark_on_newer(run: Run, workspace: StrPath) -> None:
    """A second `kit auto` is saved as auto-2, and the name auto goes on meaning the first."""
    runs, _ = Store(workspace).scan()
    stems = {run.name, _NUMBERED.sub("", run.name)}
    namesakes = [other for other in runs if other.model == run.model and _NUMBERED.sub("", other.name) in stems]
    newest = max([run, *namesakes], key=creation_order)
    if newest.name != run.name:
        say(f"Using {run.name}, but there is a newer run of that name: {newest.name}.")


def best_of(runs: list[Run]) -> Run:
    """Of one group from `rank`. The highest score is biased by its selection, so a nested blend wins a tie with it."""
    tied = [run for run, row in zip(runs, group_rows(runs)) if row["tied_with_leader"]]
    blends = [run for run in tied if _is_nested_blend(record_of(run))]
    return max(blends, key=lambda run: (bool(record_of(run).auto), creation_order(run)), default=runs[0])


def preference(runs: list[Run]) -> tuple[bool, float]:
    """Of the groups that were validated for one test, `best` is taken from the greatest by this key."""
    return _has_default_protocol(record_of(runs[0])), signed_score(runs[0])


def _best(data: Dataset, workspace: StrPath) -> Run:
    groups = rank(_candidates(data, workspace), challenge_metric(data) if data.train else None)
    if not groups:
        raise KitError(f"{Store(workspace).folder}: has no run for the test of {data.name} yet. Try `kit auto`.")
    runs = max(groups, key=preference)
    best = best_of(runs)
    reason = "" if best is runs[0] else f": a nested blend that cannot be told from the leader, {runs[0].name}"
    say(f"The best run ({group_of(best).protocol}) is {best.name}{reason}.")
    if not group_rows(runs)[runs.index(best)]["above_chance"]:
        say(f"Among {len(runs)} run(s), its score cannot be told from chance.")
    return Run.open(best.folder)  # as it was saved, not as it was ranked


def _candidates(data: Dataset, workspace: StrPath) -> list[Run]:
    """The runs that were validated for the data's test; if there are none, those that can at least predict it."""
    runs = sound_runs(workspace)
    if data.train:
        runs = [run for run in runs if group_of(run).fingerprint == data.fingerprint]
    elif len({group_of(run).fingerprint for run in runs}) > 1:
        raise KitError(f"{data.name}: has no training subjects, so its best run is unknown. Name a run.")
    runs = [run for run in runs if _can_predict(record_of(run), data)]
    return [run for run in runs if not mismatch(record_of(run), data)] or runs


def _can_predict(record: Record, data: Dataset) -> bool:
    looks_ahead = data.challenge.delivery is Delivery.STREAM and not record.situation.is_stream
    return validates_its_model(record) and not looks_ahead and not subjects_without_model(record, data)


def _has_default_protocol(record: Record) -> bool:
    return record.protocol_label == Protocol().label or record.protocol.known or bool(record.auto)


def _is_nested_blend(record: Record) -> bool:
    return bool(record.auto) or (isinstance(record, BlendRecord) and bool(record.learned))
