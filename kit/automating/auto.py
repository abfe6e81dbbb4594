"""From a data set to the best honest run within a time budget."""

import math
import time
from dataclasses import asdict
from pathlib import Path

from kit.automating import clock
from kit.automating.scheduling import train_members
from kit.automating.trainer import Trainer
from kit.data.challenge.situation import Situation, Test
from kit.data.load import DataLike, as_dataset
from kit.ensemble.blending import make_blend
from kit.ensemble.halves import for_each_kind
from kit.ensemble.recipe import FixedChoices
from kit.errors import KitError, require_whole
from kit.runs import words
from kit.runs.experiment import Plan
from kit.runs.metric import metric_for
from kit.runs.recording import Recorder
from kit.runs.run import Run
from kit.scoring.statistics import ALPHA
from kit.threads import job_count
from kit.types import Json, StrPath
from kit.validation.predictions import Outcome
from kit.validation.protocols.choosing import protocol_for, rehearsed, situation_for
from kit.validation.protocols.protocol import Protocol
from kit.validation.running.intake import Drop, check_training_data

AUTO_CHOICES = FixedChoices(pool="trial")
"""On real recordings, a learned time window adds nothing to the portfolio."""


def auto(
    data: DataLike = None,
    *,
    budget: float = 5.0,
    name: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    drop: Drop = "none",
    metric: str | None = None,
    prior: bool = True,
    centring: bool = True,
    test: str | None = None,
    folds: int | None = None,
    leave_out: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    workspace: StrPath = ".",
) -> Run:
    """Train the model families that fit into `budget` minutes, record each, and return their nested blend.

    The blend is returned even where one member scores higher, since picking that member afterwards would
    flatter it. Matching saved runs are reused, so a second call carries on where the first ended. `metric`
    overrides the challenge's, and `prior=False` ignores where the challenge expects the effect.
    `centring=False` trains plain members alone, for a test whose sessions have other class shares than training.
    Validation rehearses the data's test, unless `test`, `folds` or `leave_out` says otherwise, as in `kit.train`.
    """
    require_whole(0, seed=seed)
    if not 0 < budget < math.inf:
        raise KitError(f"The budget must be a number of minutes above 0, not {budget}.")
    end = clock.deadline(budget)
    recorder = Recorder(workspace, name, force)
    dataset = as_dataset(data, workspace)
    asked, judged_by = Protocol(folds, leave_out), metric_for(dataset, metric)
    check_training_data(dataset, drop)  # here, a fault is said once rather than for every member
    used_prior = dataset.challenge.prior if prior else None
    summary = {"budget": budget, "prior": asdict(used_prior) if used_prior else None}

    def blend_for(situation: Situation, end: float, suffix: str = "") -> tuple[Json, Outcome]:
        protocol = asked if asked.is_chosen else protocol_for(dataset, situation)
        plan = Plan(protocol, seed, drop, metric=metric, situation=situation)
        trainer = Trainer(
            dataset, plan, situation, judged_by, Path(workspace), job_count(jobs), scheduler, prior, suffix
        )
        members = train_members(trainer, end)
        runs = {member.outcome: member.row.prior for member in members if isinstance(member.outcome, Run)}
        record, outcome = make_blend(list(runs), AUTO_CHOICES, metric=judged_by.name, priors=list(runs.values()))
        weights = dict(zip(record["blend"]["runs"], record["blend"]["weights"]))
        steps = [member.to_json() for member in members]
        steps = [step | {"outcome": _role(weights[step["run"]])} if "run" in step else step for step in steps]
        return record | {"auto": summary | {"steps": steps} | _conclusion(record)}, outcome

    situation = situation_for(dataset, test, centring)
    if asked.is_chosen:
        situation = rehearsed(situation, asked)
    if situation.test is not Test.MIXED:
        return recorder.save(*blend_for(situation, end), "auto")

    def half(own: Situation) -> Run:
        own_end = end if own.test is Test.NEW_PEOPLE else (time.monotonic() + end) / 2
        return Recorder(workspace, suffix=own.test).save(*blend_for(own, own_end, own.test), "auto")

    record, outcome = for_each_kind(situation, half)
    steps = [step for member in record["members"] for step in member["auto"]["steps"]]
    return recorder.save(record | {"auto": summary | {"steps": steps} | _conclusion(record)}, outcome, "auto")


def _role(weight: float) -> str:
    return f"carries {words.share_text(weight)} of the blend" if weight else "no weight in the blend"


def _conclusion(record: Json) -> Json:
    blends = [half["blend"] for half in record["members"]] if "halves" in record else [record["blend"]]
    weights = [weight for blend in blends for weight in blend["weights"]]
    runs = f"{sum(map(bool, weights))} of the {len(weights)} trained runs"
    found = record["scores"]["p_value"] <= ALPHA
    if not found:
        text = (
            f"The blend of {runs} cannot be told from chance. That does not show that there is no effect, "
            "and it is still the best bet for the test."
        )
    elif any(blend["learned"] for blend in blends):
        text = f"Chose the nested blend of {runs}, with weights learned on their out-of-fold predictions."
    else:
        text = f"Chose the mean of {len(weights)} runs. There are too few trials or people to learn their weights."
    return {"found": found, "conclusion": text}
