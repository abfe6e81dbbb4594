"""A new run from saved ones, with no retraining."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from kit.data.layout import Layout
from kit.ensemble.learning import learn_recipe
from kit.ensemble.nested import nest
from kit.ensemble.recipe import FixedChoices, Pool, Recipe
from kit.errors import KitError
from kit.models.parameters import jsonable
from kit.progress import say
from kit.runs.recording import SAW, Recorder, scores_of
from kit.runs.run import Run, held_out, inner_held_out, layout_of, model_files, require_comparable
from kit.runs.store import RunLike, open_run
from kit.types import Json, StrPath
from kit.validation.predictions import Outcome

_NOT_FOR_MEMBERS = ("files", "scores", "pattern", "versions")


def blend(
    runs: Sequence[RunLike],
    *,
    weights: Sequence[float] | None = None,
    sigma: float | None = None,
    pool: Pool | None = None,
    name: str | None = None,
    note: str = "",
    force: bool = False,
    workspace: StrPath = ".",
) -> Run:
    """Average the probabilities of saved runs, smooth them and pool them over time.

    `sigma` is the Gaussian's width in seconds. `pool` is "none", "trial" or a window (start, end) in seconds;
    a given `sigma` makes it "none". Whatever is not given is learned, and the score is then nested.
    """
    recorder = Recorder(workspace, name, force, note)
    if isinstance(runs, str | Run) or not runs:
        raise KitError("Give the runs to blend as a list.")
    members = [open_run(run, workspace=workspace) for run in runs]
    layout = layout_of(members[0])
    given = FixedChoices.checked(weights, sigma, pool, len(members), layout)
    if sigma and sigma >= layout.n_times / layout.sfreq:
        say(f"sigma is in seconds, so {sigma:g} flattens the trial. As samples, write {sigma / layout.sfreq:g}.")
    return recorder.save(*make_blend(members, given))


def make_blend(members: list[Run], given: FixedChoices, described: Json | None = None) -> tuple[Json, Outcome]:
    """A blend's record and outcome. It holds its own copy of its members' models, so it outlives them."""
    require_comparable(members, "blend")
    first, layout = members[0].record, layout_of(members[0])
    outcomes = [Outcome(held_out(run), inner_held_out(run), {}) for run in members]
    learned = [
        key
        for key, value in asdict(given).items()
        if value is None and (key != "sigma" or given.pool in (None, "none"))
    ]
    if learned and (bare := [run.name for run, outcome in zip(members, outcomes) if not outcome.inner]):
        say(f"{bare[0]} has no inner predictions (--no-nested, or too few subjects), so nothing is learned.")
        learned = []
    recipe, predictions, inner = nest(
        outcomes,
        lambda evidence: learn_recipe(evidence, given, len(members), layout),
        lambda recipe, probabilities: recipe.apply(probabilities, layout),
    )
    shares = _shares(outcomes, recipe, layout)
    used = [number for number, weight in enumerate(recipe.weights) if weight]
    files = {f"{n}/{name}": content for n in used for name, content in model_files(members[n]).items()}
    record = {
        "model": "blend",
        "parameters": {},
        **{key: first[key] for key in ("seed", "data", "protocol")},
        "saw": max((run.record["saw"] for run in members), key=SAW.index),
        "shares_training": bool(learned) or any(run.record["shares_training"] for run in members),
        "blend": {
            "runs": [run.name for run in members],
            **asdict(recipe),
            "shares": shares,
            "learned": learned,
            "given": asdict(given),
        },
        "members": [{k: v for k, v in run.record.items() if k not in _NOT_FOR_MEMBERS} for run in members],
        "pattern": _mixed_pattern(members, shares),
    }
    outcome = Outcome(predictions, inner, files)
    return jsonable(record | (described or {})) | {"scores": scores_of(record, outcome)}, outcome


def _shares(outcomes: list[Outcome], recipe: Recipe, layout: Layout) -> list[float]:
    """How far each member moves the result. A timid member needs a large weight for a small share."""
    spreads = [
        np.mean([recipe.over_time(part.probabilities, layout).std(axis=0).mean() for part in outcome.predictions])
        for outcome in outcomes
    ]
    pulls = np.multiply(recipe.weights, np.add(spreads, 1e-12), dtype=float)
    return (pulls / pulls.sum()).tolist()


def _mixed_pattern(members: list[Run], weights: Sequence[float]) -> Json:
    values = np.average([run.record["pattern"]["values"] for run in members], axis=0, weights=weights)
    return {"rows": members[0].record["pattern"]["rows"], "values": values.round(4).tolist()}
