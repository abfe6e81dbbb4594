"""Who, which session and which run a file's name stands for."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from kit.errors import some

_WORD_START = r"(?<![a-z])"
_BIDS_SUBJECT = re.compile(r"(?:^|_)sub-([a-z0-9]+)(?=_|$)", re.IGNORECASE)
_BIDS_ENTITY = re.compile(r"_(?:task|acq|run|split|proc|rec|desc)-[a-z0-9]+|_eeg$", re.IGNORECASE)
_SESSION = re.compile(
    _WORD_START + r"(?:ses-(?P<label>[a-z0-9]+)|(?:session|sess|ses|day|visit|night)[\s_-]?(?P<number>\d+))",
    re.IGNORECASE,
)
_RUN = re.compile(_WORD_START + r"(?:run|block)[\s_-]?\d+|(?<=\d)[_-]?r\d+(?![a-z0-9])", re.IGNORECASE)
_LAST_PART = re.compile(r"(?P<stem>.*\d.*?)(?:[\s_-]+[^\W_]+|(?<=\d)[a-z]+\d{0,2})", re.IGNORECASE)
_ENDS_IN_A_PERSON = re.compile(_WORD_START + r"(?:subject|subj|sub|participant|s|p)[\s_-]?\d+$", re.IGNORECASE)
_STRAY_MARKS = " \0.,;:!?*'\"`\u2018\u2019\u201c\u201d"


@dataclass(frozen=True)
class Name:
    person: str
    session: str | None


def session_in(text: str) -> str | None:
    """The session that a name such as "ses-pre" or "S_2_day1" gives."""
    found = _SESSION.search(text)
    return (found["label"] or found["number"]) if found else None


def parse_name(text: str) -> Name:
    """Read BIDS names, and forms such as "S_2_ses1", "p3-day2-run1" and "S001R04"."""
    session = session_in(text)
    bids = _BIDS_SUBJECT.search(text)
    if bids:
        return Name(bids[1], session)
    person = text
    for pattern in (_SESSION, _BIDS_ENTITY, _RUN):
        person = pattern.sub("_", person)
    if person == text:
        return Name(text, None)
    person = re.sub(r"[\s_-]{2,}", "_", person).strip(" _-")
    if not person:  # "session1" alone does not say whose it is
        return Name(text, None)
    return Name(person, session)


def _person_key(name: str) -> str:
    """A name without its letter case, Unicode form, invisible characters, marks at either end, or a number's ".0"."""
    letters = unicodedata.normalize("NFKC", name).casefold()
    visible = "".join(letter for letter in letters if unicodedata.category(letter) != "Cf")
    plain = " ".join(re.sub("[\u2010-\u2015\u2212]", "-", visible).split()).strip(_STRAY_MARKS)
    return re.sub(r"^(\d+)\.0$", r"\1", plain) or name


def one_spelling(names: Iterable[str], fixed: Iterable[str] = ()) -> tuple[dict[str, str], list[str]]:
    """For each name, the commonest spelling of that person; and a note if anyone has several.

    Those among `fixed` win: a submission's ids may be made of them.
    """
    spellings = defaultdict(list)
    for name in dict.fromkeys(name for written in (fixed, names) for name, _ in Counter(written).most_common()):
        spellings[_person_key(name)].append(name)
    usual = {name: variants[0] for variants in spellings.values() for name in variants}
    merged = [" and ".join(map(ascii, variants)) for variants in spellings.values() if len(variants) > 1]
    if not merged:
        return usual, []
    return usual, [
        f"Names that differ only in letter case, Unicode form or stray marks count as one person: {some(merged)}. "
        "If they are different people, rename them."
    ]


def _letters_and_numbers(name: str) -> tuple[str, ...]:
    """What "José_01" shares with "jose 1"."""
    letters = unicodedata.normalize("NFKD", _person_key(name))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", bare)) or (name,)


def _alike_names(ids: Sequence[str]) -> list[str]:
    """A note on subjects whose names are nearly the same, such as "S01" and "s_1"."""
    alike = defaultdict(list)
    for name in dict.fromkeys(ids):
        alike[_letters_and_numbers(name)].append(name)
    groups = [" and ".join(map(ascii, group)) for group in alike.values() if len(group) > 1]
    if not groups:
        return []
    return [
        f"The subjects {some(groups)} count as different people, but are named nearly alike. "
        "If they are one person, scores will be false: spell the name one way."
    ]


def unclear_people(ids: Sequence[str], test_ids: Sequence[str] = ()) -> list[str]:
    """Notes on subjects that may be one person."""
    return _alike_names([*ids, *test_ids]) + _named_like_sessions(ids)


def _named_like_sessions(ids: Iterable[str]) -> list[str]:
    """A note if some subjects are named like recordings of one person, such as "A01T" and "A01E"."""
    alike = defaultdict(list)
    for subject in ids:
        match = _LAST_PART.fullmatch(subject)
        if _SESSION.fullmatch(subject) or _RUN.fullmatch(subject):
            alike[""].append(subject)
        elif match and not _ENDS_IN_A_PERSON.search(subject):
            alike[match["stem"]].append(subject)
    groups = [group for group in alike.values() if len(group) > 1]
    if not groups:
        return []
    return [
        f"The subjects {some(groups[0])} count as different people, but are named like one person's sessions. "
        "If they are, scores will be too high: give them one subject in the index, name the files as in S_2_ses1, "
        "or give `kit import` a --subject pattern."
    ]
