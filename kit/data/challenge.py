"""`challenge.toml`: what the data files leave open."""

import json
import tomllib
from dataclasses import asdict, dataclass
from typing import Any, Self

from kit.data.text import decode
from kit.errors import KitError, unknown

FILE_NAME = "challenge.toml"


def _names(value: Any) -> bool:
    if not isinstance(value, list) or not all(type(item) in (str, int, float) for item in value):
        return False
    return 0 < len(value) == len({str(item).strip().casefold() for item in value})


_RULES = {
    "classes": (_names, "a list of different folder names"),
    "channels": (_names, "a list of different channel names"),
    "sfreq": (lambda value: type(value) in (int, float) and 0 < value < 1e7, "a rate in Hz, such as 200"),
    "tmin": (lambda value: type(value) in (int, float) and abs(value) < 1e7, "a time in seconds"),
    "variable": (lambda value: isinstance(value, str), "the name of a MATLAB struct"),
    "time_unit": (lambda value: value in ("s", "ms"), '"s" or "ms"'),
}


@dataclass(frozen=True)
class Settings:
    classes: tuple[str, ...] | None = None
    channels: tuple[str, ...] | None = None
    sfreq: float | None = None
    tmin: float | None = None
    variable: str | None = None
    time_unit: str = "s"

    @classmethod
    def parse(cls, content: bytes, name: str) -> Self:
        try:
            table = tomllib.loads(decode(content))
            for key, value in table.items():
                if key not in _RULES:
                    raise unknown("setting", key, _RULES)
                accepts, expected = _RULES[key]
                if not accepts(value):
                    raise KitError(f"{key} must be {expected}, not {value!r}.")
                if isinstance(value, list):
                    table[key] = tuple(str(item).strip() for item in value)
        except tomllib.TOMLDecodeError as error:
            raise KitError(f"{name}: is not valid TOML: {error}.") from error
        except KitError as error:
            raise KitError(f"{name}: {error}") from error
        return cls(**table)

    def to_toml(self) -> str:
        given = {key: value for key, value in asdict(self).items() if value != getattr(Settings, key)}
        return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in given.items())
