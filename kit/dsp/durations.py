"""Whether a model's windows and steps, given in seconds, fit the trials. `Windows.of` clips those that do not."""

from collections.abc import Mapping

from kit.errors import KitError
from kit.progress import say

_ONE_SAMPLE = 0.95  # forgives a sampling interval written with few digits


def check_durations(
    durations: Mapping[str, float | None], defaults: Mapping[str, float | None], n_times: int, sfreq: float
) -> None:
    """Refuse a duration that the user set and that does not fit, and say what becomes of such a default.

    Call it once before training, and never for a stored model, which must predict as it was trained.
    """
    shortest, longest = 1 / sfreq, n_times / sfreq
    for name, seconds in durations.items():
        if seconds is None:
            continue
        if round(seconds * sfreq) > n_times:
            misfit, clipped = f"longer than the {longest:g} s that the model sees of a trial", longest
        elif seconds * sfreq < _ONE_SAMPLE:
            misfit, clipped = f"shorter than one sample at {sfreq:g} Hz", shortest
        else:
            continue
        if seconds != defaults.get(name):
            raise KitError(f"{name}={seconds:g} is {misfit}. Give it in seconds, from {shortest:.3g} to {longest:g}.")
        say(f"The default {name} of {seconds:g} s is {misfit}, so {clipped:.3g} s is used.")
