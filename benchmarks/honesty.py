"""How often the p-value calls noise significant, and how often it finds a real effect."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numpy as np
from joblib import Parallel, delayed

import kit
from benchmarks.measure import Bench, Job
from kit.data.simulation.simulator import Simulation
from kit.scoring.statistics import ALPHA

MODELS = ("theta-lda", "bayes-scan", "lowrank-lda")
HEADER = ("sets", *[f"`{model}`" for model in MODELS], "their learned blend")
N_SETS = 100


def p_values(seed: int) -> list[float]:
    """On 10 subjects with 96 trials each and strong drift. Each has a class difference of their own, and no more."""
    simulation = Simulation("small", effect=0, seed=seed, paradigm="faint", drift=0.5)
    simulation.train_counts = dict.fromkeys(range(10), (48, 48))
    simulation.test_counts = {}
    data = simulation.dataset()
    with TemporaryDirectory() as workspace:
        runs = [kit.train(model, data, jobs=1, workspace=workspace) for model in MODELS]
        return [run.p_value for run in (*runs, kit.blend(runs, workspace=workspace))]


def calibration(bench: Bench) -> Iterator[tuple[object, ...]]:
    found = Parallel(n_jobs=-1)(delayed(p_values)(seed) for seed in range(N_SETS))
    shares = np.mean(np.array(found) <= ALPHA, axis=0)
    yield N_SETS, *[f"{share:.0%}" for share in shares]


JOBS = {
    "p-values": Job(HEADER, calibration),
}
