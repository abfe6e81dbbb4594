"""Votes drawn around real labels: the test's KL divergence after training on them, or on the majority's class."""

import tempfile
from collections.abc import Iterator

import numpy as np
from scipy.stats import entropy

import kit
from benchmarks.measure import Bench, Job, mean_and_error
from benchmarks.portfolio.cases import as_dataset
from benchmarks.portfolio.recordings import Contest, read_contest
from kit.types import Array

HEADER = ("data", "model", "a constant", "trained on the majority", "trained on the votes", "gain")
MODELS = {"hands": "fbts-lr", "fingers": "erp-lr", "oddball": "erp-lr", "digits": "erp-lr"}
SEEDS, RATERS = 3, 5
_FOR_THE_TRUTH, _FOR_ANY_CLASS = 3.0, 1.0  # of two classes, a rater names the true one four times in five


def draw_votes(labels: Array, seed: int) -> Array:
    """Shares (trials, classes). Some trials are harder than others, for all raters alike."""
    rng, certain = np.random.default_rng(seed), np.eye(labels.max() + 1)[labels]
    leanings = [rng.dirichlet(_FOR_THE_TRUTH * row + _FOR_ANY_CLASS) for row in certain]
    return rng.multinomial(RATERS, leanings) / RATERS


def _divergence(model: str, contest: Contest, votes: Array, labels: Array, metric: str) -> float:
    """On the test's `votes`, of a model of two classes that is trained on `labels` and calibrated for `metric`."""
    data = as_dataset(contest | {"y": labels, "metric": np.array(metric)}).data
    truth = as_dataset(contest | {"y": votes, "metric": np.array("kl_divergence")}).truth
    with tempfile.TemporaryDirectory() as workspace:
        predictions = kit.predict(kit.train(model, data, jobs=1, workspace=workspace), data, workspace=workspace)
    second = np.concatenate([predictions[person][:, 0] for person in truth])
    return float(entropy(np.concatenate(list(truth.values())), np.c_[1 - second, second], axis=1).mean())


def votes_or_majority(bench: Bench) -> Iterator[tuple[object, ...]]:
    for name, model in MODELS.items():
        contest, constant, hard, soft = read_contest(bench.real, name), [], [], []
        test = contest["is_test"]
        for seed in range(SEEDS):
            votes = draw_votes(contest["y"], seed)
            constant.append(entropy(votes[test], votes[~test].mean(axis=0), axis=1).mean())
            hard.append(_divergence(model, contest, votes, votes.argmax(axis=1), "log_loss"))
            soft.append(_divergence(model, contest, votes, votes, "kl_divergence"))
        gain = mean_and_error(np.subtract(hard, soft), signed=True)
        yield f"`{name}`", f"`{model}`", *map(mean_and_error, (constant, hard, soft)), gain


JOBS = {"votes": Job(HEADER, votes_or_majority)}
