"""Training `kit auto`'s members side by side, until the time is up.

On small data, most of a member's time goes to Python's own steps, which threads cannot share. So several members
train at once, each in a process of its own.
"""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

from kit.automating.forecast import Forecast
from kit.automating.member_training import MemberTrainer
from kit.automating.members import Member
from kit.automating.stoppable import OutOfTimeError, StoppableProcess
from kit.errors import KitError
from kit.mapping import OutOfSpaceError
from kit.progress import say
from kit.runs import words
from kit.runs.run import Run, record_of

MOST_PROCESSES = 4
_MOST_COPIED = 4e8  # bytes of trials, over all processes; each has its own copy
_SAFETY_FACTOR = 2.0  # by which a forecast may be too low
_SECONDS_BETWEEN_LOOKS = 0.1  # at the clock. On Windows, Ctrl-C cannot interrupt a wait without a timeout.

_Process = StoppableProcess[MemberTrainer]


class Scheduler:
    """Until some member has a run, the first that is being trained has no deadline."""

    def __init__(
        self, trainer: MemberTrainer, end: float, threads: ThreadPoolExecutor, processes: list[_Process]
    ) -> None:
        self.trainer, self.end, self.forecast, self.n_runs = trainer, end, Forecast(trainer.data), 0
        self._threads, self._idle, self._jobs_each = threads, processes, 1
        self._busy: dict[Future[Run], tuple[Member, _Process]] = {}

    @property
    def seconds_left(self) -> float:
        """For members, after what is kept for the blend."""
        return self.end - time.monotonic() - self.forecast.blend_seconds(self.n_runs + len(self._busy) + 1)

    def train(self, members: Sequence[Member]) -> None:
        """Give each member its run, or the reason that it has none.

        A network's folds run in processes of their own. So it comes last and alone, and gets all the cores.
        """
        networks = [member for member in members if member.is_network and not self.trainer.scheduler]
        self._train_side_by_side([member for member in members if member not in networks], len(self._idle))
        for network in networks:
            self._train_side_by_side([network], 1)

    def _train_side_by_side(self, members: Sequence[Member], count: int) -> None:
        waiting, self._jobs_each = list(members), max(1, self.trainer.jobs // count)
        self._begin_some(waiting)
        while self._busy:
            for future in wait(self._busy, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                self._finish(future)
            if self.seconds_left <= 0:
                for _, process in list(self._busy.values())[0 if self.n_runs else 1 :]:
                    process.interrupt()
            self._begin_some(waiting)

    def _begin_some(self, waiting: list[Member]) -> None:
        while self._idle and waiting:
            must_finish = not self.n_runs and not self._busy
            if self.seconds_left <= 0 and not self.n_runs and not must_finish:
                return  # the member that has no deadline may yet fail, and another must then take its place
            member = waiting[0] if must_finish else self._next_of(waiting)
            waiting.remove(member)
            try:
                self._begin(member, math.inf if must_finish else self.seconds_left)
            except KitError as error:
                member.outcome = error

    def _next_of(self, waiting: Sequence[Member]) -> Member:
        """The first. But where all fit into the time, the slowest, so that no core is left idle at the end."""
        seconds = [self._seconds_for(member) for member in waiting]
        all_fit = _SAFETY_FACTOR * sum(seconds) < self.seconds_left
        return waiting[seconds.index(max(seconds)) if all_fit else 0]

    def _seconds_for(self, member: Member) -> float:
        return member.expected_seconds or self.forecast.seconds(member.row)

    def _begin(self, member: Member, seconds_left: float) -> None:
        trainer = self.trainer
        parameters = member.candidate.parameters(trainer.data, trainer.situation, trainer.prior, trainer.plan.prep)
        if seconds_left <= 0:
            raise OutOfTimeError("the time had run out")
        work = partial(
            MemberTrainer.saved_or_trained,
            candidate=member.candidate,
            parameters=parameters,
            jobs=self._jobs_each,
            seconds_left=seconds_left,
            seconds_needed=self._seconds_for(member),
        )
        process = self._idle.pop()
        self._busy[self._threads.submit(process.call, work)] = member, process

    def _finish(self, future: Future[Run]) -> None:
        member, process = self._busy.pop(future)
        self._idle.append(process)
        try:
            run = future.result()
        except OutOfSpaceError:
            raise
        except KitError as error:
            member.outcome = error
            if member.candidate.name in self.trainer.included:
                say(f"{member.candidate.name} is left out: {error}")
            return
        member.outcome = run
        self.n_runs += 1
        self.forecast.correct(member.row, record_of(run).seconds)
        say(f"{member.candidate.name}: {words.score_text(run.scores)}")


@contextmanager
def open_scheduler(trainer: MemberTrainer, end: float) -> Iterator[Scheduler]:
    """`end` is on the clock of `time.monotonic`. With a Dask cluster, each process sends its member's folds there."""
    count = _process_count(trainer)
    each = replace(trainer, shows_bars=count == 1)
    with ThreadPoolExecutor(count) as threads, ExitStack() as stack:
        yield Scheduler(trainer, end, threads, [stack.enter_context(StoppableProcess(each)) for _ in range(count)])


def _process_count(trainer: MemberTrainer) -> int:
    size = sum(subject.signals.nbytes for subject in (*trainer.data.train, *trainer.data.test))
    most = max(1, min(MOST_PROCESSES, int(_MOST_COPIED / size)))
    return most if trainer.scheduler else max(count for count in range(1, most + 1) if trainer.jobs % count == 0)
