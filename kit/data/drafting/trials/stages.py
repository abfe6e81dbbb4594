"""Events that last for several epochs, as in a hypnogram."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from kit.data.challenge.description import Challenge
from kit.data.drafting.draft import line_under
from kit.data.drafting.trials.trial import Trial, grouped

_SHORTEST_EPOCH = 4.0  # seconds
_ROUNDING = 1e-3  # seconds
_MOSTLY = 0.9


def _consecutive_durations(trials: list[Trial]) -> list[float]:
    """Empty unless each event begins where the one before ends. A recording's last may be cut short, and is omitted."""
    lasting = grouped((trial for trial in trials if trial.duration > 0), lambda trial: trial.file).values()
    pairs = [pair for events in lasting for pair in pairwise(events)]
    follow = [abs((one.onset or 0) + one.duration - (other.onset or 0)) < _ROUNDING for one, other in pairs]
    return [one.duration for one, _ in pairs] if follow and np.mean(follow) >= _MOSTLY else []


def epoch_seconds(trials: list[Trial], challenge: Challenge) -> float | None:
    """The epoch that consecutive events are scored in, if each lasts whole epochs."""
    durations = _consecutive_durations(trials)
    if not durations:
        return None
    common = math.gcd(*(round(duration / _ROUNDING) for duration in durations)) * _ROUNDING
    if challenge.tmax is not None:
        stated = challenge.tmax - (challenge.tmin or 0)
        divides = abs(common / stated - round(common / stated)) < _ROUNDING and common >= stated - _ROUNDING
        return stated if divides and max(durations) > min(durations) + _ROUNDING else None
    is_scored_in_runs = max(durations) >= 2 * common and common >= _SHORTEST_EPOCH
    return common if is_scored_in_runs or common in (20, 30) else None


def remarks_on_long_events(trials: list[Trial]) -> list[str]:
    """For consecutive events that may each be several epochs, of a length that their durations do not tell."""
    shortest = min(_consecutive_durations(trials), default=0)
    if shortest < 2 * _SHORTEST_EPOCH:
        return []
    advice = line_under("files", "every", f"{30 if shortest >= 60 else _SHORTEST_EPOCH:g}")
    return [f"each event gives one trial, though it lasts {shortest:g} s or more. For all its epochs, {advice}, say."]


def as_epochs(trials: list[Trial], seconds: float) -> list[Trial]:
    """Each event with a duration gives every epoch that it covers."""
    epochs = []
    for trial in trials:
        count = int(trial.duration / seconds + _ROUNDING) if trial.duration else 1
        for number in range(count):
            onset = trial.onset if trial.onset is None else trial.onset + number * seconds
            name = trial.id if count == 1 else ""
            epochs.append(replace(trial, onset=onset, cells=dict(trial.cells), id=name, is_epoch=trial.duration > 0))
    return epochs
