"""Finding the samples among a file's named arrays, and the rate and channel names beside them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from kit.data.challenge.description import AXES, FILE_NAME, Challenge
from kit.data.channels.names import match_channels, names_eeg
from kit.data.channels.not_eeg import left_out_note
from kit.data.files.spreadsheet import number
from kit.data.formats.axes import MATRIX
from kit.data.formats.fields import scalar, texts, unwrap
from kit.data.formats.samples import Samples, names_rate
from kit.errors import KitError, some
from kit.types import Array

Variables = Mapping[str, Any]
Shapes = Mapping[str, tuple[int, ...]]
"""Of the arrays of numbers, by their names. In HDF5, a name is a path."""

_CHANNEL_NAMES = ("channels", "ch_names", "channel_names", "chan_names", "channel_labels", "clab")
_CLOCK_NAMES = ("t", "time", "times", "timestamp", "timestamps", "time_stamps")
_VAGUE_RATE_NAMES = ("rate", "hz", "sr", "sf")  # they count where nothing else states a rate
_USUAL_NAMES = ("x", "data", "eeg", "signals", "trials", "epochs")


def from_variables(variables: Variables, challenge: Challenge) -> Samples:
    """`variable` in the description names the array; `eeg.data` is a field of a MATLAB struct."""
    return _from_struct(variables, challenge.variable, challenge, [])


def _from_struct(struct: Variables, variable: str | None, challenge: Challenge, outer: list[Variables]) -> Samples:
    values = {name: struct[name] for name in struct if not name.startswith("#")}
    structs = {name: value for name, value in values.items() if isinstance(value, Mapping)}
    shapes = {name: value.shape for name, value in values.items() if _is_numeric(value)}
    if variable is not None and variable not in shapes:
        inner, _, field = variable.partition(".")
        if inner not in structs:
            raise no_such_array(variable, values)
        return _from_struct(structs[inner], field or None, challenge, [values, *outer])
    names = [variable] if variable else sample_arrays(shapes, challenge) or _only_one(list(structs))
    if not names:
        raise no_samples(values)
    if names[0] in structs:
        return _from_struct(structs[names[0]], None, challenge, [values, *outer])
    around = [values, *outer]
    headers = [
        value for scope in around for value in scope.values() if isinstance(value, Mapping) and value is not struct
    ]
    return described({name: values[name] for name in names}, shapes, around + headers, challenge)


def no_such_array(variable: str, held: Iterable[str]) -> KitError:
    return KitError(f"has no array `{variable}`, which {FILE_NAME} asks for. It holds: {some(held, 12) or 'nothing'}.")


def no_samples(held: Iterable[str]) -> KitError:
    return KitError(f"holds no array of trials x channels x times. It holds: {some(held, 12) or 'nothing'}.")


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def _last_part(name: str) -> str:
    return name.rpartition("/")[2]


def sample_arrays(shapes: Shapes, challenge: Challenge) -> list[str]:
    """One array a channel, or else the only array of three axes, or else of two. Among several, a usual name wins."""
    traces = [name for name, shape in shapes.items() if 1 <= len(shape) <= 2 and max(shape) > 1]
    if challenge.channels:
        places, missing = match_channels(challenge.channels, list(map(_last_part, traces)))
        if not missing:
            return [traces[place] for place in places]
    trials = [name for name, shape in shapes.items() if len(shape) >= 3]
    channels = [name for name in traces if names_eeg(_last_part(name))]
    matrices = [name for name in traces if len(shapes[name]) == 2 and min(shapes[name]) > 1]
    whole = [name for name in matrices if _last_part(name).casefold() in _USUAL_NAMES]
    if any("eeg" in name.casefold() for name in channels):  # x is then an accelerometer's
        whole = [name for name in whole if _last_part(name) != "x"]
    if trials or whole:
        return _only_one(trials or whole)
    if len(channels) > 1 or set(channels) & set(matrices):
        return channels
    single_channels = [name for name in traces if _last_part(name).casefold() in _USUAL_NAMES]
    return _only_one(matrices or single_channels)


def _only_one(found: list[str]) -> list[str]:
    usual = [name for name in found if _last_part(name).casefold() in _USUAL_NAMES]
    if len(found) > 1 and len(usual) != 1:
        raise KitError(f'has several arrays ({some(found)}). Set variable = "{found[0]}", or another, in {FILE_NAME}.')
    return usual or found


def described(
    arrays: Mapping[str, Array], shapes: Shapes, around: Sequence[Variables], challenge: Challenge
) -> Samples:
    """The chosen arrays as Samples. `around` are the places that may describe them, the nearest first."""
    start, clock = _beside(around, ("tmin",)), _beside(around, _CLOCK_NAMES)
    sfreq, tmin = _rate(around), None if start is None else scalar(start, "tmin")
    clock = clock.ravel().astype(float) if _is_numeric(clock) and clock.size == max(clock.shape, default=0) else None
    (first, values), *others = arrays.items()
    if not others and not (values.ndim <= 2 and names_eeg(_last_part(first))):
        channels = texts(_beside(around, _CHANNEL_NAMES))
        return Samples(values, sfreq, tmin, tuple(channels) if channels else None, clock=clock)
    values = _stacked(arrays, challenge)
    left_out = {name: "not named like EEG" for name in shapes if name not in arrays and np.prod(shapes[name]) > 1}
    notes: tuple[str, ...] = ()
    if left_out and others and not challenge.channels:
        notes = (left_out_note(left_out, f"`channels` in {FILE_NAME} names those to keep."),)
    axes = AXES if values.ndim == 3 else MATRIX
    return Samples(values, sfreq, tmin, tuple(map(_last_part, arrays)), notes, axes=axes, clock=clock)


def _stacked(arrays: Mapping[str, Array], challenge: Challenge) -> Array:
    """(trials, channels, samples) or (channels, samples), from one array a channel."""
    if len({array.shape for array in arrays.values()}) > 1:
        listed = some((f"{name} is {array.shape}" for name, array in arrays.items()), 12)
        raise KitError(f"its channels differ in shape: {listed}. List those of one shape as `channels` in {FILE_NAME}.")
    axes = challenge.axes or AXES
    times_first = "trials" in axes and axes.index("times") < axes.index("trials")
    traces = [np.squeeze(array.T if times_first else array) for array in arrays.values()]
    return np.stack(traces, axis=-2, dtype=np.float32)


def describes_samples(name: str) -> bool:
    """Whether a variable of this name may hold the samples' rate, start, times or channel names."""
    return names_rate(name) or name.casefold() in ("tmin", *_CHANNEL_NAMES, *_CLOCK_NAMES)


def _beside(around: Sequence[Variables], names: tuple[str, ...]) -> Any:
    return next((scope[name] for scope in around for name in scope if name.casefold() in names), None)


def _rate(around: Sequence[Variables]) -> float | None:
    """The nearest rate. It may be written as text, or once for each trial."""
    for scope in around:
        rates = {}
        names = list(filter(names_rate, scope))
        for name in [name for name in names if name.casefold() not in _VAGUE_RATE_NAMES] or names:
            value = unwrap(scope[name])
            if isinstance(value, str):
                value = np.array(number(value.casefold().removesuffix("hz")))
            if _is_numeric(value) and len(np.unique(value)) == 1:
                rates[name] = scalar(np.unique(value), name)
        if len(set(rates.values())) > 1:
            told = some(f"`{name}` is {rate:g}" for name, rate in rates.items())
            raise KitError(f"states several rates: {told}. Remove the wrong one.")
        if rates:
            return next(iter(rates.values()))
    return None
