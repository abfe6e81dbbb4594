"""The bench on which `kit auto`'s blend and portfolio are judged.

`blend` compares the blend with its peers, `constants` halves and doubles each of its constants, and `candidates` gives
each family's weight in a blend of all. They first store the members' runs, which takes minutes on two cores, and half
an hour for `candidates`; `--scratch` keeps them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import Bench, Job, mean_and_error
from benchmarks.portfolio.cases import Case, Group, cases
from benchmarks.portfolio.plain_stack import plain_stack_score
from benchmarks.portfolio.replay import Replay
from benchmarks.portfolio.store import kind_of_case
from kit.ensemble.choices import FixedChoices
from kit.types import Array

Rows = Iterator[tuple[object, ...]]

_CONSTANTS = {
    "kit.ensemble.stacking.PENALTY": 0.0,
    "kit.ensemble.stacking.INDEPENDENT_TRIALS": 1e9,
    "kit.ensemble.stacking.RIDGE": 0.0,
    "kit.ensemble.stacking.LEAST_SLOPE": 1e-9,
    "kit.ensemble.stacking.LEAST_WEIGHT": 0.0,
    "kit.ensemble.stacking.LEVEL_SHARE": 1.0,
    "kit.ensemble.learning.WINDOW_PENALTY": 0.0,
    "kit.scoring.shares.SHIFT_PROBABILITY": 0.0,
    "kit.scoring.shares.SHAPE_TRIALS": 0.0,
}
"""Each with the value that turns its rule off."""


def _cases(bench: Bench) -> Iterator[Case]:
    return cases(bench.recording("contests").parent)


@cache
def _replays(bench: Bench) -> list[Replay]:
    return [Replay.of(case, bench.scratch / "portfolio") for case in _cases(bench)]


def _as_shipped(replay: Replay) -> float:
    return replay.blend()[1]


def _with_time_window(replay: Replay) -> float:
    return replay.blend(fixed=FixedChoices())[1]


def _scores(replays: list[Replay], score: Callable[[Replay], float] = _as_shipped) -> Array:
    with threadpool_limits(1):
        return np.array(list(map(score, replays)))


def _by_group(replays: list[Replay], differences: Array) -> list[str]:
    return [mean_and_error(differences[[r.case.group is group for r in replays]], signed=True) for group in Group]


def against_peers(replays: list[Replay]) -> Rows:
    """The mean test score, and the blend's lead over each peer."""

    def plain_alone(replay: Replay) -> float:
        plain = {candidate: prior for candidate, prior in replay.portfolio.items() if not candidate.centred}
        return replay.blend(plain)[1]

    peers: dict[str, Callable[[Replay], float]] = {
        "the plain stack": plain_stack_score,
        "the best member, picked on the test": lambda replay: max(map(replay.member_score, replay.portfolio)),
        "the plain members alone": plain_alone,
        "equal prior weights": lambda replay: replay.blend(dict.fromkeys(replay.portfolio, 1.0))[1],
        "a learned time window": _with_time_window,
    }
    blend, masks = _scores(replays), [[replay.case.group is group for replay in replays] for group in Group]
    yield "cases", *map(sum, masks)
    yield "the blend", *(f"{blend[mask].mean():.3f}" for mask in masks)
    for name, score in peers.items():
        yield f"its lead over {name}", *_by_group(replays, blend - _scores(replays, score))


def constants(replays: list[Replay]) -> Rows:
    """The change in the mean test score. Only `kit blend` learns a time window, so its penalty is tried there."""
    for path, off in _CONSTANTS.items():
        module, _, name = path.rpartition(".")
        score = _with_time_window if name == "WINDOW_PENALTY" else _as_shipped
        value, before = getattr(import_module(module), name), _scores(replays, score)
        for change, changed in {"halved": value / 2, "doubled": 2 * value, "off": off}.items():
            with patch(path, changed):
                yield f"`{name}`", f"{value:g}", change, *_by_group(replays, _scores(replays, score) - before)


def candidates(bench: Bench) -> Rows:
    """Both forms of a family count together. The cost is relative to the median candidate's time."""
    results = defaultdict(list)
    for case in (case for case in _cases(bench) if case.group is Group.RECORDED):
        replay = Replay.of(case, bench.scratch / "portfolio", every_candidate=True)
        members, weights = replay.every_candidate(), defaultdict(float)
        for candidate, weight in zip(members, replay.blend(members)[0].weights):
            weights[candidate.family, candidate.personal] += weight
        median = np.median([member.seconds for member in replay.stored.values()])
        seconds = {(key.family, key.personal): member.seconds for key, member in replay.stored.items()}
        chosen = {(candidate.family, candidate.personal) for candidate in replay.portfolio}
        for key, weight in weights.items():
            results[kind_of_case(replay.loaded), *key].append((weight, seconds[key] / median, key in chosen))
    for key, rows in sorted(results.items()):
        weight, cost, is_chosen = np.transpose(rows)
        yield *key, is_chosen.any(), len(rows), f"{weight.mean():.2f}", f"{weight.max():.2f}", f"{np.median(cost):.2f}"


JOBS = {
    "blend": Job(("", *Group), lambda bench: against_peers(_replays(bench))),
    "constants": Job(("constant", "value", "change", *Group), lambda bench: constants(_replays(bench))),
    "candidates": Job(
        ("kind", "family", "personal", "in the portfolio", "cases", "mean weight", "largest weight", "cost"),
        candidates,
    ),
}
