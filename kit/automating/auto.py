"""From a data set to the best honest run within a time budget."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from kit.automating import clock
from kit.automating.member_training import MemberTrainer
from kit.automating.members import saved_member, sort_included
from kit.automating.scheduling import open_scheduler
from kit.automating.search import Ending, Search
from kit.data.challenge.situation import Situation, Test
from kit.data.dataset import Dataset
from kit.data.load import DataLike, as_dataset
from kit.ensemble.mixed_test import for_each_kind
from kit.errors import KitError, require_whole
from kit.models import plugins, registry
from kit.predictor.preprocessing import preprocessed_layout
from kit.runs import words
from kit.runs.experiment import Plan
from kit.runs.metric import metric_for
from kit.runs.record import MIXED_TEST_KINDS, BlendRecord, MixedTestRecord, Record
from kit.runs.run import Run, group_of, record_of
from kit.runs.saving import Destination
from kit.runs.store import RunLike, open_run
from kit.scoring.statistics import ALPHA
from kit.threads import job_count
from kit.types import Json, StrPath
from kit.validation.predictions import Outcome
from kit.validation.protocols.choosing import protocol_for, rehearsed, situation_for
from kit.validation.protocols.folds import strata
from kit.validation.protocols.protocol import Protocol
from kit.validation.running.intake import Drop, check_training_data

_ENDINGS = {
    Ending.OUT_OF_TIME: "The budget ran out: a second call, or a larger budget, continues the search.",
    Ending.FEW_TRIALS: "Networks and variations seldom help with so few trials; a budget above 5 minutes tries them.",
    Ending.NO_GAIN: "Further members have stopped helping, so a larger budget would not be used.",
    Ending.NO_EFFECT: "No variations were tried, as they would fit the noise.",
}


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
    prep: Mapping[str, Any] | None = None,
    include: Sequence[RunLike] = (),
    test: str | None = None,
    folds: int | None = None,
    leave_out: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    workspace: StrPath = ".",
) -> Run:
    """Train the models that suit the data within a time budget, save each, and return their nested blend.

    First come the quick models, then networks, then variations of those that carry weight, while they help.
    Saved runs that match are reused, so a second call continues the first. Registered plugins join by themselves.
    The blend is returned even where a member scores higher, since the highest of many scores is optimistic.

    Parameters
    ----------
    data : Dataset or path, optional
        By default, `data/` in the workspace.
    budget : float
        The most minutes to spend.
    name : str, optional
        The blend's name. By default "auto", numbered if it is taken.
    seed : int
        Seeds the models, and any random choice of trials.
    jobs : int, optional
        The number of workers. By default, one a core.
    drop : {"none", "nan", "artefacts"}
        Leave trials with NaN, or also those with artefacts, out of training.
    metric : str, optional
        In place of the challenge's.
    prior : bool
        Use the band, time and channels in which the challenge expects the effect.
    centring : bool
        Normalise each test session on its own trials. Turn it off if their class shares differ widely.
    prep : dict, optional
        Preprocessing, over the challenge's [prep]: `notch`, `eyes`, `channels`, `reference`, `crop`, `resample` and
        `components`.
    include : list of str or Run
        Further members: any models, or saved runs.
    test : {"new-people", "known-people", "mixed"}, optional
        Whom the test is on. By default, the data tells.
    folds : int, optional
        Validate by grouped k-fold.
    leave_out : int, optional
        Hold out so many subjects a fold.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers do the training.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    Run
        The blend.

    Examples
    --------
    >>> kit.auto("data", budget=0.02).name
    'auto'
    """
    require_whole(0, seed=seed)
    if not 0 < budget < math.inf:
        raise KitError(f"The budget must be a number of minutes above 0, not {budget}.")
    end = clock.deadline(budget)
    destination = Destination(workspace, name, force)
    dataset = as_dataset(data, workspace)
    asked, judged_by = Protocol(folds, leave_out), metric_for(dataset, metric)
    check_training_data(dataset, drop)  # here, a fault is said once rather than for every member
    preprocessing = dataset.challenge.prep.updated(prep)
    preprocessed_layout(preprocessing, dataset.layout)
    include = [include] if isinstance(include, str | Run) else include
    models, saved_runs = sort_included([*plugins.users_models(), *include], workspace)
    snapshot = plugins.Snapshot.take([model for model in models if model in registry.names()], judged_by.module)
    used_prior = dataset.challenge.prior if prior else None
    summary: Json = {"budget": budget, "prior": asdict(used_prior) if used_prior else None}

    def blend_for(situation: Situation, end: float, suffix: str = "") -> tuple[Record, Outcome]:
        protocol = asked if asked.is_chosen else protocol_for(dataset, situation)
        plan = Plan(protocol, seed, drop, metric=metric, situation=situation, prep=preprocessing)
        saved = [_comparable_run(run, dataset, plan) for run in saved_runs]
        trainer = MemberTrainer(
            dataset,
            plan,
            situation,
            judged_by,
            Path(workspace),
            job_count(jobs),
            scheduler,
            prior,
            models,
            snapshot,
            suffix,
        )
        with open_scheduler(trainer, end) as members_scheduler:
            search = Search(members_scheduler, [saved_member(run, trainer.kind) for run in saved], budget)
            blend, ending = search.run()
        steps = [member.to_json() for member in search.members]
        steps = [step | {"outcome": _role(blend.weights[step["run"]])} if "run" in step else step for step in steps]
        conclusion = _conclusion(blend.record, [blend.record], ending)
        return replace(blend.record, auto=summary | {"steps": steps} | conclusion), blend.outcome

    situation = situation_for(dataset, test, centring)
    if asked.is_chosen:
        situation = rehearsed(situation, asked)
    if situation.test is not Test.MIXED:
        return destination.save(*blend_for(situation, end), "auto")

    def blend_for_kind(part: Situation) -> Run:
        part_end = end if part.test is Test.NEW_PEOPLE else (time.monotonic() + end) / 2
        member = Destination(workspace, suffix=part.test, standalone=False)
        return member.save(*blend_for(part, part_end, part.test), "auto")

    record, outcome = for_each_kind(situation, blend_for_kind)
    blends = [member for member in record.members if isinstance(member, BlendRecord)]
    summary["steps"] = [step for blend in blends for step in (blend.auto or {})["steps"]]
    ending = min((Ending((blend.auto or {})["ending"]) for blend in blends), key=list(Ending).index)
    return destination.save(replace(record, auto=summary | _conclusion(record, blends, ending)), outcome, "auto")


def _comparable_run(run: Run, data: Dataset, plan: Plan) -> Run:
    """The run, or for a mixed test its member for the plan's kind of subject. It is refused before any training."""
    record, situation = record_of(run), plan.situation or data.situation
    if isinstance(record, MixedTestRecord):
        run = open_run(record.member_names[MIXED_TEST_KINDS.index(situation.test)], workspace=run.folder.parents[1])
    protocol = plan.protocol
    if data.one_class_a_person:
        protocol = protocol.for_people_of_one_class(strata({s.id: np.asarray(s.labels) for s in data.train}))
    protocol = protocol.for_situation(situation)
    found = group_of(run)
    if found.fingerprint != data.fingerprint:
        raise KitError(f"Cannot include {run.name}: it was trained on other data ({record.data.name}).")
    if (found.protocol, found.delivery) != (protocol.label, situation.delivery):
        raise KitError(
            f"Cannot include {run.name}: it was validated by {found.protocol} as a {found.delivery}, and `kit auto` "
            f"validates by {protocol.label} as a {situation.delivery}. Train it again that way."
        )
    return run


def _role(weight: float) -> str:
    return f"carries {words.share_text(weight)} of the blend" if weight else "no weight in the blend"


def _conclusion(record: Record, blends: list[BlendRecord], ending: Ending) -> Json:
    weights = [weight for blend in blends for weight in blend.recipe.weights]
    runs = f"{sum(map(bool, weights))} of the {len(weights)} trained runs"
    found = record.scores["p_value"] <= ALPHA
    if not found:
        text = (
            f"The blend of {runs} cannot be told from chance. There may still be an effect, "
            "and the blend is still the run to submit."
        )
    elif any(blend.learned for blend in blends):
        nested = "nested" if all(blend.nested for blend in blends) else "cross-validated"
        text = f"Chose the {nested} blend of {runs}, with weights learned on their out-of-fold predictions."
    else:
        text = f"Chose the mean of {len(weights)} runs. There are too few trials or people to learn their weights."
    return {"found": found, "ending": ending.value, "conclusion": f"{text} {_ENDINGS[ending]}"}
