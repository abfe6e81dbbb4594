"""The checks that every model must pass, on small simulated data."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kit.data.dataset import Dataset
from kit.data.simulation.simulator import PARADIGMS, Simulation
from kit.errors import KitError
from kit.models import registry, saving
from kit.models.base import Model
from kit.types import Array, Json
from kit.validation.cache import Cache
from kit.validation.intake import Intake
from kit.validation.protocol import Fold
from kit.validation.runner import Runner, as_files
from kit.validation.tasks import compute_features, infer
from kit.validation.workers import open_workers

_TOLERANCE = 1e-4


def check_model(name: str, parameters: Mapping[str, Any] | None = None) -> Json:
    """Run the contract checks on a registered model: `checks` says which passed, and `faults` why not."""
    entry = registry.find(name)
    with tempfile.TemporaryDirectory() as scratch:
        trial = _Trial(lambda: entry.make(parameters or {}), Cache(Path(scratch)))
        checks: dict[str, Callable[[], Array]] = {
            "gives probabilities of the right shape, in [0, 1]": trial.plain,
            "gives the same result with the same seed": trial.again,
            "predicts the same after saving and loading": trial.reloaded,
            "ignores the held-out subject's labels": trial.relabelled,
            "ignores the order of the held-out trials": trial.reordered,
        }
        passed, faults = {}, []
        for claim, predict in checks.items():
            try:
                gap = float(np.abs(predict() - trial.plain()).max())
                fault = f"predictions differ by up to {gap:.2g}." if gap > _TOLERANCE else None
            except KitError as error:
                fault = str(error)
            passed[claim] = fault is None
            if fault:
                faults.append(f"{name} fails the check that it {claim}: {fault}")
            if not any(passed.values()):
                break
    return {"model": name, "checks": passed, "faults": faults}


def _suitable_data(model: Model) -> Dataset:
    refusals = []
    for paradigm, layout in PARADIGMS.items():
        try:
            model.check(layout)
            return replace(Simulation("tiny", paradigm=paradigm).dataset(), test=())
        except KitError as error:
            refusals.append(error)
    raise refusals[0]


class _Trial:
    """One fold, with the first subject held out, run in several ways that must agree."""

    def __init__(self, make: Callable[[], Model], cache: Cache) -> None:
        self.make, self.cache, self.data = make, cache, _suitable_data(make())
        self.cache.cap = 0
        self.held, *self.others = self.data.train

    def _run(self, data: Dataset, score: bool = True) -> Any:
        fit = {subject.id: np.arange(len(subject)) for subject in self.others}
        fold = Fold("0", fit, {self.held.id: np.arange(len(self.held))}) if score else Fold("final", fit)
        with open_workers(1, None, self.cache, None) as workers:
            runner, model = Runner(data, workers, self.cache), self.make()
            runner.prepare(model)
            results = runner.run(model, "", [fold], seed=0)
        return runner.held_out(fold, results)[0].probabilities if score else as_files(results["final"])

    def _with_held(self, **changes: Array) -> Array:
        return self._run(replace(self.data, train=(replace(self.held, **changes), *self.others)))  # type: ignore[arg-type]

    @cached_property
    def _first(self) -> Array:
        return self._run(self.data)

    def plain(self) -> Array:
        return self._first

    def again(self) -> Array:
        return self._run(self.data)

    def reloaded(self) -> Array:
        model, intake = self.make(), Intake(self.held, self.data.layout)
        model.layout_ = self.data.layout
        saving.restore(model, self._run(self.data, score=False))
        return intake.restore(infer(model, compute_features(model, intake.trials(model)).values))

    def relabelled(self) -> Array:
        return self._with_held(labels=np.random.default_rng(0).permutation(np.asarray(self.held.labels)))

    def reordered(self) -> Array:
        order = np.random.default_rng(1).permutation(len(self.held))
        return self._with_held(signals=self.held.signals[order], labels=np.asarray(self.held.labels)[order])[
            np.argsort(order)
        ]
