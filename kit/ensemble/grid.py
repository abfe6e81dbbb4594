"""A grid of parameters, recorded as one run with a nested score."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from kit.ensemble.nested import Evidence, nest
from kit.errors import KitError
from kit.models import registry
from kit.models.parameters import jsonable
from kit.runs import words
from kit.runs.experiment import Experiment
from kit.runs.record import most_seen
from kit.runs.run import Run
from kit.runs.saving import Destination, scored
from kit.scoring.postprocessing import merit
from kit.types import Json

Grid = Mapping[str, Sequence[Any]]


def grid_points(grid: Grid) -> list[Json]:
    """Every combination; the last parameter changes fastest."""
    for name, values in grid.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise KitError(f"The grid needs a list of values for {name}, not {values!r}.")
    return [dict(zip(grid, values)) for values in product(*grid.values())]


def search(experiment: Experiment, name: str, fixed: Json, grid: Grid, destination: Destination) -> Run:
    """Validate every point, and record the nested choice among them."""
    runner, protocol = experiment.runner, experiment.plan.protocol
    if name == "hybrid":
        raise KitError("hybrid is a blend. Search the grids of eeg-tcnet and tsm-svm, then blend those runs.")
    if not protocol.known and len(runner.labels) < (2 if protocol.within else 3):
        raise KitError(f"{runner.data.name}: has too few training subjects for a grid's nested score.")
    points = _sharing_features(name, fixed, grid)
    jobs = [experiment.job(name, fixed | point) for point in points]
    outcomes = [experiment.validate(job) for job in jobs]

    def best_point(evidence: list[Evidence]) -> int:
        labels = [item.labels for item in evidence]
        merits = []
        for point in range(len(points)):
            probabilities = [item.members[point] for item in evidence]
            merits.append(merit(experiment.metric, probabilities, labels, runner.data.layout.sfreq))
        return int(np.argmax(merits))

    winner, nested = nest(outcomes, choose=best_point, apply=lambda point, evidence: evidence.members[point])
    tried = []
    for point, job, outcome in zip(points, jobs, outcomes):
        tried.append({"parameters": point, **words.headline(scored(job.record, outcome).scores)})
    values = {parameter: list(options) for parameter, options in grid.items()}
    record = replace(
        jobs[winner].record,
        saw=most_seen([job.record for job in jobs]),
        shares_training=True,
        transductive=any(job.record.transductive for job in jobs),
        grid=jsonable({"values": values, "points": tried, "winner": winner}),
        key=None,  # the run must not pass for a plain one of the winner
    )
    outcome = replace(nested, files=outcomes[winner].files)
    run = destination.save(experiment.evaluate(record, outcome), outcome)
    for job in jobs:
        experiment.forget_folds(job)
    return run


def _sharing_features(name: str, fixed: Json, grid: Grid) -> list[Json]:
    """The points, in an order in which those with the same features follow each other."""
    model = registry.find(name).make(fixed | grid_points(grid)[0])
    features_first = sorted(grid, key=lambda parameter: not model.shapes_features(parameter))
    return grid_points({parameter: grid[parameter] for parameter in features_first})
