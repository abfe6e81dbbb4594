"""What `kit auto` trains, round by round: the quick members, then networks and variations of those with weight.

A round depends on the earlier rounds' predictions alone. So a second call finds the same runs, and goes on from there.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from kit.automating.members import Member, members_for, networks_for
from kit.automating.scheduling import Scheduler
from kit.automating.stoppable import OutOfTimeError
from kit.ensemble.blending import make_blend
from kit.ensemble.candidates import Candidate
from kit.ensemble.choices import FixedChoices
from kit.ensemble.variations import VARIATIONS
from kit.errors import KitError
from kit.runs.record import BlendRecord
from kit.runs.run import Run, record_of
from kit.scoring.statistics import ALPHA
from kit.targets import BY_NAME
from kit.validation.predictions import Outcome

AUTO_CHOICES = FixedChoices(pool="trial")
"""On real recordings, a learned time window adds nothing to the portfolio."""

TRIES_A_ROUND = 6
PATIENCE = 2
"""The search ends after so many rounds without a gain."""
LEAST_GAIN = 0.005
"""The share of the nested blend's loss that a round must take off."""
LEAST_WEIGHT = 0.08
"""Of a member that is worth varying."""
FEW_TRIALS, SHORT_BUDGET = 1000, 5.0
"""With fewer trials, the quick members are all that a budget of up to so many minutes is spent on."""


class Ending(StrEnum):
    OUT_OF_TIME = "out of time"
    FEW_TRIALS = "few trials"
    NO_GAIN = "no gain"
    NO_EFFECT = "no effect"


@dataclass(frozen=True, eq=False)
class Blend:
    record: BlendRecord
    outcome: Outcome

    @property
    def loss(self) -> float:
        """The mean of the target's loss, over the nested predictions."""
        target = BY_NAME[self.record.data.layout.target]
        losses = [
            target.losses(part.probabilities.mean(axis=1, dtype=float), part.labels)
            for part in self.outcome.predictions
        ]
        return float(np.concatenate(losses).mean())

    @property
    def shows_an_effect(self) -> bool:
        return bool(self.record.scores["p_value"] <= ALPHA)

    @property
    def weights(self) -> dict[str, float]:
        return dict(zip(self.record.member_names, self.record.recipe.weights))


@dataclass(eq=False)
class Search:
    scheduler: Scheduler
    saved: Sequence[Member]
    """The runs that the user has included."""
    budget: float
    """In minutes."""
    members: list[Member] = field(default_factory=list)

    def run(self) -> tuple[Blend, Ending]:
        """The blend of all that was trained, which is never picked from among the rounds."""
        trainer = self.scheduler.trainer
        self._train(self._quick_members())
        if not self.scheduler.n_runs:
            failures = [member.outcome for member in self.members if isinstance(member.outcome, KitError)]
            raise next((error for error in failures if error.__cause__ is None), failures[0])
        self.members += [member for member in self.saved if not self._has_run(member)]
        if self.budget <= SHORT_BUDGET and sum(map(len, trainer.data.train)) < FEW_TRIALS:
            return self._blend(), self._ending(Ending.FEW_TRIALS)
        blend, rounds_without_gain = self._blend(), 0
        lowest_loss, networks = blend.loss, networks_for(trainer.data, trainer.situation, trainer.kind)
        while rounds_without_gain < PATIENCE and self._train([*self._variations(blend), *networks]):
            blend = self._blend()
            has_gained = blend.loss < (1 - LEAST_GAIN) * lowest_loss
            lowest_loss, rounds_without_gain = (blend.loss, 0) if has_gained else (lowest_loss, rounds_without_gain + 1)
        return blend, self._ending(Ending.NO_GAIN if blend.shows_an_effect else Ending.NO_EFFECT)

    def _quick_members(self) -> list[Member]:
        """The cheapest comes first, since it is the one that must finish."""
        trainer = self.scheduler.trainer
        given = trainer.data, trainer.situation, trainer.metric, trainer.kind
        members = members_for(*given, prior=trainer.prior, included=trainer.included)
        cheapest = min(members, key=lambda member: self.scheduler.forecast.cost(member.row) or np.inf)
        return [cheapest, *(member for member in members if member is not cheapest)]

    def _has_run(self, saved: Member) -> bool:
        folders = [member.outcome.folder for member in self.members if isinstance(member.outcome, Run)]
        return isinstance(saved.outcome, Run) and saved.outcome.folder in folders

    def _tried(self) -> set[str]:
        return {member.candidate.name for member in self.members}

    def _train(self, members: Sequence[Member]) -> bool:
        """Whether any of them is new, and got a run."""
        tried = self._tried()
        untried = [member for member in members if member.candidate.name not in tried]
        self.members += untried
        self.scheduler.train(untried)
        return any(isinstance(member.outcome, Run) for member in untried)

    def _blend(self) -> Blend:
        """A member and its variations share one prior weight. Otherwise, being varied would count as evidence."""
        trained = {member.outcome: member for member in self.members if isinstance(member.outcome, Run)}
        relatives = Counter(member.varies or member for member in trained.values())
        priors = [member.row.prior / relatives[member.varies or member] for member in trained.values()]
        n_varied = len(trained) - len(relatives)
        metric = self.scheduler.trainer.metric.name
        record, outcome = make_blend(list(trained), AUTO_CHOICES, metric, priors, n_varied)
        assert isinstance(record, BlendRecord)
        return Blend(record, outcome)

    def _variations(self, blend: Blend) -> list[Member]:
        """By expected gain for the time. A member's later variations promise less than its first."""
        if not blend.shows_an_effect:  # the search would follow the noise
            return []
        trainer, tried = self.scheduler.trainer, self._tried()
        offers: dict[str, tuple[float, Member]] = {}
        for parent in self.members:
            run, candidate = parent.outcome, parent.candidate
            if (
                not (isinstance(run, Run) and isinstance(candidate, Candidate))
                or blend.weights[run.name] < LEAST_WEIGHT
            ):
                continue
            for rank, varied in enumerate(candidate.varied(trainer.data, trainer.situation, trainer.plan.prep)):
                (added,) = set(varied.variations) - set(candidate.variations)
                row = parent.row._replace(cost=parent.row.cost * VARIATIONS[added].cost)
                seconds = record_of(run).seconds * VARIATIONS[added].cost
                worth = blend.weights[run.name] / (1 + rank) / np.sqrt(max(row.cost, 1))
                if varied.name not in tried:
                    offers[varied.name] = (
                        worth,
                        Member(row, varied, expected_seconds=seconds, varies=parent.varies or parent),
                    )
        return [member for _, member in sorted(offers.values(), key=lambda offer: -offer[0])[:TRIES_A_ROUND]]

    def _ending(self, otherwise: Ending) -> Ending:
        lacked_time = any(isinstance(member.outcome, OutOfTimeError) for member in self.members)
        return Ending.OUT_OF_TIME if lacked_time else otherwise
