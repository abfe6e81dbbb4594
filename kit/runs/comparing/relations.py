"""How a workspace's runs relate: which are only members of another, and in what runs of one model differ."""

from collections.abc import Sequence

from kit.runs import words
from kit.runs.record import CompositeRecord, MixedTestRecord
from kit.runs.run import Run, record_of
from kit.types import Json


def parents_of(runs: Sequence[Run]) -> dict[str, str]:
    """By name: each run that was only trained to be a member, and the newest run that it is a member of."""
    members = {run.name for run in runs if not record_of(run).standalone}
    parents: dict[str, str] = {}
    for run in sorted(runs, key=lambda run: record_of(run).created):
        record = record_of(run)
        if isinstance(record, CompositeRecord) and (record.auto or isinstance(record, MixedTestRecord)):
            parents |= dict.fromkeys(members.intersection(record.member_names), run.name)
    return {member: parents.get(parent, parent) for member, parent in parents.items()}


def differences(run: Run, others: Sequence[Run]) -> str:
    """The run's settings in which the `others` of its model differ. A `form` stands for the defaults that it brings."""
    settings = _settings(run)
    same_model = [_settings(other) for other in others if other.model == run.model]
    same_form = [other for other in same_model if other.get("form") == settings.get("form")]
    differing = {
        key: value
        for key, value in settings.items()
        if any(other.get(key) != value for other in (same_model if key == "form" else same_form))
    }
    return words.settings_text(differing)


def _settings(run: Run) -> Json:
    record = record_of(run)
    return run.parameters | run.record.get("prep", {}) | {"scope": record.scope, "seed": record.seed}
