"""How long `kit auto` takes: against the starter, and against its own budget."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import kit
from benchmarks.measure import Bench, Job, command, isolated
from benchmarks.peers import starter
from benchmarks.speed.standard_tools import HEADER, Rows, speed_row
from kit.threads import cores

BUDGET_HEADER = ("machine", "`--budget`", "whole command", "models trained")
_BUDGET_SECONDS = 20


def _all_members(folder: Path) -> int:
    with tempfile.TemporaryDirectory() as workspace:
        return len(kit.auto(folder, budget=60, workspace=workspace).record["members"])


def auto_speed(bench: Bench) -> Rows:
    """A faint effect, as the sleep challenge has, spares the costly members."""
    for effect, folder in (("clear", bench.simulated()), ("faint", bench.simulated(paradigm="faint"))):
        ours = isolated(_all_members, folder)
        theirs = isolated(starter.with_loops, folder)
        job = f"`kit auto` on a {effect} effect, {ours.value} members"
        yield speed_row(job, "the starter's loops, for its one model", theirs, ours, "")


def budget(bench: Bench) -> Iterator[tuple[object, ...]]:
    cases = {"idle": (0, cores()), "idle, `--jobs 1`": (0, 1), "two busy loops a core": (2 * cores(), cores())}
    for machine, (n_loops, jobs) in cases.items():
        folder = bench.simulated()
        loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(n_loops)]
        try:
            done = command("auto", "--data", folder, "--budget", _BUDGET_SECONDS / 60, "--jobs", jobs)
        finally:
            for loop in loops:
                loop.kill()
                loop.wait()
        yield machine, f"{_BUDGET_SECONDS} s", f"{done.seconds:.1f} s", len(done.value["blend"]["runs"])


JOBS = {"auto-speed": Job(HEADER, auto_speed, measures_speed=True), "budget": Job(BUDGET_HEADER, budget)}
