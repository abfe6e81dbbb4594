"""What a file's path says about its trials: by the user's pattern, or as far as its form leaves no doubt."""

import posixpath
import re
from collections.abc import Sequence
from functools import cache

from kit.data.challenge.description import FILE_NAME, Challenge
from kit.data.checks.people import parse_name, session_in
from kit.data.drafting.trials.roles import find_roles
from kit.data.drafting.trials.trial import Sheet, Trial
from kit.data.files.spreadsheet import column_key
from kit.errors import KitError

TEST_WORDS = frozenset({"test", "testing", "eval", "evaluation", "unlabeled", "unlabelled"})
SPLIT_WORDS = TEST_WORDS | {"train", "training", "val", "valid", "validation", "dev"}

_PEOPLE = [  # the likeliest form first
    re.compile(r"(?<![a-z0-9])sub-([a-z0-9]+)", re.IGNORECASE),
    re.compile(r"(?<![a-z])((?:subject|subj|sub|participant|patient|person|user|dog)[ _-]?\d+)", re.IGNORECASE),
    re.compile(r"(?<![a-z0-9])([sp][_-]?\d+)", re.IGNORECASE),
]
_LIKE_A_COMPONENT = re.compile(r"p[1-6](00)?|p50", re.IGNORECASE)
_LETTERS = re.compile(r"[^\W\d_]+")
_RUN_OF_WORDS = re.compile(r"[^\W\d_]+(?:[ _-][^\W\d_]+)*")
_ONE_NUMBER = re.compile(r"[a-z]?\d+", re.IGNORECASE)
_BIDS_ENTITY = re.compile(r"_(task|acq|run)-([a-zA-Z0-9]+)")
_PLACEHOLDER = re.compile(r"(\{[^{}]+\}|[*?])")
_WILDCARDS = {"*": "[^/]*?", "?": "[^/]"}
# A person's name ends with its first number, if it has one. A class takes all that it can, as in left_hand.
_FIELDS = {"subject": r"[^/]*?\d(?!\d)|[^/]+?", "label": "[^/]+"}


def words(text: str) -> list[str]:
    """As in "TrainLabels_S01": train, labels, s, 1."""
    found = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    return [str(int(word)) if word.isdecimal() else word.casefold() for word in found]


def stem(path: str) -> str:
    return posixpath.splitext(posixpath.basename(path))[0]


def is_test_name(path: str) -> bool:
    """By the last word in the path that names a part of the data."""
    parts = [word for word in words(path) if word in SPLIT_WORDS]
    return bool(parts) and parts[-1] in TEST_WORDS


def match(pattern: str, path: str) -> dict[str, str] | None:
    """The placeholders' values, if the path ends as the pattern does. A bar separates patterns."""
    for expression in _compiled(pattern):
        found = expression[0].search(path)
        if found:
            return dict(zip(expression[1], found.groups()))
    return None


@cache
def _compiled(pattern: str) -> list[tuple[re.Pattern[str], list[str]]]:
    compiled = []
    for alternative in pattern.replace("\\", "/").split("|"):
        expression = ""
        fields: list[str] = []
        for piece in _PLACEHOLDER.split(alternative.strip().removeprefix("./")):
            name = column_key(piece[1:-1]) if _PLACEHOLDER.fullmatch(piece) else None
            if name in fields:
                expression += f"(?P=field{fields.index(name)})"
            elif name:
                expression += f"(?P<field{len(fields)}>{_FIELDS.get(name, '[^/]+?')})"
                fields.append(name)
            elif "{" in piece or "}" in piece:
                raise KitError(f"{FILE_NAME}: the pattern {pattern!r} has a stray brace. Write it as in {{subject}}.")
            else:
                expression += _WILDCARDS.get(piece, re.escape(piece))
        compiled.append((re.compile(rf"(?:^|/){expression}$", re.IGNORECASE), fields))
    return compiled


def named_trial(path: str, challenge: Challenge) -> Trial:
    """The whole file, with what its name surely says."""
    settings = challenge.files
    is_test = is_test_name(path) if settings.test_files is None else match(settings.test_files, path) is not None
    trial = Trial(path, is_test, cells=dict(_BIDS_ENTITY.findall(path)))
    columns = {key: [value] for key, value in (match(settings.pattern or "", path) or {}).items()}
    roles = find_roles([columns], Challenge(columns=challenge.columns))
    Sheet(path, columns, roles | {key: key for key in ("subject", "session", "label") if key in columns}).tell(0, trial)
    if trial.label.casefold() in TEST_WORDS:
        trial.is_test = True
    trial.session = trial.session or session_in(path) or ""
    return trial


def person_in(path: str) -> str:
    """The person whom a path names, as in S01, subject_3 or sub-01. Nobody, if it seems to name two."""
    for form in _PEOPLE:
        found = form.findall(path)
        if found:
            return found[0] if len({tuple(words(name)) for name in found}) == 1 else ""
    return ""


def numbered_person(path: str) -> str:
    """A name such as 07 or A07, which stands for a person where a file holds many trials."""
    rest = [part for part in re.split(r"[\W_]+", stem(path)) if part.casefold() not in SPLIT_WORDS]
    return rest[0] if len(rest) == 1 and _ONE_NUMBER.fullmatch(rest[0]) else ""


def may_name_the_study(name: str, paths: Sequence[str]) -> bool:
    """Whether a name that all these paths share may be a paradigm's, as P300 is, and the rest may tell people apart."""
    rests = {frozenset(words(parse_name(stem(path)).person)) - SPLIT_WORDS for path in paths}
    return _LIKE_A_COMPONENT.fullmatch(name) is not None and len(rests) > 1


def class_words(paths: Sequence[str]) -> dict[str, str]:
    """Each path's one run of words that is no person's and that not all share. Empty if any has more."""
    rests = {path: posixpath.splitext(path)[0].replace(person_in(path) or "/", "/") for path in paths}
    shared = set.intersection(*(set(_LETTERS.findall(rest)) for rest in rests.values())) if rests else set()
    runs = {}
    for path, rest in rests.items():
        own = _LETTERS.sub(
            lambda word: "/" if word[0] in shared or word[0].casefold() in SPLIT_WORDS else word[0], rest
        )
        runs[path] = list(dict.fromkeys(_RUN_OF_WORDS.findall(own)))
    return {path: found[0] for path, found in runs.items()} if all(len(found) == 1 for found in runs.values()) else {}


def likely_pattern(paths: Sequence[str], labels: dict[str, str]) -> str:
    """A pattern that fits these paths, for the user to check. `labels` has the word that may be a path's class."""
    patterns = []
    for path in paths:
        label = labels.get(path)
        depth = 1
        while depth <= path.count("/") and not all(
            word in "/".join(path.split("/")[-depth:]) for word in (label or "", person_in(path))
        ):
            depth += 1
        name, suffix = posixpath.splitext("/".join(path.split("/")[-depth:]))
        if person_in(path):
            name = name.replace(person_in(path), "{subject}")
        else:  # the first number, with the letters before it, or else the whole name
            name, count = re.subn(r"(^[^\W\d_]+[_-]|[^\W\d_]*)\d+", "{subject}", name, count=1)
            name = name if count or label else "{subject}"
        if label:
            name = re.sub(rf"(?<![^\W\d_]|\{{){re.escape(label)}(?![^\W\d_])", "{label}", name)
        patterns.append(re.sub(r"(?<={subject})[a-zA-Z]$", "{session}", re.sub(r"\d+", "*", name)) + suffix)
    return " | ".join(list(dict.fromkeys(patterns))[:4])
