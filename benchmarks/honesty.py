"""How often the p-value calls noise significant, and how often it finds a real effect."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measure import Bench, Job
from kit.data.simulation.simulator import Simulation
from kit.ensemble.learning import learn_recipe
from kit.ensemble.nested import nest
from kit.ensemble.recipe import FixedChoices
from kit.runs.experiment import Plan, open_experiment
from kit.runs.recording import scores_of
from kit.validation.predictions import Outcome

MODELS = {"theta-lda": {}, "csp-lda": {"band": (4, 8)}, "erp-lr": {}}
HEADER = (
    "data",
    "sets",
    "`theta-lda` (time-resolved)",
    "`csp-lda`, 4-8 Hz (whole trial)",
    "`erp-lr`",
    "their learned blend",
)
CASES = (
    ("no effect", 0, 0, 200),
    ("no effect, strong drift", 0, 0.5, 200),
    ("effect 0.7", 0.7, 0.15, 40),
    ("effect 1", 1, 0.15, 40),
)


def p_values(effect: float, drift: float, seed: int, workspace: Path) -> list[float]:
    """On 14 subjects with 96 trials each, cued in runs of 12 of one class."""
    simulation = Simulation("small", effect, seed, drift=drift)
    simulation.train_counts, simulation.test_counts = dict.fromkeys(range(14), (48, 48)), {}
    data = simulation.dataset()
    with open_experiment(data, Plan(), workspace, jobs=1) as experiment:
        experiment.runner.store.cap = 0
        jobs = [experiment.job(model, parameters) for model, parameters in MODELS.items()]
        outcomes = [
            experiment.runner.validate(job.model, job.code, Plan.protocol, 0, None, nested=True, title=None)
            for job in jobs
        ]
    _, blended, _ = nest(
        outcomes,
        lambda evidence: learn_recipe(evidence, FixedChoices(), len(jobs), data.layout),
        lambda recipe, members: recipe.apply(members, data.layout),
    )
    return [scores_of(jobs[0].record, outcome)["p_value"] for outcome in [*outcomes, Outcome(blended, [], {})]]


def calibration(bench: Bench) -> Iterator[tuple[object, ...]]:
    for number, (name, effect, drift, count) in enumerate(CASES):
        found = Parallel(-1)(delayed(p_values)(effect, drift, 1000 * number + i, bench.scratch) for i in range(count))
        yield name, count, *(f"{share:.1%}" for share in np.mean(np.array(found) <= 0.05, axis=0))


JOBS = {
    "p-values": Job(HEADER, calibration),
}
