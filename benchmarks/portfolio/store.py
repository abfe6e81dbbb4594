"""Each candidate's run and test predictions for a case, kept on disk so that a blend replays in a second."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.portfolio.cases import Case, Loaded
from kit.automating.members import members_for
from kit.data.challenge.prep import Prep
from kit.ensemble.candidates import FAMILIES, Candidate, Kind, kind_of
from kit.errors import KitError
from kit.runs.experiment import Plan, open_experiment
from kit.runs.metric import metric_for
from kit.runs.run import Run
from kit.runs.saving import Destination
from kit.submission.predicting import raw_probabilities
from kit.validation.protocols.choosing import protocol_for


def kind_of_case(loaded: Loaded) -> Kind:
    data = loaded.data
    return kind_of(data.layout.target, protocol_for(data, data.situation).known, data.one_class_a_person)


def portfolio_priors(loaded: Loaded) -> dict[Candidate, float]:
    """The members that `kit auto` trains when time is no limit, with their prior weights."""
    data = loaded.data
    members = members_for(data, data.situation, metric_for(data), kind_of_case(loaded))
    return {member.candidate: member.row.prior for member in members}


def every_candidate(kind: Kind) -> Iterator[Candidate]:
    """Those that share their features follow each other."""
    for name, family in FAMILIES.items():
        model = family.example()
        if family.follows_prior or name == "covariates":
            continue
        if kind == "new" or not model.needs_many_subjects:
            scopes = [False, True] if kind == "known" and model.learns else [False]
            yield from (Candidate(name, centred, personal) for centred in (True, False) for personal in scopes)


def suited_candidates(loaded: Loaded) -> list[Candidate]:
    data = loaded.data
    return [candidate for candidate in every_candidate(kind_of_case(loaded)) if candidate.suits(data, data.situation)]


def run_folder(case: Case, candidate: Candidate, store: Path) -> Path:
    return store / (case.trained_as or case.name) / "leaderboard" / candidate.name


def test_file(case: Case, candidate: Candidate, store: Path) -> Path:
    """It has each test subject's predictions, and the `seconds` of training."""
    return store / case.name / f"{candidate.name}.npz"


def fill(case: Case, loaded: Loaded, candidates: list[Candidate], store: Path) -> None:
    """Train and predict what the store lacks. A candidate that refuses the data is left out, as in `kit auto`."""
    data, workspace = loaded.data, store / (case.trained_as or case.name)
    (store / case.name).mkdir(parents=True, exist_ok=True)
    missing = [candidate for candidate in candidates if not test_file(case, candidate, store).exists()]
    with open_experiment(data, Plan(protocol_for(data, data.situation)), workspace) as experiment:
        for candidate in missing:
            with suppress(KitError):
                started, folder = time.process_time(), run_folder(case, candidate, store)
                if not folder.exists():
                    parameters = candidate.parameters(data, data.situation, True, Prep())
                    job = experiment.job(candidate.model, parameters, candidate.scope())
                    experiment.train(job, Destination(workspace, candidate.name), keep_features=True)
                seconds = time.process_time() - started
                test = dict(zip([subject.id for subject in data.test], raw_probabilities(Run.open(folder), data, ())))
                np.savez(test_file(case, candidate, store), seconds=seconds, **test)
