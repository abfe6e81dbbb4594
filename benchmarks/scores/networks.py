"""The networks' scores: on new and on known people, and with parts taken away."""

import tempfile
from itertools import product
from typing import Any

import numpy as np

import kit
from benchmarks.measure import Bench, Job
from benchmarks.portfolio.cases import as_dataset
from benchmarks.portfolio.recordings import read_contest
from benchmarks.scores.contests import score_on_test
from benchmarks.scores.models import REAL, Rows, score_text, train_once
from benchmarks.scores.published import BASELINES, CALIBRATED
from kit.data.simulation.simulator import Simulation
from kit.runs.run import held_out

SCORES_HEADER = ("model", *[f"`{name}`" for name in REAL])
KNOWN = ("tasks", "fists")
KNOWN_HEADER = ("model", "`--scope`", *[title for name in KNOWN for title in (f"`{name}`: validation", "test")])
ABLATION_HEADER = ("`fb-spddgnet`", "`workload`", "the default's gain", "five simulated classes", "the default's gain")


def other_networks(bench: Bench) -> Rows:
    sets = [kit.load(bench.recording(name)) for name in REAL]
    for model in ("fb-spddgnet", *BASELINES):
        yield f"`{model}`", *[score_text(train_once(model, data, nested=False).scores) for data in sets]


def on_known_people(bench: Bench) -> Rows:
    """Accuracy on held-out sessions, and on the test, where the labels of the test's people are there to learn from."""
    contests = [as_dataset(read_contest(bench.recording("contests").parent, name), name) for name in KNOWN]
    for model, scope in product(("fb-spddgnet", "fbts-lr"), ("everyone", "shrunk")):
        cells = []
        for loaded in contests:
            with tempfile.TemporaryDirectory() as workspace:
                run = kit.train(model, loaded.data, scope=scope, nested=False, workspace=workspace)
                cells += [f"{run.score:.3f}", f"{score_on_test(run, loaded):.3f}"]
        yield f"`{model}`", f"`{scope}`", *cells


def _calibration_sets(bench: Bench) -> tuple[kit.Dataset, kit.Dataset]:
    five = Simulation("small", effect=2, classes=5)
    five.train_counts = dict.fromkeys(five.train_counts, (20, 20))
    return kit.load(bench.recording("workload")), five.dataset()


def _accuracies(data: kit.Dataset, seeds: int, parameters: dict[str, Any]) -> np.ndarray:
    """Each subject's accuracy, averaged over the seeds. A seed also draws the calibration trials."""
    with tempfile.TemporaryDirectory() as workspace:
        run = kit.train("fb-spddgnet", data, repeats=seeds, workspace=workspace, **CALIBRATED, **parameters)
        parts = held_out(run)
    by_subject: dict[str, list[float]] = {}
    for part in parts:
        verdicts = part.probabilities.mean(axis=1).argmax(axis=1)
        by_subject.setdefault(part.subject, []).append(np.mean(verdicts == part.labels))
    return np.array([np.mean(by_subject[subject]) for subject in sorted(by_subject)])


def ablation(bench: Bench, seeds: int = 5) -> Rows:
    """What the per-subject module adds with calibration. The standard error is that of a mean over subjects."""
    sets = _calibration_sets(bench)
    defaults = [_accuracies(data, seeds, {}) for data in sets]
    yield "one module a subject (default)", *[cell for own in defaults for cell in (f"{own.mean():.1%}", "")]
    for name, parameters in (
        ("one module for everyone", {"subject_module": False}),
        ("one for everyone, after `align=subject`", {"subject_module": False, "align": "subject"}),
        ("one a subject, centring and scaling only", {"rotation": False, "bias": False}),
    ):
        cells = []
        for data, default in zip(sets, defaults):
            own = _accuracies(data, seeds, parameters)
            gains = 100 * (default - own)
            cells += [f"{own.mean():.1%}", f"{gains.mean():+.1f} ± {gains.std(ddof=1) / np.sqrt(len(gains)):.1f}"]
        yield name, *cells


JOBS = {
    "networks": Job(SCORES_HEADER, other_networks),
    "known-networks": Job(KNOWN_HEADER, on_known_people),
    "ablation": Job(ABLATION_HEADER, ablation),
}
