"""`kit auto`'s blend, learned by the kit's own functions from stored runs, and scored on a case's test trials."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from benchmarks.portfolio import store
from benchmarks.portfolio.cases import Case, Loaded
from kit.automating.search import AUTO_CHOICES
from kit.ensemble.blending import learner_for
from kit.ensemble.candidates import Candidate
from kit.ensemble.choices import FixedChoices
from kit.ensemble.nested import choose_for_test
from kit.ensemble.portfolio import prior_of
from kit.predictor.recipe import Recipe
from kit.runs.metric import metric_for
from kit.runs.run import Run, validation_outcome
from kit.scoring.metrics import pool_time
from kit.types import Array
from kit.validation.nested_calibration import final_readout
from kit.validation.predictions import Outcome


@dataclass(frozen=True, eq=False)
class Stored:
    """One candidate's results."""

    run: Run
    outcome: Outcome
    test: dict[str, Array]
    seconds: float


@dataclass(frozen=True, eq=False)
class Replay:
    case: Case
    loaded: Loaded
    stored: dict[Candidate, Stored]
    portfolio: dict[Candidate, float]
    """The stored candidates that `kit auto` trains, with their prior weights."""

    @classmethod
    def of(cls, case: Case, folder: Path, *, every_candidate: bool = False) -> Self:
        """With the portfolio's members, or `every_candidate`. What the store in `folder` lacks is trained first."""
        loaded, stored = case.load(), {}
        priors = store.portfolio_priors(loaded)
        candidates = list(dict.fromkeys([*priors, *(store.suited_candidates(loaded) if every_candidate else ())]))
        store.fill(case, loaded, candidates, folder)
        for candidate in candidates:
            if store.test_file(case, candidate, folder).exists():
                run = Run.open(store.run_folder(case, candidate, folder))
                test = dict(np.load(store.test_file(case, candidate, folder)))
                stored[candidate] = Stored(run, validation_outcome(run), test, float(test.pop("seconds")))
        return cls(case, loaded, stored, {candidate: priors[candidate] for candidate in priors if candidate in stored})

    def every_candidate(self) -> dict[Candidate, float]:
        kind = store.kind_of_case(self.loaded)
        return {candidate: prior_of(candidate.model, kind) for candidate in self.stored} | self.portfolio

    def blend(
        self, members: dict[Candidate, float] | None = None, fixed: FixedChoices = AUTO_CHOICES
    ) -> tuple[Recipe, float]:
        """The recipe for the test, and its `test_score`. The members are by default the portfolio's."""
        members = members or self.portfolio
        stored = [self.stored[candidate] for candidate in members]
        learner = learner_for([member.run for member in stored], fixed, priors=list(members.values()))
        outcomes, first = [member.outcome for member in stored], stored[0]
        choose = learner if all(outcome.inner for outcome in outcomes) else lambda _: learner([])
        recipe, final = choose_for_test(outcomes, choose, learner.apply)
        situation = replace(learner.situation, centring=recipe.recentring is None)
        readout = final_readout(replace(first.outcome, final=final), learner.metric, situation, learner.layout)
        predictions = {}
        for subject in self.loaded.data.test:
            sessions = subject.sessions if first.run.record["by_session"] else None
            raw = recipe.apply([member.test[subject.id] for member in stored], learner.layout, sessions=sessions)
            predictions[subject.id] = readout.for_metric(raw, learner.metric)
        return recipe, self.test_score(predictions)

    def member_score(self, candidate: Candidate) -> float:
        """The `test_score` of one member alone."""
        member = self.stored[candidate]
        learner = learner_for([member.run], FixedChoices())
        readout = final_readout(member.outcome, learner.metric, learner.situation, learner.layout)
        return self.test_score({name: readout.for_metric(raw, learner.metric) for name, raw in member.test.items()})

    def test_score(self, predictions: dict[str, Array]) -> float:
        """The case's metric. An RMSE becomes the share by which it lies below the labels' deviation."""
        data, truth = self.loaded.data, self.loaded.truth
        rows, labels, metric = [predictions[name] for name in truth], list(truth.values()), metric_for(data)
        if data.situation.row == "person":
            rows, labels = [trials.mean(axis=0, keepdims=True) for trials in rows], [trials[:1] for trials in labels]
        if not metric.pooled:
            return metric.score(rows, labels, data.layout.sfreq)
        score = metric.score_trials(pool_time(np.concatenate(rows)), np.concatenate(labels))
        return score if metric.greater_is_better else 1 - score / float(np.concatenate(labels).std())
