"""How long `kit auto` takes: against the starter, and against its own budget."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import kit
from benchmarks.measure import Bench, Job, command, isolated, quick_members_only
from benchmarks.peers import starter
from benchmarks.speed.standard_tools import HEADER, Rows, speed_row
from kit.threads import cores

BUDGET_HEADER = ("machine", "`--budget`", "whole command", "models trained")
SHAPES_HEADER = ("data", "whole command", "over a budget of 30 s", "members")
_BUDGET_SECONDS = 20
_SHAPES = {
    "256 channels": (60, 256, 500, 2),
    "200 classes": (400, 16, 250, 200),
    "trials of ten minutes": (8, 4, 150_000, 2),
}
"""Trials a session, channels, samples and classes."""


def _quick_members(folder: Path) -> int:
    with tempfile.TemporaryDirectory() as workspace, quick_members_only():
        return len(kit.auto(folder, budget=60, workspace=workspace).record["members"])


def auto_speed(bench: Bench) -> Rows:
    folder = bench.simulated()
    ours, theirs = isolated(_quick_members, folder), isolated(starter.with_loops, folder)
    job = f"`kit auto`'s {ours.value} quick members, on a clear effect"
    yield speed_row(job, "the starter's loops, for its one model", theirs, ours, "")


def _awkward_download(folder: Path, n_trials: int, n_channels: int, n_times: int, n_classes: int) -> Path:
    """Six known people at 250 Hz, each with `n_trials` in each of two training sessions and a test session."""
    folder.mkdir(exist_ok=True)
    rng, lines = np.random.default_rng(0), ["id,subject,session,file,row,label"]
    patterns = rng.standard_normal((n_classes, n_channels, n_times), np.float32)
    for subject, session in product(range(6), range(3)):
        labels, file = rng.permutation(n_trials) % n_classes, f"{subject}-{session}.npy"
        noise = rng.standard_normal((n_trials, n_channels, n_times), np.float32)
        np.save(folder / file, noise + 0.05 * patterns[labels])
        for row, label in enumerate(labels):
            lines.append(f"{file}-{row},{subject},{session},{file},{row},{f'c{label}' if session < 2 else ''}")
    (folder / "index.csv").write_text("\n".join(lines))
    (folder / "challenge.toml").write_text('index = "index.csv"\nsfreq = 250\nmetric = "accuracy"\n')
    return folder


def budget_on_any_shape(bench: Bench) -> Iterator[tuple[object, ...]]:
    for number, (name, shape) in enumerate(_SHAPES.items()):
        folder = _awkward_download(bench.scratch / f"shape-{number}", *shape)
        done = command("auto", "--data", folder, "--budget", 0.5)
        yield name, f"{done.seconds:.1f} s", f"{done.seconds / 30:.2f}", len(done.value["blend"]["runs"])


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


JOBS = {
    "auto-speed": Job(HEADER, auto_speed, measures_speed=True),
    "budget": Job(BUDGET_HEADER, budget),
    "budget-shapes": Job(SHAPES_HEADER, budget_on_any_shape),
}
