"""Training one of `kit auto`'s members, in a process that lasts for the next."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kit import progress
from kit.automating.members import Included
from kit.automating.stoppable import OutOfTimeError
from kit.data.challenge.situation import Situation
from kit.data.dataset import Dataset
from kit.ensemble.candidates import Candidate, Kind, kind_of
from kit.models.plugins import Snapshot
from kit.runs.experiment import Experiment, Plan, open_experiment
from kit.runs.run import Run
from kit.runs.saving import Destination
from kit.scoring import metrics
from kit.scoring.metrics import Metric
from kit.types import Json


@dataclass(eq=False)
class MemberTrainer:
    """What all members share. In its own process it keeps one experiment open, so they share features too."""

    data: Dataset
    plan: Plan
    situation: Situation
    metric: Metric
    workspace: Path
    jobs: int
    scheduler: str | None
    prior: bool
    included: Sequence[str]
    plugins: Snapshot
    suffix: str = ""
    shows_bars: bool = True
    _open: ExitStack = field(default_factory=ExitStack)

    @property
    def kind(self) -> Kind:
        return kind_of(self.data.layout.target, self.plan.protocol.known, self.data.one_class_a_person)

    @cached_property
    def _experiment(self) -> Experiment:
        self.plugins.restore()
        if self.metric.module is not None:  # a plugin's metric, perhaps in a new process
            metrics.add(self.metric)
        if not self.shows_bars:
            progress.hide_bars()
        return self._open.enter_context(
            open_experiment(self.data, self.plan, self.workspace, self.jobs, self.scheduler)
        )

    def saved_or_trained(
        self, candidate: Candidate | Included, parameters: Json, jobs: int, seconds_left: float, seconds_needed: float
    ) -> Run:
        destination = Destination(self.workspace, stem=candidate.name, suffix=self.suffix, standalone=False)
        prep = candidate.prep(self.data, self.plan.prep)
        job = self._experiment.job(candidate.model, parameters, candidate.scope(), prep)
        saved = self._experiment.saved(job)
        if saved:
            return saved
        if seconds_needed > seconds_left:
            raise OutOfTimeError(f"it needs about {seconds_needed:.0f} s, and {max(seconds_left, 0):.0f} s were left")
        self._experiment.runner.workers.jobs = jobs
        return self._experiment.train(job, destination, keep_features=True)
