"""Which members `kit auto` trains, and what became of each."""

from dataclasses import dataclass

from kit.data.challenge.situation import Situation
from kit.data.dataset import Dataset
from kit.ensemble.candidates import Candidate, Kind
from kit.ensemble.portfolio import Row, portfolio
from kit.errors import KitError
from kit.runs import words
from kit.runs.run import Run
from kit.scoring.metrics import Metric
from kit.types import Json


@dataclass(eq=False)
class Member:
    row: Row
    candidate: Candidate
    outcome: Run | KitError | None = None

    def to_json(self) -> Json:
        names = {"model": self.candidate.model, "member": self.candidate.name}
        if isinstance(self.outcome, Run):
            return names | {"run": self.outcome.name, **words.headline(self.outcome.scores)}
        return names | {"outcome": f"left out: {self.outcome}"}


def members_for(data: Dataset, situation: Situation, metric: Metric, kind: Kind) -> list[Member]:
    """The portfolio's families in order, each centred and then plain, as far as the test allows those forms."""
    # An AUC within subjects is blind to what centring takes away, so there the plain form would only cost time.
    wants_both_forms = metric.pooled or situation.brings_few_trials
    members: dict[Candidate, Member] = {}
    for row in portfolio(kind):
        forms = [Candidate(row.family, centred, row.personal and len(data.train) > 1) for centred in (True, False)]
        suited = [form for form in forms if form.suits(data, situation)]
        for form in suited if wants_both_forms else suited[:1]:
            members.setdefault(form, Member(row, form))
    return list(members.values())
