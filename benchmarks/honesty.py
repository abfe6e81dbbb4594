"""How often the p-value calls noise significant, and how often it finds a real effect."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numpy as np
from joblib import Parallel, delayed

import kit
from benchmarks.measure import Bench, Job
from kit.data.simulation.simulator import Simulation
from kit.scoring.statistics import ALPHA
from kit.types import Json

MODELS: dict[str, Json] = {"theta-lda": {}, "csp-lda": {"band": (4, 8)}, "erp-lr": {}}
HEADER = (
    "data",
    "sets",
    "`theta-lda` (time-resolved)",
    "`csp-lda`, 4-8 Hz (whole trial)",
    "`erp-lr`",
    "their learned blend",
)
CASES = (
    # name, effect, drift, data sets
    ("no effect", 0, 0, 100),
    ("no effect, strong drift", 0, 0.5, 100),
    ("effect 0.7", 0.7, 0.15, 20),
)


def p_values(effect: float, drift: float, seed: int) -> list[float]:
    """On 14 subjects with 96 trials each, cued in runs of 12 of one class."""
    simulation = Simulation("small", effect, seed, drift=drift)
    simulation.train_counts = dict.fromkeys(range(14), (48, 48))
    simulation.test_counts = {}
    data = simulation.dataset()
    with TemporaryDirectory() as workspace:
        runs = [kit.train(model, data, parameters=own, jobs=1, workspace=workspace) for model, own in MODELS.items()]
        return [run.p_value for run in (*runs, kit.blend(runs, workspace=workspace))]


def calibration(bench: Bench, jobs: int = -1) -> Iterator[tuple[object, ...]]:
    for number, (name, effect, drift, count) in enumerate(CASES):
        found = Parallel(jobs)(delayed(p_values)(effect, drift, 1000 * number + i) for i in range(count))
        shares = np.mean(np.array(found) <= ALPHA, axis=0)
        yield name, count, *(f"{share:.1%}" for share in shares)


JOBS = {
    "p-values": Job(HEADER, calibration),
}
