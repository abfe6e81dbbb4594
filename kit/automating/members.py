"""Which members `kit auto` trains, and what became of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kit.data.challenge.prep import Prep
from kit.data.challenge.situation import Situation
from kit.data.dataset import Dataset
from kit.ensemble.candidates import FAMILIES, Candidate, Kind
from kit.ensemble.portfolio import NETWORKS, Row, portfolio, prior_of
from kit.errors import KitError, unknown
from kit.models import registry
from kit.models.base import Scope
from kit.models.defaults import default_scope, parameters_for
from kit.runs import words
from kit.runs.run import Run
from kit.runs.store import RunLike, Store, open_run
from kit.scoring.metrics import Metric
from kit.types import Json, StrPath

_HIGHEST_WAVEFORM = 4.0  # Hz; a prior's band that begins above this is one of power
_PRIOR_WITHOUT_CONTEXT = 0.1
_FEW_CHANNELS = 4


@dataclass(frozen=True)
class Included:
    """A model that the user has named, as `kit train` would train it. It stands in for a `Candidate`."""

    model: str
    fitted_on: Scope

    @property
    def name(self) -> str:
        return self.model

    def scope(self) -> Scope:
        return self.fitted_on

    def prep(self, data: Dataset, prep: Prep) -> Prep:
        return prep

    def parameters(self, data: Dataset, situation: Situation, prior: bool, prep: Prep) -> Json:
        return parameters_for(self.model, {}, data, prior=prior, situation=situation)


@dataclass(eq=False)
class Member:
    row: Row
    candidate: Candidate | Included
    outcome: Run | KitError | None = None
    expected_seconds: float | None = None
    """Where more is known than the row's cost tells."""
    varies: "Member | None" = None
    """For a variation: the member, planned before any score was seen, that it comes from."""

    @property
    def is_network(self) -> bool:
        return isinstance(self.candidate, Candidate) and FAMILIES[self.candidate.family].example().own_process

    def to_json(self) -> Json:
        names = {"model": self.candidate.model, "member": self.candidate.name}
        if isinstance(self.outcome, Run):
            return names | {"run": self.outcome.name, **words.headline(self.outcome.scores)}
        return names | {"outcome": f"left out: {self.outcome}"}


def sort_included(include: Sequence[RunLike], workspace: StrPath) -> tuple[list[str], list[Run]]:
    """The models and members to train, and the saved runs. A name that is both stands for the model."""
    models, runs = [], []
    for item in include:
        is_model = isinstance(item, str) and item != "hybrid" and (item in registry.names() or Candidate.named(item))
        if is_model:
            models.append(str(item))
        elif isinstance(item, str) and item not in Store(workspace).names() and not Path(item).is_dir():
            advice = " It is a blend: `kit train hybrid` makes its run." * (item == "hybrid")
            known = [name for name in [*Store(workspace).names(), *registry.names()] if name != "hybrid"]
            raise KitError(f"{unknown('model or run', item, known)}{advice}")
        else:
            runs.append(open_run(item, workspace=workspace))
    return list(dict.fromkeys(models)), runs


def saved_member(run: Run, kind: Kind) -> Member:
    return Member(Row(kind, run.name, False, 0.0, prior_of(run.model, kind)), Included(run.model, "everyone"), run)


def members_for(
    data: Dataset, situation: Situation, metric: Metric, kind: Kind, *, prior: bool = True, included: Sequence[str] = ()
) -> list[Member]:
    """The portfolio's families in order, each centred and then plain, as far as the test allows those forms.

    What the user has asked for comes right after the first, so that a short budget does not leave it out.
    """
    # An AUC within subjects is blind to what centring takes away, so there the plain form would only cost time.
    wants_both_forms = metric.pooled or situation.brings_few_trials
    first, *others = _rows(data, situation, kind)
    members: dict[str, Member] = {}
    for row in [first, *_rows_for_settings(data, kind, prior), *others]:
        forms = [Candidate(row.family, centred, row.personal and len(data.train) > 1) for centred in (True, False)]
        suited = [form for form in forms if form.suits(data, situation)]
        for form in suited if wants_both_forms else suited[:1]:
            members.setdefault(form.name, Member(row, form))
    asked = [
        members.pop(name) if name in members else _included_member(name, data, situation, kind) for name in included
    ]
    return [*list(members.values())[:1], *asked, *list(members.values())[1:]]


def _rows(data: Dataset, situation: Situation, kind: Kind) -> list[Row]:
    """With context, the models that read it come first. Where labels last over many trials, they count most."""
    if not situation.context:
        return portfolio(kind)
    labels_last = 2 * sum(subject.has_class_runs for subject in data.train) > len(data.train)
    if labels_last and data.layout.n_channels <= _FEW_CHANNELS:  # too few for the others' spatial filters
        return portfolio("context")
    ordinary = portfolio(kind)
    share = (_PRIOR_WITHOUT_CONTEXT if labels_last else 1.0) / max(row.prior for row in ordinary)
    return [*portfolio("context"), *(row._replace(prior=share * row.prior) for row in ordinary)]


def networks_for(data: Dataset, situation: Situation, kind: Kind) -> list[Member]:
    """Those that have enough training trials, each in the first of its forms that the test allows."""
    n_trials, members = sum(map(len, data.train)), []
    for network in NETWORKS:
        forms = [Candidate(network.family, centred) for centred in (True, False)]
        row = Row(kind, network.family, False, network.cost, prior_of(network.family, kind))
        if n_trials >= network.fewest_trials:
            members += [Member(row, form) for form in forms if form.suits(data, situation)][:1]
    return members


def _rows_for_settings(data: Dataset, kind: Kind, prior: bool) -> list[Row]:
    """For the covariates and the prior of `challenge.toml`. Among new people, `bayes-scan` takes the prior."""
    families = {"covariates": False} if data.train[0].covariates else {}
    stated = data.challenge.prior
    if prior and stated and kind != "new":
        families["prior-ts"] = kind == "known"
        if stated.band is None or stated.band[0] < _HIGHEST_WAVEFORM:
            families["prior-erp"] = kind == "known"
    return [Row(kind, family, personal, 0.0, prior_of(family, kind)) for family, personal in families.items()]


def _included_member(name: str, data: Dataset, situation: Situation, kind: Kind) -> Member:
    member = None if name in registry.names() else Candidate.named(name)
    candidate: Candidate | Included
    if member is None:
        candidate = Included(name, default_scope(registry.find(name).make({}), situation, len(data.train)))
    else:
        candidate = replace(member, personal=member.personal and situation.names_people)
    return Member(Row(kind, name, False, 0.0, prior_of(candidate.model, kind)), candidate)
