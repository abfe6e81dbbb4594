"""The networks' scores with calibration trials, and what the per-subject module adds."""

import kit
from benchmarks.measure import Bench, Job
from benchmarks.strength import Rows, score_text, train_once
from kit.data.simulation.simulator import Simulation

CALIBRATED_HEADER = ("model", "`workload`: accuracy", "AUC", "five simulated classes: accuracy", "AUC")


ABLATION_HEADER = ("`fb-spddgnet` on `workload`, 4 folds", "fully aligned (`ridge=1e-4`)", "`align=none`")


def _accuracy(run: kit.Run) -> str:
    return f"{run.scores['accuracy']:.1%} ± {100 * run.scores['accuracy_sd']:.1f}"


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
            train_once(model, data, leave_out=2, calibration=5, repeats=repeats, nested=False, **parameters)
            for data in sets
        ]
        yield (
            f"`{model}`{' + CCSA' * bool(parameters)}",
            *(cell for run in runs for cell in (_accuracy(run), score_text(run.scores))),
        )


def ablation(bench: Bench) -> Rows:
    data = kit.load(bench.recording("workload"))
    for name, parameters in (
        ("one module for everyone", {"subject_module": False}),
        ("one a subject, centring and scaling only", {"rotation": False, "bias": False}),
        ("one module a subject (default)", {}),
    ):
        runs = (
            train_once("fb-spddgnet", data, folds=4, nested=False, align=align, ridge=1e-4, **parameters)
            for align in ("subject", "none")
        )
        yield name, *(score_text(run.scores) for run in runs)


JOBS = {
    "calibrated": Job(CALIBRATED_HEADER, calibrated),
    "ablation": Job(ABLATION_HEADER, ablation),
}
