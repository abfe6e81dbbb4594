"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from multiprocessing import TimeoutError as PoolTimeoutError
from typing import Any, Protocol

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from kit.data.dataset import Trials
from kit.errors import KitError
from kit.models.base import Model
from kit.threads import job_count
from kit.validation.cache import Cache
from kit.validation.tasks import Features, Result, Task, compute_features, run_task

_DISK_SPEED = 100e6  # bytes a second. Large features that are computed faster than this are not worth caching.
_SMALL = 2e6  # bytes


class OutOfTimeError(KitError):
    """The deadline passed. The finished folds are kept."""


class Workers(Protocol):
    def features(self, model: Model, jobs: Mapping[str, Callable[[], Trials]]) -> Iterator[tuple[str, Any]]:
        """For each cache key, a handle to the features of its trials, as they finish."""

    def run(
        self, tasks: Sequence[Task], features: Mapping[str, Any], own_process: bool
    ) -> Iterator[tuple[str, Result]]:
        """Each task's name and result, as they finish."""


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None, store: Cache, deadline: float | None) -> Iterator[Workers]:
    if scheduler:
        from kit.validation.cluster import connect

        with connect(scheduler) as cluster:
            yield cluster
    else:
        with threadpool_limits(1):  # the parallelism is over subjects and folds
            yield Local(job_count(jobs), store, deadline)


class Local:
    def __init__(self, jobs: int, store: Cache, deadline: float | None) -> None:
        self.jobs, self.store, self.deadline = jobs, store, deadline

    def features(self, model: Model, jobs: Mapping[str, Callable[[], Trials]]) -> Iterator[tuple[str, Any]]:
        def work(key: str) -> tuple[str, Features]:
            if (cached := self.store.features(key)) is not None:
                cached.flags.writeable = False
                return key, Features(cached)
            started = time.perf_counter()
            features = compute_features(model, jobs[key]())
            size = features.values.nbytes
            worthwhile = size < _SMALL or time.perf_counter() - started > size / _DISK_SPEED
            # A set too large for the cache would only push its own first part out.
            if worthwhile and size * len(jobs) < 2 * self.store.cap:
                self.store.keep_features(key, features.values)
            return key, features

        return self._each("threading", [delayed(work)(key) for key in jobs])

    def run(
        self, tasks: Sequence[Task], features: Mapping[str, Any], own_process: bool
    ) -> Iterator[tuple[str, Result]]:
        arguments = (list(features), *features.values())
        if own_process and self.jobs > 1:
            return self._each("loky", [delayed(_run_for_parent)(os.getpid(), task, *arguments) for task in tasks])
        return self._each("threading", [delayed(run_task)(task, *arguments) for task in tasks])

    def _time_left(self) -> float | None:
        return None if self.deadline is None or self.jobs == 1 else max(self.deadline - time.monotonic(), 0.1)

    def _each(self, backend: str, calls: list[Any]) -> Iterator[Any]:
        limit = {"inner_max_num_threads": 1} if backend == "loky" else {}
        with parallel_config(backend, **limit):
            pool = Parallel(
                self.jobs,
                return_as="generator_unordered",
                batch_size=1,
                pre_dispatch="n_jobs",
                timeout=self._time_left(),
            )
        try:
            for done, result in enumerate(results := pool(calls), 1):
                yield result
                if self.deadline is not None and time.monotonic() > self.deadline and done < len(calls):
                    results.throw(TimeoutError())
                pool.timeout = self._time_left()  # joblib times each wait by itself
        except (TimeoutError, PoolTimeoutError):
            raise OutOfTimeError("the time ran out") from None


def _run_for_parent(parent: int, task: Task, *arguments: Any) -> tuple[str, Result]:
    _die_with(parent)
    return run_task(task, *arguments)


@cache
def _die_with(parent: int) -> None:
    """After a `kill -9` of the command, its workers must not go on burning the cores."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
