"""A grid of parameters, recorded as one run with a nested score."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from kit.ensemble.learning import metric
from kit.ensemble.nested import Evidence, nest
from kit.errors import KitError
from kit.models import registry
from kit.models.parameters import jsonable
from kit.runs.experiment import Experiment
from kit.runs.recording import SAW, Recorder, scores_of
from kit.runs.run import Run
from kit.types import Json
from kit.validation.predictions import Outcome

Grid = Mapping[str, Sequence[Any]]


def grid_points(grid: Grid) -> list[Json]:
    """Every combination; the last parameter changes fastest."""
    for name, values in grid.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise KitError(f"The grid needs a list of values for {name}, not {values!r}.")
    return [dict(zip(grid, values)) for values in product(*grid.values())]


def search(experiment: Experiment, name: str, fixed: Json, grid: Grid, recorder: Recorder) -> Run:
    """Validate every point. Those with the same features follow each other, and so share them."""
    plan, runner = experiment.plan, experiment.runner
    if name == "hybrid":
        raise KitError("hybrid is a blend. Search the grids of eeg-tcnet and tsm-svm, then blend those runs.")
    if len(runner.labels) < (2 if plan.protocol.within else 3):
        raise KitError(f"{runner.data.name}: has too few training subjects for a grid's nested score.")
    model = registry.find(name).make(fixed | grid_points(grid)[0])
    points = grid_points(dict(sorted(grid.items(), key=lambda item: not model.shapes_features(item[0]))))
    jobs = [experiment.job(name, fixed | point) for point in points]
    outcomes = [experiment.validate(job) for job in jobs]

    def best(evidence: list[Evidence]) -> int:
        each = ([item.members[point] for item in evidence] for point in range(len(points)))
        return int(np.argmax([metric(predictions, evidence, runner.data.layout) for predictions in each]))

    winner, predictions, inner = nest(outcomes, best, lambda point, members: members[point])
    scores = [scores_of(job.record, outcome) for job, outcome in zip(jobs, outcomes)]
    tried = [
        {"parameters": point, "window_auc": own["window_auc"], "chance": own["chance"]}
        for point, own in zip(points, scores)
    ]
    record = {key: value for key, value in jobs[winner].record.items() if key != "key"} | {
        "saw": max((job.record["saw"] for job in jobs), key=SAW.index),
        "shares_training": True,
        "grid": jsonable(
            {"values": {key: list(values) for key, values in grid.items()}, "points": tried, "winner": winner}
        ),
    }
    outcome = Outcome(predictions, inner, outcomes[winner].files)
    run = recorder.save(experiment.judge(record, outcome), outcome)
    for job in jobs:
        runner.store.forget_folds(job.record["key"])
    return run
