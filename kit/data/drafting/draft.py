"""A description in the making, with what is unsure about it."""

import json
import re
import tomllib
from dataclasses import dataclass, field, replace
from textwrap import fill
from typing import Any, Self

from kit.data.challenge.description import Challenge
from kit.data.files.text import decode
from kit.data.index.account import Account
from kit.data.index.subjects import Indexed
from kit.errors import KitError

_WIDTH = 110
_REMARK = re.compile(r"^# (?:Could not tell|Guessed|Left out) .*\n(?:#   .*\n)*", re.MULTILINE)
_GUESS = re.compile(r"Guessed ([\w.]+) = (.*?): (.*)")
_TABLE_START = re.compile(r"^[ \t]*\[[ \t]*(\w+)[ \t]*\].*\n", re.MULTILINE)


class UnsureError(KitError):
    """The files allow more than one reading. The message says which line of `challenge.toml` settles it."""


def line_under(table: str, key: str, value: str) -> str:
    """Advice to write one setting."""
    return f"put {key} = {json.dumps(value, ensure_ascii=False)} under [{table}]"


@dataclass
class Draft:
    challenge: Challenge = field(default_factory=Challenge)
    guessed: dict[str, str] = field(default_factory=dict)
    """Why each setting is as it is, where the files do not prove it."""
    unknown: dict[str, str] = field(default_factory=dict)
    """What the user has to do about each setting that is left open."""
    account: Account = field(default_factory=Account)
    indexed: Indexed | None = None
    """The data, once it has loaded."""
    text: str = ""
    """The file so far, without the remarks of an earlier `kit init`. It is added to, and never changed."""

    @classmethod
    def continuing(cls, content: bytes, name: str) -> Self:
        """From a `challenge.toml`. An earlier guess stays marked as one until its value is changed."""
        challenge, text = Challenge.parse(content, name), decode(content).rstrip("\n") + "\n"
        draft = cls(challenge, text=_REMARK.sub("", text))
        for remark in _REMARK.findall(text):
            guess = _GUESS.fullmatch(" ".join(line[1:].strip() for line in remark.splitlines()))
            if guess and _spelled(tomllib.loads(text), guess[1]) == guess[2]:
                draft.guessed[guess[1]] = guess[3]
        return draft

    def states(self, key: str) -> bool:
        """Whether the file has this setting already."""
        return key in tomllib.loads(self.text)

    def set(self, **settings: Any) -> None:
        """Settings that the file has already stay as they are."""
        new = {key: value for key, value in settings.items() if not self.states(key)}
        self.challenge = replace(self.challenge, **new)

    def guess(self, key: str, value: Any, reason: str) -> None:
        if not self.states(key):
            self.set(**{key: value})
            self.guessed[key] = reason

    def set_every(self, seconds: str, reason: str) -> None:
        self.challenge = replace(self.challenge, files=replace(self.challenge.files, every=seconds))
        self.guessed["files.every"] = reason

    def to_toml(self) -> str:
        """The settings, below comments on the doubtful ones."""
        text = _with_new_settings(self.text, self.challenge.to_toml())
        settings = tomllib.loads(text)
        remarks = [f"Could not tell {key}: {advice}" for key, advice in self.unknown.items()]
        for key, reason in self.guessed.items():
            value = _spelled(settings, key)
            remarks.append(f"Guessed {key} = {value}: {reason}" if value else f"Guessed {key}: {reason}")
        remarks += [f"Left out {line}" for line in self.account.lines()]
        return "".join(map(_comment, remarks)) + text


def _comment(remark: str) -> str:
    lines = fill(
        remark, _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_long_words=False, break_on_hyphens=False
    )
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", "?", lines) + "\n"


def _spelled(settings: Any, key: str) -> str | None:
    """The value of a setting such as "sfreq" or "columns.label"."""
    for part in key.split("."):
        settings = settings.get(part) if isinstance(settings, dict) else None
    return None if settings is None else json.dumps(settings, ensure_ascii=False)


def _with_new_settings(text: str, complete: str) -> str:
    """`text` with the lines of `complete` whose settings it lacks, each in its own table."""
    stated = tomllib.loads(text)
    top, *rest = _TABLE_START.split(complete)
    first_table = _TABLE_START.search(text)
    end = len(text[: first_table.start()].rstrip("\n")) if first_table else len(text)
    end += text[end : end + 1] == "\n"
    text = text[:end] + _lines_not_in(stated, top) + text[end:]
    for name, lines in zip(rest[::2], rest[1::2]):
        new = _lines_not_in(stated.get(name, {}), lines)
        start = next((found for found in _TABLE_START.finditer(text) if found[1] == name), None)
        if start is not None:
            text = text[: start.end()] + new + text[start.end() :]
        elif name not in stated:
            text += f"\n[{name}]\n{new}"
        elif new and not re.search(rf"^\s*{name}\s*=", text, re.MULTILINE):  # its keys are written as table.key
            text = "".join(f"{name}.{line}\n" for line in new.splitlines()) + text
    return text


def _lines_not_in(stated: dict[str, Any], lines: str) -> str:
    return "".join(f"{line}\n" for line in lines.splitlines() if line and line.partition(" =")[0] not in stated)
