"""How closely and how quickly exports answer, on one core and with NumPy alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import kit
from benchmarks.measure import Bench, Job
from kit.models import registry
from kit.runs.run import Run

HEADER = ("run", "kB", "largest difference", "import and load, s", "first trial, ms", "a trial, ms")
Rows = Iterator[tuple[str, ...]]

_BLENDS = {
    "3 light models": ("erp-lr", "csp-lda", "theta-lda"),
    "4 for faint effects": ("bayes-scan", "lowrank-lda", "fbts-graph", "power-lda"),
    "6 of all families": ("tf-ridge", "fbts-lr", "lowrank-lda", "xdawn-ts", "templates", "lightgbm"),
}
_SSVEP = ("cca", "trca", "trca-r")
_TRIALS_EACH = 120


def _as_stream(data: kit.Dataset) -> kit.Dataset:
    """Some trials of four training people, in mixed order."""
    rng, people = np.random.default_rng(0), data.train[:4]
    picks = [rng.permutation(len(subject))[:_TRIALS_EACH] for subject in people]
    stream = kit.Dataset.from_arrays(
        np.concatenate([subject.signals[own] for subject, own in zip(people, picks)]),
        np.concatenate([np.asarray(subject.labels)[own] for subject, own in zip(people, picks)]),
        np.concatenate([[subject.id] * len(own) for subject, own in zip(people, picks)]),
        sfreq=data.layout.sfreq,
        tmin=data.layout.tmin,
        metric="log_loss",
        delivery="stream",
    )
    return replace(stream, test=data.test)


def exports(bench: Bench) -> Rows:
    """The simulated challenge has 16 channels and one second at 200 Hz."""
    data, workspace = _as_stream(kit.load(bench.simulated(size="small", effect=3))), bench.scratch / "exports"

    def row(name: str, run: Run) -> tuple[str, ...]:
        result = kit.export(run, workspace / "model.zip", data, force=True)
        times = (f"{1000 * result[key]:.1f}" for key in ("first_trial_seconds", "seconds_a_trial"))
        difference, load = f"{result['largest_difference']:.0e}", f"{result['load_seconds']:.2f}"
        return name, f"{result['bytes'] / 1000:.0f}", difference, load, *times

    runs = {}
    for model in registry.BUILT_IN:
        unfitted = registry.find(model).make({})
        if unfitted.exports and unfitted.serves("classes") and not unfitted.reads_frames:
            parameters = {"frequencies": (10, 12)} if model in _SSVEP else {}
            runs[model] = kit.train(model, data, nested=False, workspace=workspace, parameters=parameters)
            yield row(f"`{model}`", runs[model])
    yield row("`hybrid`", kit.train("hybrid", data, workspace=workspace))
    for name, models in _BLENDS.items():
        members = [runs[model] for model in models]
        yield row(f"blend of {name}", kit.blend(members, weights=[1] * len(members), workspace=workspace))


JOBS = {"export": Job(HEADER, exports, measures_speed=True)}
