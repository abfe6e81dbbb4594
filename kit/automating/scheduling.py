"""Training `kit auto`'s members side by side, until the time is up.

On small data, most of a member's time goes to Python's own steps, which threads cannot share. So several members
train at once, each in a process of its own.
"""

import math
import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from kit.automating.forecast import Forecast
from kit.automating.member_training import MemberTrainer
from kit.automating.members import Member, members_for
from kit.automating.stoppable import OutOfTimeError, StoppableProcess
from kit.errors import KitError
from kit.progress import say
from kit.runs import words
from kit.runs.run import Run, record_of

MOST_PROCESSES = 4
_MOST_COPIED = 4e8  # bytes of trials, over all processes; each has its own copy


class _Busy(NamedTuple):
    member: Member
    process: StoppableProcess[MemberTrainer]
    deadline: float


def train_members(trainer: MemberTrainer, end: float) -> list[Member]:
    """The members, each with its run or the reason that it has none by `end`. One gets a run, whatever it takes."""
    count = _process_count(trainer)
    each = replace(trainer, jobs=trainer.jobs // count, shows_bars=count == 1)
    with ThreadPoolExecutor(count) as threads, ExitStack() as stack:
        processes = [stack.enter_context(StoppableProcess(each)) for _ in range(count)]
        members = _Schedule(trainer, end, threads, processes).run()
    failures = [member.outcome for member in members if isinstance(member.outcome, KitError)]
    if len(failures) == len(members):
        raise next((error for error in failures if error.__cause__ is None), failures[0])
    return members


def _process_count(trainer: MemberTrainer) -> int:
    if trainer.scheduler:
        return 1
    size = sum(subject.signals.nbytes for subject in (*trainer.data.train, *trainer.data.test))
    most = max(1, min(MOST_PROCESSES, int(_MOST_COPIED / size)))
    return max(count for count in range(1, most + 1) if trainer.jobs % count == 0)


class _Schedule:
    def __init__(
        self,
        trainer: MemberTrainer,
        end: float,
        threads: ThreadPoolExecutor,
        processes: list[StoppableProcess[MemberTrainer]],
    ) -> None:
        self.trainer, self.end, self.threads, self.idle = trainer, end, threads, processes
        self.members = members_for(
            trainer.data,
            trainer.situation,
            trainer.metric,
            trainer.kind,
            prior=trainer.prior,
            included=trainer.included,
        )
        self.waiting, self.forecast, self.n_runs = deque(self.members), Forecast(trainer.data), 0
        self.busy: dict[Future[Run], _Busy] = {}

    def run(self) -> list[Member]:
        self._begin_more()
        while self.busy:
            for future in wait(self.busy, return_when=FIRST_COMPLETED).done:
                self._finish(future)
            self._begin_more()
        return self.members

    def _begin_more(self) -> None:
        while self.idle and self.waiting:
            deadline = self._deadline()
            if deadline <= time.monotonic() and not self.n_runs:
                return  # the member that has no deadline may yet fail, and another must then take its place
            member = self.waiting.popleft()
            try:
                self._begin(member, deadline)
            except KitError as error:
                member.outcome = error

    def _deadline(self) -> float:
        if not self.n_runs and all(busy.deadline < math.inf for busy in self.busy.values()):
            return math.inf
        return self.end - self.forecast.blend_seconds(self.n_runs + len(self.busy) + 1)

    def _begin(self, member: Member, deadline: float) -> None:
        trainer = self.trainer
        parameters = member.candidate.parameters(trainer.data, trainer.situation, trainer.prior, trainer.plan.prep)
        left = deadline - time.monotonic()
        if left <= 0:
            raise OutOfTimeError("the time had run out")
        work = partial(
            MemberTrainer.saved_or_trained,
            candidate=member.candidate,
            parameters=parameters,
            seconds_left=left,
            seconds_needed=self.forecast.seconds(member.row),
        )
        process = self.idle.pop()
        self.busy[self.threads.submit(process.call, work, deadline)] = _Busy(member, process, deadline)

    def _finish(self, future: Future[Run]) -> None:
        member, process, _ = self.busy.pop(future)
        self.idle.append(process)
        try:
            run = future.result()
        except KitError as error:
            member.outcome = error
            if member.candidate.name in self.trainer.included:
                say(f"{member.candidate.name} is left out: {error}")
            return
        member.outcome = run
        self.n_runs += 1
        self.forecast.correct(member.row, record_of(run).seconds)
        say(f"{member.candidate.name}: {words.score_text(run.scores)}")
