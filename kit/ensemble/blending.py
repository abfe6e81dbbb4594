"""A new run from saved ones, with no retraining."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from kit.data.challenge.situation import Situation
from kit.ensemble.candidates import kind_of
from kit.ensemble.halves import for_each_kind
from kit.ensemble.learning import RecipeLearner
from kit.ensemble.nested import nest
from kit.ensemble.portfolio import prior_of
from kit.ensemble.recipe import FixedChoices, Pool, Recipe
from kit.errors import KitError
from kit.explaining.pattern import mix_patterns
from kit.models.parameters import jsonable
from kit.progress import say
from kit.runs.dependence import is_transductive, rehearsal_of
from kit.runs.metric import describe_metric, find_metric, metric_of
from kit.runs.recording import Recorder, as_member, most_seen, scores_of
from kit.runs.run import Run, layout_of, model_files, require_comparable, validation_outcome
from kit.runs.store import RunLike, open_run
from kit.types import Json, StrPath
from kit.validation.predictions import Outcome

_SHARED = ("seed", "data", "protocol", "situation", "batch", "several_sessions")


def blend(
    runs: Sequence[RunLike],
    *,
    weights: Sequence[float] | None = None,
    sigma: float | None = None,
    pool: Pool | None = None,
    metric: str | None = None,
    name: str | None = None,
    note: str = "",
    force: bool = False,
    workspace: StrPath = ".",
) -> Run:
    """Average the predictions of saved runs, smooth them and pool them over time.

    `sigma` is the Gaussian's width in seconds. `pool` is "none", "trial" or a window (start, end) in seconds;
    a given `sigma` makes it "none". Whatever is not given is learned, and the score is then nested.
    `metric` is by default that of the first run.
    """
    recorder = Recorder(workspace, name, force, note)
    if isinstance(runs, str | Run) or not runs:
        raise KitError("Give the runs to blend as a list.")
    members = [open_run(run, workspace=workspace) for run in runs]
    layout = layout_of(members[0])
    fixed = FixedChoices.checked(weights, sigma, pool, len(members), layout)
    if sigma and sigma >= layout.n_times / layout.sfreq:
        say(f"sigma is in seconds, so {sigma:g} flattens the trial. As samples, write {sigma / layout.sfreq:g}.")
    return recorder.save(*make_blend(members, fixed, metric=metric))


def make_blend(
    members: list[Run],
    fixed: FixedChoices,
    described: Json | None = None,
    metric: str | None = None,
    priors: Sequence[float] | None = None,
) -> tuple[Json, Outcome]:
    """A blend's record and outcome. It holds its own copy of its members' models, so it outlives them.

    `described` replaces keys of the record. The metric is by default the first member's, and the `priors` are
    those of the members' models.
    """
    require_comparable(members, "blend")
    if "halves" in members[0].record:
        return _blend_halves(members, fixed, metric)
    first = members[0].record
    outcomes = [validation_outcome(run) for run in members]
    learned = _left_open(fixed)
    not_nested = [run.name for run, outcome in zip(members, outcomes) if not outcome.inner]
    if learned and not_nested:
        say(f"{not_nested[0]} has no inner predictions (--no-nested, or too few subjects), so nothing is learned.")
        learned = []

    learner = learner_for(members, fixed, metric, priors)
    recipe, outcome = nest(outcomes, learner, learner.apply)
    record = {
        "model": "blend",
        "parameters": {},
        **{key: first[key] for key in _SHARED if key in first},
        "transductive": any(is_transductive(members[number].record) for number in recipe.used),
        **describe_metric(learner.metric),
        "saw": most_seen(members[number].record for number in recipe.used),
        "shares_training": bool(learned) or any(run.record["shares_training"] for run in members),
        "blend": {
            "runs": [run.name for run in members],
            **asdict(recipe),
            "shares": recipe.weights,
            "learned": learned,
            "priors": learner.priors.tolist(),
            "given": asdict(fixed),
        },
        "members": [as_member(run) for run in members],
        "pattern": mix_patterns([run.record["pattern"] for run in members], recipe.weights),
        **(described or {}),
    }
    outcome = replace(outcome, files=_model_files(members, recipe))
    return jsonable(record) | {"scores": scores_of(record, outcome)}, outcome


def learner_for(
    members: list[Run], fixed: FixedChoices, metric: str | None = None, priors: Sequence[float] | None = None
) -> RecipeLearner:
    """The arguments are those of `make_blend`."""
    first, layout = members[0].record, layout_of(members[0])
    rehearsal = rehearsal_of(first)
    kind = kind_of(layout.target, rehearsal.known, members[0].scores["one_class_a_person"])
    return RecipeLearner(
        fixed,
        priors=np.array(priors or [prior_of(run.model, kind) for run in members]),
        centred=np.array([is_transductive(run.record) for run in members]),
        layout=layout,
        metric=metric_of(first) if metric is None else find_metric(metric),
        rehearsal=rehearsal,
    )


def _blend_halves(members: list[Run], fixed: FixedChoices, metric: str | None) -> tuple[Json, Outcome]:
    """Runs for a mixed test are blended once for its known people, and once for its new ones."""
    workspace = members[0].folder.parents[1]

    def half(situation: Situation) -> Run:
        own = [open_run(run.record["halves"][situation.test], workspace=run.folder.parents[1]) for run in members]
        return Recorder(workspace, suffix=situation.test).save(*make_blend(own, fixed, metric=metric))

    return for_each_kind(rehearsal_of(members[0].record).situation, half)


def _left_open(fixed: FixedChoices) -> list[str]:
    """What is to be learned. Smoothing makes no difference to what is pooled."""
    choices = [choice for choice, value in asdict(fixed).items() if value is None]
    if fixed.pool not in (None, "none"):
        return [choice for choice in choices if choice != "sigma"]
    return choices


def _model_files(members: list[Run], recipe: Recipe) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for number in recipe.used:
        files |= {f"{number}/{name}": content for name, content in model_files(members[number]).items()}
    return files
