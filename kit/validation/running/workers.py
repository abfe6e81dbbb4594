"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from importlib import import_module
from typing import Any, Protocol, TypeVar

import cloudpickle
from joblib import Parallel, delayed, parallel_config
from threadpoolctl import ThreadpoolController, threadpool_limits

from kit.mapping import Shelf
from kit.models.neural.base import NeuralModel
from kit.models.neural.training.devices import network_jobs
from kit.predictor.features import FeatureExtractor
from kit.threads import job_count
from kit.validation.running.cache import Cache
from kit.validation.running.tasks import FeatureJobs, Features, Result, Task, compute_features, run_task

T = TypeVar("T")

_DISK_SPEED, _SECONDS_A_FILE = 100e6, 0.05
"""In bytes a second. Features that are computed faster than this are not worth caching."""
_SMALL, _FEW_FILES = 2e6, 60
"""So few files, of so many bytes, are cached in any case."""


class Workers(Protocol):
    jobs: int
    """The cores to use on this machine."""

    def features(self, extractor: FeatureExtractor, jobs: FeatureJobs) -> Iterator[tuple[str, Any]]:
        """For each cache key, a handle to the features of its trials, as they finish."""

    def run(
        self, tasks: Sequence[Task], features: Mapping[str, Any], own_process: bool
    ) -> Iterator[tuple[str, Result]]:
        """Each task's name and result, as they finish."""


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None, cache: Cache) -> Iterator[Workers]:
    if scheduler:
        from kit.validation.running.cluster import connect

        with connect(scheduler) as cluster:
            yield cluster
    else:
        with threadpool_limits(1):  # the parallelism is over subjects and folds
            yield Local(job_count(jobs), cache)


class Local:
    def __init__(self, jobs: int, cache: Cache) -> None:
        self.jobs = jobs
        self.cache = cache

    def features(self, extractor: FeatureExtractor, jobs: FeatureJobs) -> Iterator[tuple[str, Any]]:
        shelf = Shelf()

        def work(key: str) -> tuple[str, Features]:
            cached = self.cache.features(key)
            if cached is not None:
                cached.flags.writeable = False
                return key, Features(shelf.keep(cached))
            started = time.perf_counter()
            features = compute_features(extractor, jobs[key]())
            size = features.values.nbytes
            is_trifle = size < _SMALL and len(jobs) <= _FEW_FILES
            worthwhile = is_trifle or time.perf_counter() - started > _SECONDS_A_FILE + size / _DISK_SPEED
            # A set too large for the cache would only push its own first part out.
            if worthwhile and size * len(jobs) < 2 * self.cache.cap:
                self.cache.keep_features(key, features.values)
            return key, Features(shelf.keep(features.values))

        yield from self._in_threads([partial(work, key) for key in jobs])
        self.cache.keep_to_cap()

    def run(
        self, tasks: Sequence[Task], features: Mapping[str, Any], own_process: bool
    ) -> Iterator[tuple[str, Result]]:
        calls = [partial(run_task, task, list(features), *features.values()) for task in tasks]
        jobs = self._jobs_for(tasks[0]) if own_process else self.jobs
        if own_process and jobs > 1:
            return self._in_processes(calls, jobs)
        return self._in_threads(calls)

    def _jobs_for(self, task: Task) -> int:
        """A GPU has room for fewer workers than there are cores."""
        model = cloudpickle.loads(task.model)
        return network_jobs(self.jobs, model.uses_eigh) if isinstance(model, NeuralModel) else self.jobs

    def _in_threads(self, calls: Sequence[Callable[[], T]]) -> Iterator[T]:
        with parallel_config("threading"):
            pool = _pool(self.jobs)
        return pool(delayed(_with_one_openmp_thread)(call) for call in calls)

    def _in_processes(self, calls: Sequence[Callable[[], T]], jobs: int) -> Iterator[T]:
        with parallel_config("loky", inner_max_num_threads=1):
            pool = _pool(jobs)
        return pool(delayed(_for_parent)(os.getpid(), call) for call in calls)


def _pool(jobs: int) -> Parallel:
    return Parallel(jobs, return_as="generator_unordered", batch_size=1, pre_dispatch="n_jobs")


def _with_one_openmp_thread(call: Callable[[], T]) -> T:
    """Unlike that of BLAS, OpenMP's limit holds only for the thread that sets it."""
    with _thread_pools(len(sys.modules)).limit(limits=1):
        return call()


@lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """Finding the loaded libraries is slow, so it is done again only after an import."""
    return ThreadpoolController().select(user_api="openmp")


def _for_parent(parent: int, call: Callable[[], T]) -> T:
    die_with(parent)
    return call()


@lru_cache
def die_with(parent: int) -> None:
    """After a `kill -9` of the command, its workers must not go on burning the cores."""

    def watch() -> None:
        wait_for_end(parent)
        os._exit(1)

    on_windows = sys.platform == "win32"
    wait_for_end = _wait_on_windows if on_windows else _wait_until_orphaned
    # On Windows a virtual environment's launcher may stand between the two processes.
    if parent != os.getpid() and (on_windows or os.getppid() == parent):
        threading.Thread(target=watch, daemon=True).start()


def _wait_until_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)


def _wait_on_windows(parent: int) -> None:
    """There an orphan keeps its parent's id, but a process's handle is signalled when it ends."""
    windows: Any = import_module("_winapi")
    with suppress(OSError):  # it has ended already
        handle = windows.OpenProcess(windows.SYNCHRONIZE, False, parent)
        windows.WaitForSingleObject(handle, windows.INFINITE)
