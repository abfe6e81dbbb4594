"""From a data set to the best honest run within a time budget."""

import math
import time
from dataclasses import asdict, replace
from pathlib import Path

from kit.automating import clock
from kit.automating.member_training import MemberTrainer
from kit.automating.scheduling import train_members
from kit.data.challenge.situation import Situation, Test
from kit.data.load import DataLike, as_dataset
from kit.ensemble.blending import make_blend
from kit.ensemble.choices import FixedChoices
from kit.ensemble.mixed_test import for_each_kind
from kit.errors import KitError, require_whole
from kit.runs import words
from kit.runs.experiment import Plan
from kit.runs.metric import metric_for
from kit.runs.record import BlendRecord, Record
from kit.runs.run import Run
from kit.runs.saving import Destination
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
    destination = Destination(workspace, name, force)
    dataset = as_dataset(data, workspace)
    asked, judged_by = Protocol(folds, leave_out), metric_for(dataset, metric)
    check_training_data(dataset, drop)  # here, a fault is said once rather than for every member
    used_prior = dataset.challenge.prior if prior else None
    summary: Json = {"budget": budget, "prior": asdict(used_prior) if used_prior else None}

    def blend_for(situation: Situation, end: float, suffix: str = "") -> tuple[Record, Outcome]:
        protocol = asked if asked.is_chosen else protocol_for(dataset, situation)
        plan = Plan(protocol, seed, drop, metric=metric, situation=situation)
        trainer = MemberTrainer(
            dataset, plan, situation, judged_by, Path(workspace), job_count(jobs), scheduler, prior, suffix
        )
        members = train_members(trainer, end)
        runs = {member.outcome: member.row.prior for member in members if isinstance(member.outcome, Run)}
        record, outcome = make_blend(list(runs), AUTO_CHOICES, metric=judged_by.name, priors=list(runs.values()))
        assert isinstance(record, BlendRecord)
        weights = dict(zip(record.member_names, record.recipe.weights))
        steps = [member.to_json() for member in members]
        steps = [step | {"outcome": _role(weights[step["run"]])} if "run" in step else step for step in steps]
        return replace(record, auto=summary | {"steps": steps} | _conclusion(record, [record])), outcome

    situation = situation_for(dataset, test, centring)
    if asked.is_chosen:
        situation = rehearsed(situation, asked)
    if situation.test is not Test.MIXED:
        return destination.save(*blend_for(situation, end), "auto")

    def blend_for_kind(part: Situation) -> Run:
        part_end = end if part.test is Test.NEW_PEOPLE else (time.monotonic() + end) / 2
        return Destination(workspace, suffix=part.test).save(*blend_for(part, part_end, part.test), "auto")

    record, outcome = for_each_kind(situation, blend_for_kind)
    blends = [member for member in record.members if isinstance(member, BlendRecord)]
    summary["steps"] = [step for blend in blends for step in (blend.auto or {})["steps"]]
    return destination.save(replace(record, auto=summary | _conclusion(record, blends)), outcome, "auto")


def _role(weight: float) -> str:
    return f"carries {words.share_text(weight)} of the blend" if weight else "no weight in the blend"


def _conclusion(record: Record, blends: list[BlendRecord]) -> Json:
    weights = [weight for blend in blends for weight in blend.recipe.weights]
    runs = f"{sum(map(bool, weights))} of the {len(weights)} trained runs"
    found = record.scores["p_value"] <= ALPHA
    if not found:
        text = (
            f"The blend of {runs} cannot be told from chance. That does not show that there is no effect, "
            "and it is still the best bet for the test."
        )
    elif any(blend.learned for blend in blends):
        text = f"Chose the nested blend of {runs}, with weights learned on their out-of-fold predictions."
    else:
        text = f"Chose the mean of {len(weights)} runs. There are too few trials or people to learn their weights."
    return {"found": found, "conclusion": text}
