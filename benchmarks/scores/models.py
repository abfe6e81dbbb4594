"""Scores on the real recordings."""

import tempfile
from collections.abc import Iterator
from typing import Any

import kit
from benchmarks.measure import Bench, Job
from kit.models import registry
from kit.progress import say

Rows = Iterator[tuple[object, ...]]
REAL = ("erp", "workload", "p300")

MODELS_HEADER = ("model", "`erp`", "`workload`", "`p300`")
AUTO_HEADER = ("data", "models", "nested LOGO", "balanced accuracy", "test subjects")


def train_once(model: str, data: Any, **options: Any) -> kit.Run:
    with tempfile.TemporaryDirectory() as workspace:
        return kit.train(model, data, workspace=workspace, **options)


def score_text(scores: dict[str, Any]) -> str:
    doubt = " ?" if scores["p_value"] > 0.05 else ""
    return f"{scores['window_auc']:.3f} ({scores['chance']:.3f}){doubt}"


def models(bench: Bench) -> Rows:
    """The networks, the SSVEP models and `erd` have benchmarks of their own."""
    sets = [kit.load(bench.recording(name)) for name in REAL]
    for model, place in registry.BUILT_IN.items():
        is_elsewhere = place.startswith(("neural.", "ssvep.", "power.erd", "continuous.", "covariates"))
        if not is_elsewhere and registry.find(model).make({}).serves("classes"):
            runs = [train_once(model, data, nested=False) for data in sets]
            yield f"`{model}`", *[score_text(run.scores) for run in runs]


def _auto_row(bench: Bench, name: str) -> tuple[object, ...]:
    folder = bench.recording(name)
    with tempfile.TemporaryDirectory() as workspace:
        run = kit.auto(folder, budget=2, workspace=workspace)
        say("; ".join(f"{step['member']} {step['outcome']}" for step in run.record["auto"]["steps"]))
        on_test = "none"
        if (folder / "solution.csv").is_file():
            on_test = score_text(kit.score(kit.submit(run, folder, workspace=workspace), folder / "solution.csv"))
    decisions = f"{run.scores['balanced_accuracy']:.3f}"
    return f"`{name}`", len(run.record["members"]), score_text(run.scores), decisions, on_test


def auto(bench: Bench) -> Rows:
    for name in REAL:
        yield _auto_row(bench, name)


JOBS = {
    "models": Job(MODELS_HEADER, models),
    "auto": Job(AUTO_HEADER, auto),
}
