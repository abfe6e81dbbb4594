"""A new run from saved ones, with no retraining."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from kit.data.challenge.situation import Situation, Test
from kit.ensemble.candidates import kind_of
from kit.ensemble.choices import FixedChoices
from kit.ensemble.learning import RecipeLearner
from kit.ensemble.mixed_test import for_each_kind
from kit.ensemble.nested import nest
from kit.ensemble.portfolio import prior_of
from kit.errors import KitError
from kit.explaining.pattern import mix_patterns
from kit.predictor.recipe import Pool
from kit.progress import say
from kit.runs.metric import describe_metric, find_metric, metric_of
from kit.runs.record import MIXED_TEST_KINDS, BlendRecord, MixedTestRecord, Record, most_seen
from kit.runs.run import Run, group_of, layout_of, member_files, record_of, require_comparable, validation_outcome
from kit.runs.saving import Destination, scored
from kit.runs.store import RunLike, open_run, open_runs
from kit.types import StrPath
from kit.validation.predictions import Outcome, as_inner
from kit.validation.protocols.protocol import BLOCKS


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
    """Combine the predictions of saved runs, with no retraining.

    Whatever is not given is learned, and the score is then nested.

    Parameters
    ----------
    runs : list of Run or str
        Runs of one data set and protocol.
    weights : list of float, optional
        One a run, for a weighted mean of their probabilities.
    sigma : float, optional
        The width of a Gaussian filter along time, in seconds. It makes "none" the default `pool`.
    pool : "none", "trial" or (float, float), optional
        Keep each timepoint, average over the trial, or average over a window in seconds.
    metric : str, optional
        By default, that of the first run.
    name : str, optional
        The new run's name. By default "blend", numbered if it is taken.
    note : str
        A remark for the leaderboard.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    Run
        The saved run.

    Examples
    --------
    >>> kit.blend(["theta-lda", "erp-lr"], weights=[0.6, 0.4], name="mix").model
    'blend'
    """
    destination = Destination(workspace, name, force, note)
    members = open_runs(runs, workspace)
    layout = layout_of(members[0])
    fixed = FixedChoices.checked(weights, sigma, pool, len(members), layout)
    if sigma and sigma >= layout.n_times / layout.sfreq:
        say(f"sigma is in seconds, so {sigma:g} flattens the trial. As samples, write {sigma / layout.sfreq:g}.")
    return destination.save(*make_blend(members, fixed, metric=metric))


def make_blend(
    members: list[Run],
    fixed: FixedChoices,
    metric: str | None = None,
    priors: Sequence[float] | None = None,
    n_varied: int = 0,
) -> tuple[Record, Outcome]:
    """A blend's scored record and outcome.

    The metric is by default the first member's, and the `priors` are those of the members' models.
    `n_varied` of the members were tried for the way that others scored, which the p-value allows for.
    """
    _require_blendable(members)
    records = [record_of(run) for run in members]
    first = records[0]
    if all(isinstance(member, MixedTestRecord) for member in records):
        return _blend_for_mixed_test(members, fixed, metric)
    outcomes, learned = [validation_outcome(run) for run in members], fixed.left_open()
    nested = not any(map(_lacks_inner_folds, records))
    if not nested:
        outcomes = [_cross_validated(outcome, first.situation) for outcome in outcomes]
    not_nested = [run.name for run, outcome in zip(members, outcomes) if not outcome.inner]
    if learned and not_nested:
        say(f"{not_nested[0]} has no inner predictions (--no-nested, or too few subjects), so nothing is learned.")
        learned = ()

    learner = learner_for(members, fixed, metric, priors)
    recipe, outcome = nest(outcomes, learner, learner.apply)
    used = [records[number] for number in recipe.used]
    record = BlendRecord(
        model="blend",
        parameters={},
        seed=first.seed,
        data=first.data,
        protocol=first.protocol,
        situation=first.situation,
        has_situation=first.has_situation,
        saw=most_seen(used),
        transductive=any(member.transductive for member in used),
        shares_training=bool(learned) or any(member.shares_training for member in records),
        pattern=first.pattern and mix_patterns([member.pattern or {} for member in records], recipe.weights),
        members=tuple(member.as_member() for member in records),
        member_names=tuple(run.name for run in members),
        recipe=recipe,
        shares=recipe.weights,
        priors=tuple(learner.priors.tolist()),
        given=asdict(fixed),
        learned=learned,
        nested=nested,
        n_varied=n_varied,
        **describe_metric(learner.metric),
    )
    ids = next(filter(None, (member.ids for member in outcomes)), {})
    return scored(record, outcome), replace(outcome, files=member_files(members, recipe.used), ids=ids)


def learner_for(
    members: list[Run], fixed: FixedChoices, metric: str | None = None, priors: Sequence[float] | None = None
) -> RecipeLearner:
    """The arguments are those of `make_blend`."""
    first = record_of(members[0])
    kind = kind_of(first.data.layout.target, first.protocol.known, first.scores["one_class_a_person"])
    return RecipeLearner(
        fixed,
        priors=np.array(priors or [prior_of(run.model, kind) for run in members]),
        centred=np.array([record_of(run).transductive for run in members]),
        layout=first.data.layout,
        metric=metric_of(first) if metric is None else find_metric(metric),
        situation=first.situation,
    )


def _lacks_inner_folds(record: Record) -> bool:
    return record.unverified or (isinstance(record, BlendRecord) and not record.nested)


def _cross_validated(outcome: Outcome, situation: Situation) -> Outcome:
    """With the other blocks' out-of-fold predictions in the place of inner ones. Their models did see this block."""
    parts = outcome.predictions
    if situation.test is Test.MIXED:  # it has a part for each subject, and no blocks
        parts = [part.serving(number % BLOCKS) for number, part in enumerate(parts)]
    return replace(outcome, predictions=parts, inner=as_inner(parts), final=[])


def _require_blendable(members: list[Run]) -> None:
    require_comparable(members, "blend")
    by_delivery = {group_of(run).delivery: run.name for run in members}
    if len(by_delivery) > 1:
        raise KitError(
            f"Cannot blend {by_delivery['stream']} and {by_delivery['batch']}: the first was validated as a stream, "
            "and the second on whole sessions, so the blend would look ahead. Train both with one delivery."
        )


def _blend_for_mixed_test(members: list[Run], fixed: FixedChoices, metric: str | None) -> tuple[Record, Outcome]:
    """Such runs are blended once for the known people, and once for the new ones."""

    def member_for(run: Run, situation: Situation) -> Run:
        record = record_of(run)
        assert isinstance(record, MixedTestRecord)
        return open_run(record.member_names[MIXED_TEST_KINDS.index(situation.test)], workspace=run.folder.parents[1])

    def blend_for(situation: Situation) -> Run:
        destination = Destination(members[0].folder.parents[1], suffix=situation.test)
        return destination.save(*make_blend([member_for(run, situation) for run in members], fixed, metric))

    return for_each_kind(record_of(members[0]).situation, blend_for)
