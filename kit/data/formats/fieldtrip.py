"""One file's trials, from a FieldTrip or EEGLAB struct however it was saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kit.data.challenge import FILE_NAME, Settings
from kit.data.formats.matlab import Source, open_structs
from kit.data.layout import Layout
from kit.data.signals import as_signals
from kit.errors import KitError, some
from kit.types import Array, Json

_OFF_GRID = 0.11  # of a sample; time axes rounded to a few decimals stay within it


@dataclass(frozen=True, eq=False)
class TrialFile:
    name: str
    signals: Array
    layout: Layout
    recordings: Array | None = None
    onsets: Array | None = None
    simulated: bool = False
    notes: list[str] = field(default_factory=list)


def read_trials(source: Source, settings: Settings) -> TrialFile:
    notes: list[str] = []
    with open_structs(source) as structs:
        struct = _choose(structs, settings, notes)
        if "trial" not in struct:
            struct = _from_eeglab(struct)
        channels = texts(struct.get("label"))
        if channels is None and "label" in struct:
            notes.append("`label` is empty or a MATLAB string array, so channels go by position.")
        trials = _trials(struct["trial"], channels or settings.channels, notes)
        signals, sfreq, tmin = _on_one_axis(trials, struct, settings, notes)
        layout = Layout.of(signals.shape, sfreq, tmin, channels)
        recordings, onsets = _places(struct, len(signals))
        notes = [f"{source.name}: {note}" for note in notes]
        return TrialFile(source.name, signals, layout, recordings, onsets, "simulated" in struct, notes)


def _choose(structs: Mapping[str, Mapping[str, Any]], settings: Settings, notes: list[str]) -> Mapping[str, Any]:
    found = [name for name, item in structs.items() if "trial" in item or ("data" in item and "srate" in item)]
    if settings.variable is not None:
        if settings.variable not in found:
            raise KitError(f"has no struct {settings.variable!r} with trials, which {FILE_NAME} asks for.")
        return structs[settings.variable]
    if not found:
        held = some(name for name in structs[""] if not name.startswith("#")) or "nothing"
        raise KitError(f"has no FieldTrip struct with a `trial` field. It holds: {held}.")
    if len(found) > 1:
        advice = f'Set variable = "{found[0]}", or another, in {FILE_NAME}.'
        if "data" not in found:
            raise KitError(f"has several structs with trials ({some(found)}). {advice}")
        notes.append(f"of the structs {some(found)}, `data` was read; `variable` in {FILE_NAME} picks another.")
        return structs["data"]
    return structs[found[0]]


def _from_eeglab(struct: Mapping[str, Any]) -> Json:
    data, places = struct["data"], struct.get("chanlocs")
    if not isinstance(data, np.ndarray):
        raise KitError("keeps its samples in a separate .fdt file. Convert it with `kit import`.")
    trials, rate = np.atleast_3d(data).transpose(2, 0, 1), scalar(struct["srate"], "srate")
    fields: Json = {"trial": trials, "fsample": np.array(rate)}
    if isinstance(places, Mapping):
        fields["label"] = places.get("labels")
    fields["time"] = scalar(struct.get("xmin"), "xmin") + np.arange(trials.shape[-1]) / rate
    return fields


def _unwrap(value: Any) -> Any:
    """Look behind 1x1 cells."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value


def _absent(value: Any) -> bool:
    return (
        value is None or (isinstance(value, np.ndarray) and not value.size) or (isinstance(value, list) and not value)
    )


def scalar(value: Any, name: str) -> float:
    value = _unwrap(value)
    if not isinstance(value, np.ndarray) or value.size != 1 or not np.isfinite(value).all():
        raise KitError(f"`{name}` must be one finite number.")
    return float(value.item())


def texts(value: Any) -> list[str] | None:
    """A cell of names, or None if the field is not one."""
    value = _unwrap(value)
    items = [_unwrap(item) for item in value] if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, str) for item in items):
        return None
    return [item.strip() for item in items]


def _trials(value: Any, channels: Sequence[str] | None, notes: list[str]) -> Array | list[Array]:
    """(trials, channels, samples), or a list of (channels, samples) whose lengths may differ."""
    value = _unwrap(value)
    if _absent(value):
        raise KitError("`trial` is empty: the file holds no trials.")
    if isinstance(value, np.ndarray):
        if value.ndim != 2:
            return value
        if channels is None and len(value) > 1:
            notes.append(
                f"`trial` has two axes and is read as one trial of {len(value)} channels. "
                f"If it is trials of one channel, name that in `channels` in {FILE_NAME}."
            )
        return value[:, None] if channels is not None and len(channels) == 1 else value[None]
    if not isinstance(value, list):
        raise KitError("`trial` must be a numeric array or a cell of them.")
    for number, trial in enumerate(value):
        if not isinstance(trial, np.ndarray) or trial.ndim != 2 or not trial.size:
            raise KitError(f"trial {number} (from 0) is empty or not a channels x samples matrix.")
        if len(trial) != len(value[0]):
            raise KitError(f"trial {number} (from 0) has {len(trial)} channels, but the first has {len(value[0])}.")
    return value


def _time_axes(value: Any, trials: Array | list[Array], settings: Settings) -> list[Array]:
    """One axis for all trials, or one for each, in seconds."""
    value = _unwrap(value)
    if isinstance(value, np.ndarray):
        value = list(value) if value.ndim == 2 and min(value.shape) > 1 else [value]
    axes = [np.ravel(axis).astype(float) / (1000 if settings.time_unit == "ms" else 1) for axis in value]
    if len(axes) not in (1, len(trials)):
        raise KitError(f"has {len(axes)} time axes for {len(trials)} trials.")
    for number, trial in enumerate(trials):
        if len(axis := axes[number % len(axes)]) != trial.shape[-1]:
            raise KitError(
                f"`time` has {len(axis)} points, but trial {number} is {trial.shape} as channels x samples. "
                "`trial` must be trials x channels x times in MATLAB."
            )
    return axes


def _rate(axis: Array | None, stored: Any, settings: Settings) -> float:
    rates = {}
    if not _absent(stored):
        rates["`fsample`"] = scalar(stored, "fsample")
    if settings.sfreq is not None:
        rates[f"sfreq in {FILE_NAME}"] = settings.sfreq
    if axis is not None and len(axis) > 1:
        if not np.all(np.diff(axis) > 0):
            raise KitError("`time` must rise from each sample to the next.")
        rate = (len(axis) - 1) / (axis[-1] - axis[0])
        rates["`time`"] = round(rate) if abs(rate - round(rate)) < 2e-4 * rate else float(f"{rate:.7g}")
    if not rates:
        raise KitError(f"has neither `time` nor `fsample`. Set sfreq in {FILE_NAME}.")
    first, *others = rates.values()
    if any(abs(other - first) > 1e-3 * first for other in others) or (list(rates) == ["`time`"] and first <= 10):
        told = ", ".join(f"{source} gives {rate:g} Hz" for source, rate in rates.items())
        raise KitError(
            f"the rate is in doubt: {told}. Mend the wrong one; if `time` is in milliseconds, "
            f'set time_unit = "ms" in {FILE_NAME}.'
        )
    return float(first)


def _on_one_axis(
    trials: Array | list[Array], struct: Mapping[str, Any], settings: Settings, notes: list[str]
) -> tuple[Array, float, float]:
    """The stretch of time that all trials share, its rate and its first sample's time."""
    if isinstance(trials, np.ndarray):
        trials = as_signals(trials)
    stored = struct.get("time")
    axes = None if _absent(stored) else _time_axes(stored, trials, settings)
    sfreq = _rate(axes[0] if axes else None, struct.get("fsample"), settings)
    if axes is None:
        if len({trial.shape for trial in trials}) > 1:
            raise KitError("its trials differ in length, and there is no `time` to line them up by.")
        if settings.tmin is None:
            notes.append(f"has no `time`, so the first sample counts as 0 s; tmin in {FILE_NAME} moves it.")
        return as_signals(trials), sfreq, settings.tmin or 0.0
    first, last = max(axis[0] for axis in axes), min(axis[-1] for axis in axes)
    if settings.tmin is not None and abs(settings.tmin - first) * sfreq > _OFF_GRID:
        notes.append(f"its `time` starts at {first:g} s, which overrides tmin in {FILE_NAME}.")
    if first > last + _OFF_GRID / sfreq:
        starts = some(dict.fromkeys(f"{axis[0]:g} s" for axis in axes))
        raise KitError(f"its trials start at {starts} and share no timepoint. Cut them around a common cue.")
    length = round((last - first) * sfreq) + 1
    offsets = [round((first - axis[0]) * sfreq) for axis in axes]
    for axis, offset in zip(axes, offsets):
        if not np.all(np.abs((axis - first) * sfreq + offset - np.arange(len(axis))) < _OFF_GRID):
            raise KitError("its time axes are unevenly spaced or shifted by part of a sample. Resample them.")
    if any(len(axis) != length for axis in axes):
        notes.append(f"its trials differ in extent and were cut to the shared {first:g} to {last:g} s.")
        trials = [trial[:, offset : offset + length] for trial, offset in zip(trials, offsets)]
    return as_signals(trials), sfreq, float(first)


def _places(struct: Mapping[str, Any], count: int) -> tuple[Array | None, Array | None]:
    """Each trial's recording and onset, which `kit import` stores."""
    if "recording" not in struct or "onset" not in struct:
        return None, None
    recordings, onsets = texts(struct["recording"]), struct["onset"]
    if recordings is None or not isinstance(onsets, np.ndarray) or not len(recordings) == onsets.size == count:
        return None, None
    return np.array(recordings), onsets.ravel().astype(float)
