"""Past contests, entered with `kit auto` and two minutes, against their marks."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import kit
from benchmarks.measure import Bench, Job
from benchmarks.portfolio.cases import Loaded, as_dataset
from benchmarks.portfolio.recordings import read_contest
from kit.runs.metric import metric_for
from kit.types import Array
from kit.validation.predictions import expand

HEADER = ("contest", "metric", "mark", "test", "validation", "expected range", "members", "time")
MARKS = {
    **{"hands": 0.893, "fingers": 0.85, "nothing": None, "fists": 0.88, "oddball": 0.738, "codes": 0.96},
    **{"tasks": 0.634, "digits": 0.943, "adhd": 0.893, "saccades": 0.631, "bonn": 0.796},
    **{"latency": 41.8, "alpha": 0.189},
}
"""The best of the official winner, the best standard pipeline in hindsight, the plain stack and earlier releases."""


def rows_and_labels(run: kit.Run, loaded: Loaded) -> tuple[Array, Array]:
    """The rows (rows, outputs) that `kit submit` would send, and their true labels."""
    data, predictions = loaded.data, kit.predict(run, loaded.data)
    rows = [predictions[person] for person in loaded.truth]
    rows = [own[:, None] if own.ndim == 1 else expand(own)[:, 0] for own in rows]
    labels = list(loaded.truth.values())
    if data.situation.row == "person":
        rows, labels = [own.mean(axis=0, keepdims=True) for own in rows], [own[:1] for own in labels]
    return np.concatenate(rows), np.concatenate(labels)


def score_on_test(run: kit.Run, loaded: Loaded) -> float:
    return metric_for(loaded.data).score_trials(*rows_and_labels(run, loaded))


def contests(bench: Bench, delivery: str) -> Iterator[tuple[object, ...]]:
    folder = bench.recording("contests")
    for name, mark in MARKS.items():
        if not (folder / f"{name}.npz").exists():
            continue
        loaded = as_dataset(read_contest(folder.parent, name), name, delivery)
        with tempfile.TemporaryDirectory() as workspace:
            started = time.perf_counter()
            run = kit.auto(loaded.data, budget=2, workspace=workspace)
            seconds = time.perf_counter() - started
            score = score_on_test(run, loaded)
        doubt = " ?" if run.p_value > 0.05 else ""
        expected = "{:.3f} to {:.3f}".format(*run.scores["test_range"])
        counts = len(run.record["members"]), f"{seconds:.0f} s"
        yield f"`{name}`", run.metric, mark or "", f"{score:.3f}", f"{run.score:.3f}{doubt}", expected, *counts


JOBS = {
    "contests": Job(HEADER, partial(contests, delivery="batch")),
    "contests-streamed": Job(HEADER, partial(contests, delivery="stream")),
}
