"""Scores on the real recordings and on simulations."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import kit
from benchmarks.measure import Bench, Job, timed
from kit.models import registry
from kit.progress import say

Rows = Iterator[tuple[object, ...]]
REAL = ("erp", "workload")
WEAK_EFFECT = 0.4

MODELS_HEADER = ("model", "`erp`", "time", "`workload`", "time")
AUTO_HEADER = ("data", "budget", "time", "nested LOGO", "test subjects", "`theta-lda`, LOGO", "`theta-lda`, test")


def train_once(model: str, data: Any, **options: Any) -> kit.Run:
    with tempfile.TemporaryDirectory() as workspace:
        return kit.train(model, data, workspace=workspace, **options)


def score_text(scores: dict[str, Any]) -> str:
    return f"{scores['window_auc']:.3f} ({scores['chance']:.3f}){' ?' * (scores['p_value'] > 0.05)}"


def models(bench: Bench) -> Rows:
    sets = [kit.load(bench.recording(name)) for name in REAL]
    with tempfile.TemporaryDirectory() as workspace:  # one for all, so that hybrid finds its members
        for model in (name for name in registry.BUILT_IN if name not in ("cca", "trca", "trca-r", "erd")):
            runs = [kit.train(model, data, nested=False, workspace=workspace) for data in sets]
            yield (
                f"`{model}`",
                *(cell for run in runs for cell in (score_text(run.scores), f"{run.record['seconds']:.1f} s")),
            )


def _auto(name: str, folder: Path, budget: float) -> tuple[object, ...]:
    with tempfile.TemporaryDirectory() as workspace:
        best = timed(lambda: kit.auto(folder, budget=budget, workspace=workspace))
        say("; ".join(f"{step['model']} {step['outcome']}" for step in best.value.record["auto"]["steps"]))
        runs = best.value, kit.open_run("theta-lda", workspace=workspace)
        tests = [kit.score(kit.submit(run, folder, workspace=workspace), folder / "solution.csv") for run in runs]
    return (
        name,
        f"{budget:g} min",
        f"{best.seconds:.0f} s",
        *(score_text(s) for run, test in zip(runs, tests) for s in (run.scores, test)),
    )


def auto(bench: Bench) -> Rows:
    for name in REAL:
        yield _auto(f"`{name}`", bench.recording(name), 5)
    yield _auto(f"simulated, full size, effect {WEAK_EFFECT}", bench.simulated(effect=WEAK_EFFECT), 3)
    yield _auto("simulated, small, effect 0", bench.simulated(size="small", effect=0), 1)


JOBS = {
    "models": Job(MODELS_HEADER, models),
    "auto": Job(AUTO_HEADER, auto),
}
