"""Timing, peak memory, data and tables for all benchmarks."""

import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from joblib.externals.loky import get_reusable_executor
from numpy.typing import ArrayLike

import kit
from kit.data.simulation.simulator import Simulation


@dataclass(frozen=True)
class Bench:
    scratch: Path
    real: Path
    sets: int | None = None
    """In place of a benchmark's own number of random data sets."""

    def simulated(self, times: int = 1, **recipe: Any) -> Path:
        """A simulated folder, by default at full size, with `times` as many training trials."""
        recipe = {"size": "full"} | recipe
        folder = self.scratch / "-".join(
            ["simulated", str(times), *(f"{key}={value}" for key, value in recipe.items())]
        )
        if not folder.exists():
            simulation = Simulation(**recipe)
            simulation.train_counts = {key: (a * times, b * times) for key, (a, b) in simulation.train_counts.items()}
            simulation.write(folder)
        return folder

    def recording(self, name: str) -> Path:
        if not (self.real / name).is_dir():
            raise SystemExit(f"{self.real / name}: no such folder. --real names the folder of real recordings.")
        return self.real / name


@dataclass(frozen=True)
class Job:
    """One benchmark. Successive ones with the same header share a table."""

    header: Sequence[str]
    rows: Callable[[Bench], Iterable[Sequence[object]]]
    measures_speed: bool = False
    """Whether `make bench` runs it."""


@dataclass(frozen=True)
class Measured:
    value: Any
    seconds: float
    gigabytes: float = 0.0


def timed(function: Callable[..., Any], *arguments: Any, repeats: int = 1) -> Measured:
    """The fastest of `repeats` calls."""
    spent = []
    for _ in range(repeats):
        started = time.perf_counter()
        value = function(*arguments)
        spent.append(time.perf_counter() - started)
    return Measured(value, min(spent))


def _peak(finished: Callable[[], bool]) -> float:
    """The most resident memory that this process's descendants hold together; shared pages count in each."""
    import psutil

    peak = 0
    while not finished():
        with suppress(psutil.Error):
            peak = max(peak, sum(child.memory_info().rss for child in psutil.Process().children(recursive=True)))
        time.sleep(0.25)
    return peak / 1e9


def _timed_alone(function: Callable[..., Any], *arguments: Any) -> Measured:
    try:
        return timed(function, *arguments)
    finally:
        get_reusable_executor().shutdown()  # joblib's idle workers would hold up the exit for minutes


def isolated(function: Callable[..., Any], *arguments: Any) -> Measured:
    """Call a function in a new process. The time leaves out that process's start and first imports."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future = pool.submit(_timed_alone, function, *arguments)
        peak = _peak(future.done)
        return Measured(future.result().value, future.result().seconds, peak)


def command(*words: object) -> Measured:
    """A whole `kit` command in a new workspace, so with a cold feature cache."""

    def run(workspace: str) -> str:
        line = [sys.executable, "-m", "kit", *map(str, words), "--json", "--workspace", workspace]
        done = subprocess.run(line, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SystemExit(done.stderr)
        return done.stdout

    with tempfile.TemporaryDirectory() as workspace, ThreadPoolExecutor(1) as pool:
        future = pool.submit(timed, run, workspace)
        peak = _peak(future.done)
        return Measured(json.loads(future.result().value), future.result().seconds, peak)


def _unmapped_memory(pid: int) -> int:
    """Of a process and its children, in bytes."""
    import psutil

    total = 0
    with suppress(psutil.Error):
        for process in (psutil.Process(pid), *psutil.Process(pid).children(recursive=True)):
            memory = process.memory_info()
            total += memory.rss - getattr(memory, "shared", 0)
    return total


def command_without_mapped_files(*words: object) -> Measured:
    """A whole `kit` command. Mapped files, which the system may drop at any time, do not count as its memory."""
    with tempfile.TemporaryFile() as output:
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen([sys.executable, "-m", "kit", *map(str, words), "--json"], stdout=output)
        while process.poll() is None:
            peak = max(peak, _unmapped_memory(process.pid))
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        if process.returncode:
            raise SystemExit(process.returncode)
        output.seek(0)
        return Measured(json.load(output), seconds, peak / 1e9)


@contextmanager
def quick_members_only() -> Iterator[None]:
    with patch("kit.automating.members.NETWORKS", ()), patch("kit.automating.search.PATIENCE", 0):
        yield


def auto_in_this_process(data: kit.Dataset, workspace: str, whole_search: bool = False) -> kit.Run:
    """On one core, with time for every quick member. It spares each of many runs the libraries' import."""
    in_this_process = patch("kit.automating.stoppable.StoppableProcess.call", lambda self, work: work(self._state))
    with in_this_process, nullcontext() if whole_search else quick_members_only():
        return kit.auto(data, budget=60, jobs=1, workspace=workspace)


def agree(what: str, gap: float, limit: float) -> str:
    if not gap <= limit:
        raise SystemExit(f"The kit and its peer disagree: {what} differ by {gap:.3g}, over {limit:g}.")
    return f"{what} within {gap:.1g}"


def mean_and_error(values: ArrayLike, signed: bool = False) -> str:
    """The mean, and its standard error."""
    numbers = np.asarray(values)
    error = numbers.std(ddof=1) / np.sqrt(len(numbers))
    return f"{numbers.mean():{'+' if signed else ''}.3f} ± {error:.3f}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
