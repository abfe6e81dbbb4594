"""A model's parameters are checked against their type annotations, in this one place."""

import inspect
import math
import numbers
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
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
_BAND = re.compile(r"(\d+\.?\d*)-(\d+\.?\d*)")  # as people write it: 4-8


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
    parameters = {}
    for name, item in inspect.signature(make).parameters.items():
        if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD):
            parameters[name] = Parameter(item.default, hints.get(name, Any))
    return parameters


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
    for name, value in values.items():
        if value is inspect.Parameter.empty:
            raise KitError(f"{model}: the parameter {name} has no default. Give it with --set {name}=...")
    return values


def _coerce(value: Any, hint: Any) -> Any:
    """`value` as the type that `hint` names. Raises TypeError if it cannot be read so."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return _coerce_union(value, arguments)
    if origin is Annotated:
        return _coerce_within(value, arguments[0], arguments[1:])
    if origin is Literal:
        return _coerce_choice(value, arguments)
    if origin is tuple:
        try:
            return _coerce_tuple(value, arguments)
        except TypeError:  # perhaps a list of one, without its brackets
            return _coerce_tuple([value], arguments)
    if hint in _PLAIN:
        return _coerce_plain(value, hint)
    return value


def _coerce_union(value: Any, options: tuple[Any, ...]) -> Any:
    if value is None and NoneType in options:  # before `str` can take it for the text "none"
        return None
    for option in options:
        with suppress(TypeError):
            return _coerce(value, option)
    raise TypeError


def _coerce_within(value: Any, hint: Any, notes: tuple[Any, ...]) -> Any:
    value = _coerce(value, hint)
    for note in notes:
        if isinstance(note, Within) and not note.low <= value <= note.high:
            raise TypeError
    return value


def _coerce_choice(value: Any, choices: tuple[Any, ...]) -> Any:
    if value is None and "none" in choices:
        return "none"
    if value not in choices:
        raise TypeError
    return value


def _coerce_plain(value: Any, hint: type) -> Any:
    if hint is str and (value is None or isinstance(value, numbers.Real)):
        return str(value).lower()  # the command line has read the text as a number, true, false or none
    if not isinstance(value, _PLAIN[hint]):
        raise TypeError
    if isinstance(value, bool) and hint is not bool:
        raise TypeError
    if hint is float and isinstance(value, numbers.Real) and not math.isfinite(value):
        raise TypeError
    return None if value is None else hint(value)


def _coerce_tuple(value: Any, hints: tuple[Any, ...]) -> tuple[Any, ...]:
    if isinstance(value, str):
        band = _BAND.fullmatch(value)
        if band is None:
            raise TypeError
        value = [float(edge) for edge in band.groups()]
    if not hasattr(value, "__len__"):
        raise TypeError
    if hints[-1] is Ellipsis:
        hints = (hints[0],) * len(value)
    if not hints or len(value) != len(hints):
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
    if origin is tuple and arguments[-1] is Ellipsis:
        return f"a list, each {describe(arguments[0])}"
    if origin is tuple:
        return "a pair such as [4,8]"
    return _WORDS.get(hint, "any value")


def jsonable(value: Any) -> Any:
    """A parameter value as `run.json` stores it."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, str | int | NoneType):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    return repr(value)
