"""The exceptions that stand for bad input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType

_LARGEST_SEED = 2**31 - 1


class KitError(ValueError):
    """Something that the user can mend. The message names the file, the cause and what to do.

    It is a ValueError.

    Examples
    --------
    >>> try:
    ...     kit.train("theta-lad")
    ... except kit.KitError as error:
    ...     print(str(error)[:52])
    Unknown model 'theta-lad'. Did you mean 'theta-lda'?
    """


class NoDataError(KitError):
    """The KitError for when no data was named, and there is none in the default places.

    Examples
    --------
    >>> try:
    ...     data = kit.load(workspace="elsewhere")
    ... except kit.NoDataError:
    ...     data = kit.load(kit.simulate("stand-in", size="tiny"))
    >>> data.name
    'stand-in'
    """


def some(items: Iterable[object], limit: int = 5) -> str:
    """The first few items, for a message."""
    words = [str(item) for item in items]
    more = f" and {len(words) - limit:,} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + more


def unknown(kind: str, name: str, known: Iterable[str]) -> KitError:
    """The error for a name that is not among the known ones."""
    names = list(known)
    close = get_close_matches(name, names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    choices = f"Choose from: {some(names, 30)}." if names else "There are none."
    return KitError(f"Unknown {kind} {name!r}.{hint} {choices}")


def require_whole(least: int, **values: int | None) -> None:
    """Each value, unless it is None, must be a whole number that suits a seed too."""
    for name, value in values.items():
        if value is None:
            continue
        if not isinstance(value, Integral) or not least <= int(value) <= _LARGEST_SEED:
            raise KitError(f"{name} must be a whole number from {least} to {_LARGEST_SEED}, not {value!r}.")


def require_rate(sfreq: float) -> None:
    """A sampling rate must be a finite number above 0."""
    if not (isinstance(sfreq, Real) and 0 < float(sfreq) < float("inf")):
        raise KitError(f"the sampling rate must be a positive number, not {sfreq!r}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise KitError(
            f"This needs the kit's {extra!r} extra ({error}). In the kit's folder: pip install \".[{extra}]\""
        ) from error


@contextmanager
def blame(step: str) -> Iterator[None]:
    """Turn a failure in a model's own code into one message."""
    try:
        yield
    except (KitError, MemoryError):
        raise
    except Exception as error:
        raise KitError(f"The model failed in {step} ({type(error).__name__}: {error}). --debug shows where.") from error
