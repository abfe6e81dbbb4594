"""Scores on the real recordings and on simulations."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import kit
from benchmarks.measure import Bench, timed
from kit.data.simulate import Simulation
from kit.data.synthesis import ERD_ONSET
from kit.models import registry
from kit.progress import say

Rows = Iterator[tuple[object, ...]]
REAL = ("erp", "workload")
WEAK_EFFECT = 0.4

MODELS_HEADER = ("model", "`erp`", "time", "`workload`", "time")
AUTO_HEADER = ("data", "budget", "time", "nested LOGO", "test subjects", "`theta-lda`, LOGO", "`theta-lda`, test")
CALIBRATED_HEADER = ("model", "`workload`: accuracy", "AUC", "five simulated classes: accuracy", "AUC")
ABLATION_HEADER = ("`fb-spddgnet` on `workload`, 4 folds", "fully aligned (`ridge=1e-4`)", "`align=none`")
SSVEP_HEADER = ("model", "simulated, 2 trials a class", "bits/min", "`ssvep`, 5-fold", "bits/min")
ERD_HEADER = ("data", "rule", "judged", "detected", "false alarms", "median onset", "median error", "time a trial")


def _train(model: str, data: Any, **options: Any) -> kit.Run:
    with tempfile.TemporaryDirectory() as workspace:
        return kit.train(model, data, workspace=workspace, **options)


def _auc(scores: dict[str, Any]) -> str:
    return f"{scores['window_auc']:.3f} ({scores['chance']:.3f}){' ?' * (scores['p_value'] > 0.05)}"


def _accuracy(run: kit.Run) -> str:
    return f"{run.scores['accuracy']:.1%} ± {100 * run.scores['accuracy_sd']:.1f}"


def models(bench: Bench) -> Rows:
    sets = [kit.load(bench.recording(name)) for name in REAL]
    with tempfile.TemporaryDirectory() as workspace:  # one for all, so that hybrid finds its members
        for model in (name for name in registry.BUILT_IN if name not in ("cca", "trca", "trca-r", "erd")):
            runs = [kit.train(model, data, nested=False, workspace=workspace) for data in sets]
            yield f"`{model}`", *(cell for run in runs for cell in (_auc(run.scores), f"{run.record['seconds']:.1f} s"))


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
        *(_auc(s) for run, test in zip(runs, tests) for s in (run.scores, test)),
    )


def auto(bench: Bench) -> Rows:
    for name in REAL:
        yield _auto(f"`{name}`", bench.recording(name), 5)
    yield _auto(f"simulated, full size, effect {WEAK_EFFECT}", bench.simulated(effect=WEAK_EFFECT), 3)
    yield _auto("simulated, small, effect 0", bench.simulated(size="small", effect=0), 1)


def calibrated(bench: Bench, repeats: int = 2) -> Rows:
    """Leave 2 subjects out, with 5 calibration trials a class from each."""
    five = Simulation("small", effect=2, classes=5)
    five.train_counts = dict.fromkeys(five.train_counts, (20, 20))
    sets, networks = (
        (kit.load(bench.recording("workload")), five.dataset()),
        ("eegnet", "shallow-fbcsp", "tensor-cspnet"),
    )
    rows = [(model, {}) for model in ("fbts-lr", "fbcsp", *networks)] + [(model, {"ccsa": 0.25}) for model in networks]
    for model, parameters in [*rows, ("fb-spddgnet", {})]:
        runs = [
            _train(model, data, leave_out=2, calibration=5, repeats=repeats, nested=False, **parameters)
            for data in sets
        ]
        yield (
            f"`{model}`{' + CCSA' * bool(parameters)}",
            *(cell for run in runs for cell in (_accuracy(run), _auc(run.scores))),
        )


def ablation(bench: Bench) -> Rows:
    data = kit.load(bench.recording("workload"))
    for name, parameters in (
        ("one module for everyone", {"subject_module": False}),
        ("one a subject, centring and scaling only", {"rotation": False, "bias": False}),
        ("one module a subject (default)", {}),
    ):
        runs = (
            _train("fb-spddgnet", data, folds=4, nested=False, align=align, ridge=1e-4, **parameters)
            for align in ("subject", "none")
        )
        yield name, *(_auc(run.scores) for run in runs)


def ssvep(bench: Bench) -> Rows:
    simulated, real = Simulation("small", paradigm="ssvep").dataset(), kit.load(bench.recording("ssvep"))
    for model, parameters in (("cca", {}), ("trca", {}), ("trca-r", {}), ("trca-r", {"projection": "complement"})):
        runs = (
            _train(model, simulated, within=True, calibration=2, repeats=10, **parameters),
            _train(model, real, within=True, **parameters),
        )
        name = f"`{model}`{', `complement`' * bool(parameters)}"
        yield name, *(cell for run in runs for cell in (f"{run.scores['accuracy']:.1%}", f"{run.scores['itr']:.0f}"))


def erd(bench: Bench) -> Rows:
    sets = {
        "simulated, 50% drop at 1 s": Simulation("tiny", paradigm="motor").dataset(),
        "simulated, no drop": Simulation("tiny", effect=0, paradigm="motor").dataset(),
        "`motor`": kit.load(bench.recording("motor")),
    }
    for name, data in sets.items():
        study = kit.detect_erd(data)
        for rule, people in study.subjects.groupby("rule", sort=False):
            trials, weights = (
                study.trials.query("rule == @rule and rejected == ''"),
                people["trials"] - people["rejected"],
            )
            onsets, rates = trials["onset"].dropna(), people["false_alarm_rate"]
            alarms = np.average(rates.fillna(0), weights=weights * rates.notna())
            yield (
                *(
                    name,
                    rule,
                    f"{len(trials)} of {people['trials'].sum()}",
                    f"{trials['detected'].mean():.0%}",
                    f"{alarms:.0%}",
                ),
                f"{onsets.median():.2f} s" if len(onsets) else "-",
                f"{1000 * (onsets - ERD_ONSET).abs().median():.0f} ms" if len(onsets) and "50%" in name else "-",
                f"{1000 * people['seconds_per_trial'].median():.0f} ms",
            )
