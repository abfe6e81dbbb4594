"""`kit auto` where the signal is faint, on simulated test subjects and over several seeds."""

import tempfile
from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed

import kit
from benchmarks.measure import Bench, Job, auto_in_this_process, mean_and_error
from benchmarks.portfolio.cases import simulate_faint
from kit.types import Array

HEADER = ("method", "seeds", "window AUC", "less `theta-cov`'s")
SEEDS = range(101, 113)
"""No setting was chosen on these."""
_TEST_SUBJECTS = 12


def _test_score(predictions: dict[str, Array], truth: dict[str, Array]) -> float:
    subjects = np.repeat(list(truth), [len(labels) for labels in truth.values()])
    scores = np.concatenate([predictions[subject] for subject in truth])
    if np.all(scores == scores[:, :1]):
        scores = scores[:, :1]
    return kit.window_auc(scores, np.concatenate(list(truth.values())), subjects)


def _scores(seed: int) -> dict[str, float]:
    loaded = simulate_faint(seed, _TEST_SUBJECTS)
    with tempfile.TemporaryDirectory() as workspace:
        runs = {"kit auto": auto_in_this_process(loaded.data, workspace)}
        for model in ("bayes-scan", "theta-cov"):  # only their final fit counts
            runs[model] = kit.train(model, loaded.data, folds=2, nested=False, jobs=1, workspace=workspace)
        return {method: _test_score(kit.predict(run, loaded.data), loaded.truth) for method, run in runs.items()}


def faint(bench: Bench) -> Iterator[tuple[object, ...]]:
    by_seed = Parallel(n_jobs=-1)(delayed(_scores)(seed) for seed in SEEDS)
    scores = {method: [own[method] for own in by_seed] for method in by_seed[0]}
    for method, own in scores.items():
        gain = "" if method == "theta-cov" else mean_and_error(np.subtract(own, scores["theta-cov"]), signed=True)
        yield f"`{method}`", len(own), mean_and_error(own), gain


JOBS = {"faint": Job(HEADER, faint)}
