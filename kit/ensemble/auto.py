"""From a data set to the best honest run within a time budget."""

import math
import time
from dataclasses import dataclass

from kit.data.dataset import Dataset
from kit.data.load import DataLike, as_dataset
from kit.ensemble.blending import make_blend
from kit.ensemble.recipe import FixedChoices
from kit.errors import KitError, require_whole
from kit.models import registry
from kit.progress import say
from kit.runs.experiment import Plan, open_experiment
from kit.runs.recording import Recorder
from kit.runs.run import Run
from kit.runs.words import share_text
from kit.scoring.statistics import ALPHA
from kit.threads import job_count
from kit.types import Json, StrPath
from kit.validation.intake import Drop, check_training_data
from kit.validation.workers import OutOfTimeError

# Each family's cost in core-seconds for 14 subjects: to start, and for each million samples.
_FAMILIES = {
    "theta-lda": (1, 0.06),
    "erd": (1, 0.06),
    "csp-lda": (1, 0.06),
    "erp-lr": (1, 0.12),
    "toeplitz-lda": (1, 0.12),
    "power-lda": (1, 0.14),
    "rct": (1, 0.12),
    "tf-ts": (1, 0.22),
    "lowrank-lda": (1, 0.25),
    "xdawn-ts": (1, 0.3),
    "cca": (1, 0.4),
    "trca-r": (1, 0.5),
    "tsm-svm": (2, 0.5),
    "fbts-graph": (3, 0.7),
    "lightgbm": (6, 2.5),
    "eegnet": (90, 22),
    "shallow-fbcsp": (120, 20),
    "eeg-tcnet": (130, 48),
    "fb-spddgnet": (450, 180),
}
_BLEND_COST = (3, 0.4)


def auto(
    data: DataLike = None,
    *,
    budget: float = 5.0,
    name: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    drop: Drop = "none",
    force: bool = False,
    workspace: StrPath = ".",
) -> Run:
    """Train the model families that fit into `budget` minutes, record each, and return their nested blend.

    The blend is returned even where one member scores higher, since picking that member afterwards would
    flatter it. Matching saved runs are reused, so a second call carries on where the first ended.
    """
    require_whole(0, seed=seed)
    if not 0 < budget < math.inf:
        raise KitError(f"The budget must be a number of minutes above 0, not {budget}.")
    recorder, end = Recorder(workspace, name, force), time.monotonic() + 60 * budget
    dataset, plan = as_dataset(data, workspace), Plan(seed=seed, drop=drop)
    check_training_data(dataset, drop)
    clock, runs, steps = _Clock(dataset, job_count(jobs), end), list[Run](), list[Json]()
    for model, cost in _FAMILIES.items():
        try:
            registry.find(model).make({}).check(dataset.layout)
        except KitError:
            steps.append({"model": model, "outcome": "left out: it does not suit this data"})
            continue
        try:
            runs.append(run := _obtain(model, cost, dataset, plan, workspace, clock, required=not runs))
            steps.append({"model": model, "run": run.name, "window_auc": run.window_auc, "chance": run.chance})
            say(f"{model}: {run.window_auc:.4f} (chance {run.chance:.4f})")
        except KitError as error:
            if not runs:
                raise
            steps.append({"model": model, "outcome": f"left out: {error}"})
    record, outcome = make_blend(runs, FixedChoices())
    shares = dict(zip(record["blend"]["runs"], record["blend"]["shares"]))
    for step in steps:
        step.setdefault("outcome", _role(shares.get(step.get("run"), 0)))
    return recorder.save(record | {"auto": _conclusion(record["scores"], budget, steps)}, outcome, "auto")


@dataclass
class _Clock:
    """Forecasts what a family will take, and corrects itself by what the earlier ones took."""

    data: Dataset
    jobs: int
    end: float
    forecast: float = 20.0  # a prior, so that one slow start does not set the pace
    spent: float = 20.0

    def nominal(self, cost: tuple[float, float]) -> float:
        layout, people = self.data.layout, self.data.train
        samples = sum(map(len, people)) * layout.n_channels * layout.n_times / 1e6
        fits = len(people) + 7
        return (cost[0] + cost[1] * samples) * fits / 21 / min(self.jobs, fits)

    def seconds(self, cost: tuple[float, float]) -> float:
        return self.nominal(cost) * self.spent / self.forecast

    @property
    def deadline(self) -> float:
        return self.end - self.jobs * self.nominal(_BLEND_COST)


def _obtain(
    model: str, cost: tuple[float, float], data: Dataset, plan: Plan, workspace: StrPath, clock: _Clock, required: bool
) -> Run:
    with open_experiment(
        data, plan, workspace, clock.jobs, deadline=None if required else clock.deadline
    ) as experiment:
        if saved := experiment.saved(job := experiment.job(model, {})):
            return saved
        if not required and (needed := clock.seconds(cost)) > (left := clock.deadline - time.monotonic()):
            raise OutOfTimeError(f"it needs about {needed:.0f} s, and {max(left, 0):.0f} s were left")
        run = experiment.train(job, Recorder(workspace))
    clock.forecast += clock.nominal(cost)
    clock.spent += run.record["seconds"]
    return run


def _role(share: float) -> str:
    return f"carries {share_text(share)} of the blend" if share else "no weight: it adds nothing to the others"


def _conclusion(scores: Json, budget: float, steps: list[Json]) -> Json:
    found, count = scores["p_value"] <= ALPHA, sum("run" in step for step in steps)
    if found:
        text = f"Chose the nested blend of {count} runs, weighted by what each adds for subjects it has not seen."
    else:
        text = f"Nothing was found: the blend of {count} runs cannot be told from chance."
    return {"budget": budget, "found": found, "conclusion": text, "steps": steps}
