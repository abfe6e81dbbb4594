"""A model's parameters are checked against their type annotations, in this one place."""

import inspect
import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from kit.errors import KitError, unknown
from kit.types import Json


@dataclass(frozen=True)
class Within:
    """The range of a number, and how to say it."""

    low: float
    high: float
    words: str


Positive = Annotated[float, Within(1e-300, math.inf, "a number above 0")]
NonNegative = Annotated[float, Within(0, math.inf, "a number, 0 or more")]
Share = Annotated[float, Within(0, 0.999999, "a number from 0 to below 1")]
Count = Annotated[int, Within(1, math.inf, "a whole number, 1 or more")]
Whole = Annotated[int, Within(0, math.inf, "a whole number, 0 or more")]

_WORDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text", NoneType: "none"}
_PLAIN: dict[type, type] = {float: numbers.Real, int: numbers.Integral, bool: bool, str: str, NoneType: NoneType}


@dataclass(frozen=True)
class Parameter:
    default: Any
    hint: Any


def parameters_of(make: Callable[..., Any]) -> dict[str, Parameter]:
    """The keyword parameters of a class or function."""
    try:
        hints = get_type_hints(make, include_extras=True)
    except (NameError, TypeError):
        hints = {}
    found = inspect.signature(make).parameters.values()
    named = (item for item in found if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD))
    return {item.name: Parameter(item.default, hints.get(item.name, Any)) for item in named}


def resolve(model: str, known: Mapping[str, Parameter], given: Mapping[str, Any]) -> Json:
    """Every parameter's value: the given ones, checked, and the defaults."""
    values = {name: parameter.default for name, parameter in known.items()}
    for name, value in given.items():
        if name not in known:
            raise unknown(f"{model} parameter", name, known)
        try:
            values[name] = _coerce(value, known[name].hint)
        except TypeError:
            raise KitError(f"{model}: {name} must be {describe(known[name].hint)}, not {value!r}.") from None
    if missing := [name for name, value in values.items() if value is inspect.Parameter.empty]:
        raise KitError(f"{model}: the parameter {missing[0]} has no default. Give it with --set {missing[0]}=...")
    return values


def _coerce(value: Any, hint: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        for option in arguments:
            try:
                return _coerce(value, option)
            except TypeError:
                continue
    elif origin is Annotated:
        value = _coerce(value, arguments[0])
        if all(rule.low <= value <= rule.high for rule in arguments[1:] if isinstance(rule, Within)):
            return value
    elif origin is Literal:
        value = "none" if value is None and "none" in arguments else value
        if value in arguments:
            return value
    elif origin is tuple:
        try:
            return _coerce_tuple(value, arguments)
        except TypeError:  # perhaps a list of one, without its brackets
            return _coerce_tuple([value], arguments)
    elif hint not in _PLAIN:
        return value
    elif hint is str and (value is None or isinstance(value, numbers.Real)):
        return str(value).lower()
    elif _is_plain(value, hint):
        return None if value is None else hint(value)
    raise TypeError


def _is_plain(value: Any, hint: type) -> bool:
    matches = isinstance(value, _PLAIN[hint]) and isinstance(value, bool) == (hint is bool)
    return matches and (hint is not float or math.isfinite(value))


def _coerce_tuple(value: Any, hints: tuple[Any, ...]) -> tuple[Any, ...]:
    if isinstance(value, str) and (edges := re.fullmatch(r"(\d+\.?\d*)-(\d+\.?\d*)", value)):
        value = [float(edge) for edge in edges.groups()]  # a band as people write it: 4-8
    if isinstance(value, str) or not hasattr(value, "__len__"):
        raise TypeError
    hints = hints[:1] * len(value) if hints[-1] is Ellipsis else hints
    if len(value) != len(hints) or not hints:
        raise TypeError
    return tuple(_coerce(item, hint) for item, hint in zip(value, hints))


def describe(hint: Any) -> str:
    """A type in plain words."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return ", or ".join(map(describe, arguments))
    if origin is Annotated:
        return getattr(arguments[1], "words", describe(arguments[0]))
    if origin is Literal:
        return " | ".join(map(str, arguments))
    if origin is tuple:
        return f"a list, each {describe(arguments[0])}" if arguments[-1] is Ellipsis else "a pair such as [4,8]"
    return _WORDS.get(hint, "any value")


def jsonable(value: Any) -> Any:
    """A parameter value as `run.json` stores it."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    plain = isinstance(value, str | int | NoneType) or (isinstance(value, float) and math.isfinite(value))
    return value if plain else repr(value)
