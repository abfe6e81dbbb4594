"""The `pattern` of a run's record, checked before it is drawn. `kit.explaining.pattern` says what it holds."""

import numpy as np

from kit.errors import KitError
from kit.runs.run import Run, layout_of, record_of
from kit.types import Json


def stored_pattern(run: Run) -> Json:
    try:
        stored = record_of(run).pattern or {}
        _require_numbers(stored["values"], len(stored["rows"]), layout_of(run).n_channels)
        _require_numbers(stored.get("moment") or 0)
        if "power" in stored:
            _check_contrasts(stored)
    except (LookupError, TypeError, ValueError) as error:
        raise KitError(
            f"{run.folder}: is a damaged run (the pattern in run.json is incomplete). Restore it from a copy."
        ) from error
    return stored


def has_class_difference(run: Run) -> bool:
    """False for a run of format 1, and for a damaged one."""
    try:
        return "power" in stored_pattern(run)
    except KitError:
        return False


def _check_contrasts(stored: Json) -> None:
    power, waveform = stored["power"], stored["waveform"]
    _require_numbers([stored["n_trials"], stored["between_people"], power["noise"]], 3)
    _require_numbers(power["values"], len(power["frequencies"]), len(power["times"]))
    _require_numbers(waveform["means"], len(waveform["means"]), len(waveform["times"]))
    _require_numbers(waveform["error"], len(waveform["times"]))
    for axis in (power["frequencies"], power["times"], waveform["times"]):
        _require_numbers(axis, len(axis))


def _require_numbers(values: object, *shape: int) -> None:
    array = np.asarray(values)
    if array.shape != shape or array.dtype.kind not in "iuf" or not array.size:
        raise ValueError(f"not numbers of shape {shape}")
