"""Which of some columns holds the id, the subject, the label and so on."""

import re
from collections.abc import Sequence

from kit.data.challenge.description import Challenge
from kit.data.challenge.sample import Sample
from kit.data.drafting.trials.trial import Cells
from kit.data.files.spreadsheet import column_key

_SECONDS = r"_(s|sec|secs|seconds)"
# For each role, its likeliest names first. Two columns whose names are equally likely leave the role open.
_NAMES = {
    "id": [r"(trial|sample|epoch|segment|clip|row|event)_?ids?|ids|uid|key"],
    "subject": [r"(subject|subj|sub|participant|patient|person|user)s?(_?(ids?|no|num|number|name|code))?|sid|pid"],
    "session": [r"(trial_)?(session|sess|ses|sitting|visit|day|night)s?(_?(ids?|no|num|number))?"],
    "row": [
        r"(row|trial|epoch|array)_?(index|idx|in_file)|row_?(no|num|number)?",
        r"(epoch|trial)(_?(no|num|number))?",
        r"idx|index|position|pos",
    ],
    "onset": [
        rf"(onset|start|latency)(_?time)?({_SECONDS})?",
        rf"offset(_?time)?({_SECONDS})?",
        rf"eeg_.*(onset|offset|start){_SECONDS}",
        rf".*_(onset|offset|start){_SECONDS}",
    ],
    "label": [
        r"((train|test|val|valid)_?)?(labels?|targets?|class|classes|y)(_?(train|test|val|valid))?|class_?labels?",
        r"(class|label)_?name|trial_type|(sleep_)?stages?",
        r"(class|label)_?id|condition|category|diagnosis",
        r"group",
    ],
}


def is_role_name(key: str) -> bool:
    """Whether a column's name suggests that it tells about trials, rather than holding samples."""
    return key in _NAMES or any(is_named_like(role, key) for role in _NAMES)


def is_named_like(role: str, key: str) -> bool:
    return key == role or any(_matches(names, key) for names in _NAMES[role])


def find_roles(tables: Sequence[Cells], challenge: Challenge, taken: Sequence[str] = ()) -> dict[str, str]:
    """Each role's column among tables that belong together, the test's last. [columns] overrides any guess.

    Of several columns of votes, the first stands for the label.
    """
    label, *other_votes = map(column_key, challenge.label_columns)
    keys = dict.fromkeys(key for table in tables for key in table)
    free = [key for key in keys if key not in (*taken, *other_votes)]
    stated = {role: column_key(name) for role, name in (challenge.columns.roles | {"label": label}).items()}
    roles = {role: stated[role] for role in _NAMES if stated.get(role) in free}
    for role in _NAMES:
        is_placed = role in ("row", "onset") and ("row" in roles or "onset" in roles)
        if role in roles or is_placed or stated.get(role) != role:
            continue
        others = [key for key in free if key not in roles.values()]
        likely = next(filter(None, _candidates(role, others, tables, challenge.sample)), [])
        if len(likely) == 1 or (likely and role == "id"):
            roles[role] = likely[0]
    return roles


def _matches(names: str, key: str) -> bool:
    return re.fullmatch(names, re.sub(r"[ .-]", "_", key)) is not None


def _candidates(role: str, free: list[str], tables: Sequence[Cells], sample: Sample | None) -> list[list[str]]:
    """Lists of columns, the likeliest list first."""
    by_name = [[key for key in free if _matches(names, key)] for names in _NAMES[role]]
    if role == "id" and sample is not None:
        distinct = [key for key in free if not is_named_like("subject", key) and _is_distinct(tables, key)]
        wanted = set(sample.ids)
        as_in_sample = [key for key in distinct if key == column_key(sample.id_column)]
        lists_sample = [key for key in distinct if any(wanted <= set(table.get(key, ())) for table in tables)]
        return [as_in_sample, lists_sample, *by_name]
    if role == "label":
        only_in_training = [key for key in free if key not in tables[-1]]
        by_name = [[key for key in keys if key in only_in_training] or keys for keys in by_name]
        return [*_shown_by(sample, free, tables), *by_name, only_in_training]
    return by_name


def _is_distinct(tables: Sequence[Cells], key: str) -> bool:
    """Whether no value stands twice in the last table that has the column."""
    cells = [cell for cell in next(table[key] for table in reversed(tables) if key in table) if cell]
    return len(set(cells)) == len(cells)


def _shown_by(sample: Sample | None, free: list[str], tables: Sequence[Cells]) -> list[list[str]]:
    """The column that the sample has too, or the one whose values give the sample's columns their names."""
    if sample is None:
        return []
    asked = [key for key in sample.table.columns if key != column_key(sample.id_column)]
    if len(asked) == 1:
        return [[key for key in free if key in asked]]
    words = {word for key in asked for word in (key, *re.split(r"[\W_]+", key))}
    values = {key: {cell.casefold() for table in tables for cell in table.get(key, ())} - {""} for key in free}
    return [[key for key in free if len(values[key]) == len(asked) and values[key] <= words]]
