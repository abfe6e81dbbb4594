"""Threads for work that releases the interpreter lock, without pools inside pools."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from kit.errors import KitError

T = TypeVar("T")
R = TypeVar("R")

_state = threading.local()


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def job_count(jobs: int | None) -> int:
    """How many workers to start for the user's `jobs`: never more than there are cores."""
    if jobs is not None and (jobs == 0 or jobs < -1):
        raise KitError(f"jobs must be 1 or more, or -1 for all cores, not {jobs}.")
    if jobs is None or jobs == -1:
        return cores()
    return min(jobs, cores())


@contextmanager
def on_one_core() -> Iterator[None]:
    """Mark this thread as one of several workers, so that `thread_map` stays on it."""
    before = getattr(_state, "busy", False)
    _state.busy = True
    try:
        yield
    finally:
        _state.busy = before


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`map` over all cores, in order."""
    work = list(items)
    if len(work) < 2 or getattr(_state, "busy", False):
        return [function(item) for item in work]

    def as_worker(item: T) -> R:
        with on_one_core():
            return function(item)

    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(as_worker, work))


def chunks(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `count` items."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
