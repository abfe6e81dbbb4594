"""What channel names mean: which are the same electrode, and which are not EEG at all."""

import re
from collections.abc import Sequence
from functools import lru_cache

_TYPE_PREFIX = re.compile(r"^(eeg|raw)[\s_:.-]+")
_REFERENCE_SUFFIX = re.compile(r"\s*[_:-]\s*(ref\d?|le|ar|av|avg|car|[am][12]|a1\+?a2|m1\+?m2)$")
_ELECTRODE = r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z|\d\d?)h?"
_EEG_NAME = re.compile(rf"{_ELECTRODE}([_-]{_ELECTRODE})?|(eeg|exg|ch|chan|channel|exg channel)[ _-]?\d+")
_TEN_TEN_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}

# Each pattern must match a whole word of a name. Digits end a word, so "EOG1" has the word "eog".
_NOT_EEG = {
    "marker": r"\w*(marker|trigger|event|stimul)\w*|marks?|mrk|mkr|mk|trigs?|trg|stim?|stimchannel|status|sync|ttl"
    r"|annotations?|labels?|class|target|cue|din|dio|digi|digital|photo\w*|diode|button|response|erg",
    "eye": r"[a-z]{0,2}eog[a-z]*|[hv]eo[lrud]?|eyes?|eye[a-z]+|loc|roc|gaze\w*|pupil\w*|blinks?",
    "heart": r"[a-z]?e[ck]g[a-z]*|heart\w*|hr|pulse\w*|pleth\w*|ppg|bvp",
    "muscle": r"[a-z]{0,2}emg[a-z]*|chin|legs?|submental",
    "other sensor": r"resp|respiration|breath\w*|airflow|flow|nasal|thorax|thor|chest|abd|abdo\w*|snor\w*|spo|sao|osat"
    r"|gsr|eda|temp|temperature|acc[xyz]?|accel\w*|gyro\w*|position|audio|mic|aux|misc|dc|battery|counter"
    r"|time|timestamps?|samples?|cq|quality|interpolated|ibi|bursts|suppr",
}


def spelling(name: str) -> str:
    """A name in lower case, and without the dots that pad it in EDF files."""
    return name.strip().rstrip(".").casefold()


def channel_key(name: str) -> str:
    """The electrode behind a name: "EEG C3-REF" gives "c3", and "T3" gives "t7". A bipolar pair stays a pair."""
    key = _TYPE_PREFIX.sub("", spelling(name))
    key = _REFERENCE_SUFFIX.sub("", key)
    return _TEN_TEN_NAMES.get(key, key)


def find_channel(name: str, present: Sequence[str]) -> int | None:
    """Where a channel lies among `present`: spelt the same, or else the only one at that electrode."""
    spellings = [spelling(other) for other in present]
    if spelling(name) in spellings:
        return spellings.index(spelling(name))
    key = channel_key(name)
    matches = [position for position, other in enumerate(present) if channel_key(other) == key]
    return matches[0] if len(matches) == 1 else None


def match_channels(wanted: Sequence[str], present: Sequence[str]) -> tuple[list[int], list[str]]:
    """Where the wanted channels lie among `present`, and the names of those that are missing. None serves twice."""
    exact = {spelling(name): position for position, name in enumerate(present)}
    taken = {exact.get(spelling(name)) for name in wanted}
    positions, missing = [], []
    for name in wanted:
        position = exact.get(spelling(name))
        if position is None:
            position = find_channel(name, present)
            if position is None or position in taken:
                missing.append(name)
                continue
            taken.add(position)
        positions.append(position)
    return positions, missing


@lru_cache(maxsize=1024)
def names_eeg(name: str) -> bool:
    """Whether a name is an electrode's, a pair's, or a numbered channel's such as "eeg_1"."""
    return any(_EEG_NAME.fullmatch(spelt) for spelt in (spelling(name), channel_key(name)))


def names_electrode(name: str) -> bool:
    """Whether a name is a place on the scalp, or a pair of them."""
    return re.fullmatch(rf"{_ELECTRODE}([_-]{_ELECTRODE})?", channel_key(name)) is not None


def non_eeg_kind(name: str) -> str | None:
    """What a channel records, such as "eye" or "marker", if its name says that it is not EEG."""
    words = re.findall(r"[^\W\d_]+", name.casefold())
    for kind, pattern in _NOT_EEG.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return kind
    return None
