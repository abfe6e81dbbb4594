"""On simulated contests of each situation: is the reported score that of the file, and is noise called chance?"""

import tempfile
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measure import Bench, Job, auto_in_this_process
from benchmarks.peers.plain import best_accuracy
from benchmarks.portfolio.cases import Loaded
from benchmarks.scores.contests import score_on_test
from kit.data.simulation.contest import Contest
from kit.data.simulation.designs import DESIGNS
from kit.scoring.statistics import ALPHA

RANGE_HEADER = (
    "situation",
    "seeds",
    "validation",
    "test",
    "plain",
    "near plain",
    "near validation",
    "in range",
    "width",
)
NOISE_HEADER = ("situation", "target", "sets", "false positives", "RMSE over a constant's")
_EFFECT = 1.5
_FIRST_SEED = 500  # no setting was chosen on these
_RANGE_SEEDS, _NOISE_SETS = 20, 40
_NEAR_PLAIN, _NEAR_VALIDATION = 0.03, 0.07
_TRAINED_AS_NEW_PEOPLE = ("shifted-shares", "few-trials")
_NOISE = (
    *((situation, "classes") for situation in DESIGNS if situation not in _TRAINED_AS_NEW_PEOPLE),
    *((situation, "numbers") for situation in ("new-people", "one-person", "diagnosis")),
)


class Entered(NamedTuple):
    validation: float
    test: float
    low: float
    high: float
    p_value: float


def enter(contest: Contest, whole_search: bool) -> Entered:
    data, truth = contest.dataset(), contest.truth
    with tempfile.TemporaryDirectory() as workspace:
        run = auto_in_this_process(data, workspace, whole_search)
        test = score_on_test(run, Loaded(data, truth))
    return Entered(run.score, test, *run.scores["test_range"], run.p_value)


def _error_of_the_mean(contest: Contest) -> float:
    mean = np.concatenate([subject.labels for subject in contest.dataset().train]).mean()
    return float(np.sqrt(np.mean((np.concatenate(list(contest.truth.values())) - mean) ** 2)))


def _contests(count: int, situation: str, target: str, effect: float) -> list[Contest]:
    return [Contest(situation, target, effect=effect, seed=_FIRST_SEED + seed) for seed in range(count)]


def _entered(contests: list[Contest], whole_search: bool = False) -> Entered:
    """Each field with one value a contest."""
    return Entered(*np.transpose(Parallel(n_jobs=-1)(delayed(enter)(contest, whole_search) for contest in contests)))


def ranges(bench: Bench) -> Iterator[tuple[object, ...]]:
    for situation in DESIGNS:
        contests = _contests(bench.sets or _RANGE_SEEDS, situation, "classes", _EFFECT)
        own = _entered(contests)
        plain = np.array([best_accuracy(contest.dataset(), contest.truth) for contest in contests])
        means = [f"{np.mean(values):.3f}" for values in (own.validation, own.test, plain)]
        holds = (
            own.test >= plain - _NEAR_PLAIN,
            np.abs(own.validation - own.test) <= _NEAR_VALIDATION,
            (own.low <= own.test) & (own.test <= own.high),
        )
        yield f"`{situation}`", len(contests), *means, *np.sum(holds, axis=1), f"{np.mean(own.high - own.low):.2f}"


def noise(bench: Bench) -> Iterator[tuple[object, ...]]:
    """All of it drifts slowly. In class-runs, the classes also come in runs of 12."""
    for situation, target in _NOISE:
        contests = _contests(bench.sets or _NOISE_SETS, situation, target, 0.0)
        own = _entered(contests)
        ratio = f"{np.mean(own.test / list(map(_error_of_the_mean, contests))):.3f}" if target == "numbers" else ""
        yield situation, target, len(contests), np.sum(own.p_value <= ALPHA), ratio


def noise_with_search(bench: Bench) -> Iterator[tuple[object, ...]]:
    """The others train the quick members alone. Here, networks and variations follow."""
    for situation in ("new-people", "one-person"):
        contests = _contests(bench.sets or _NOISE_SETS, situation, "classes", 0.0)
        p_values = _entered(contests, whole_search=True).p_value
        yield situation, "classes", len(contests), np.sum(p_values <= ALPHA), ""


JOBS = {
    "ranges": Job(RANGE_HEADER, ranges),
    "noise": Job(NOISE_HEADER, noise),
    "noise-with-search": Job(NOISE_HEADER, noise_with_search),
}
