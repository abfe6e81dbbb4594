"""Scores on the real recordings."""

import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import kit
from benchmarks.faint import auto_without_networks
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
        if not place.startswith(("neural.", "ssvep.", "power.erd")):
            runs = [train_once(model, data, nested=False) for data in sets]
            yield f"`{model}`", *[score_text(run.scores) for run in runs]


def _auto_row(bench: Bench, name: str, run_auto: Callable[..., kit.Run]) -> tuple[object, ...]:
    folder = bench.recording(name)
    with tempfile.TemporaryDirectory() as workspace:
        run = run_auto(folder, workspace=workspace)
        say("; ".join(f"{step['model']} {step['outcome']}" for step in run.record["auto"]["steps"]))
        on_test = "none"
        if (folder / "solution.csv").is_file():
            on_test = score_text(kit.score(kit.submit(run, folder, workspace=workspace), folder / "solution.csv"))
    decisions = f"{run.scores['balanced_accuracy']:.3f}"
    return f"`{name}`", len(run.record["members"]), score_text(run.scores), decisions, on_test


def auto(bench: Bench) -> Rows:
    for name in REAL:
        yield _auto_row(bench, name, auto_without_networks)


def auto_with_networks(bench: Bench) -> Rows:
    """With the default budget, so the models that fit depend on the machine."""
    yield _auto_row(bench, "erp", kit.auto)


JOBS = {
    "models": Job(MODELS_HEADER, models),
    "auto": Job(AUTO_HEADER, auto),
    "auto-networks": Job(AUTO_HEADER, auto_with_networks),
}
