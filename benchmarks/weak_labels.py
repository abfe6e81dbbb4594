"""`kit auto` on real EEG with some training labels flipped, scored on the true ones, against the first release."""

import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import kit
from benchmarks.faint import auto_without_networks
from benchmarks.measure import Bench, Job, mean_and_error
from kit.data.write import write_settings, write_subject
from kit.runs.run import held_out
from kit.scoring.auc import auc_curve
from kit.scoring.window import best_window
from kit.types import Array

HEADER = ("data", "draws", "`kit auto`", "its first release", "gain", "the best member, with hindsight")
SHARES = (0.25, 0.33, 0.42) * 4
_FIRST_SEED = 101
_RELEASED_AUTO = """
import kit
from kit.ensemble import auto
for network in ("eegnet", "shallow-fbcsp", "eeg-tcnet", "fb-spddgnet"):
    del auto._FAMILIES[network]
kit.auto("data", budget=60, jobs=1)
"""


def _write_flipped(data: kit.Dataset, share: float, seed: int, folder: Path) -> None:
    rng = np.random.default_rng(seed)
    for subject in data.train:
        flipped = rng.permutation(len(subject)) < round(share * len(subject))
        write_subject(folder, replace(subject, labels=subject.labels ^ flipped), data.layout)
    write_settings(folder, data.layout)


def _true_labels(data: kit.Dataset, flipped: kit.Dataset) -> dict[str, Array]:
    """In the order of the flipped files, which are sorted by their own labels."""
    truth = {}
    for original, changed in zip(data.train, flipped.train):
        label_of = dict(zip(original.hashes.tolist(), original.labels))
        truth[changed.id] = np.array([label_of[key] for key in changed.hashes.tolist()])
    return truth


def _true_score(run: kit.Run, truth: dict[str, Array], sfreq: float) -> float:
    curves = [auc_curve(part.probabilities, truth[part.subject][part.trials]) for part in held_out(run)]
    return best_window(np.mean(curves, axis=0), sfreq)[0]


def released_run(bench: Bench, name: str, draw: int) -> Path:
    """A workspace with the flipped data and the first release's runs on it. `--scratch` keeps it."""
    workspace = bench.scratch / f"flipped-{name}-{draw}"
    if not (workspace / "leaderboard" / "auto").exists():
        _write_flipped(kit.load(bench.recording(name)), SHARES[draw], _FIRST_SEED + draw, workspace / "data")
        environment = os.environ | {"PYTHONPATH": str(bench.first_release())}
        line = [sys.executable, "-c", _RELEASED_AUTO]
        subprocess.run(line, cwd=workspace, env=environment, capture_output=True, check=True)
    return workspace


def weak_labels(bench: Bench) -> Iterator[tuple[object, ...]]:
    for name in ("erp", "workload", "p300"):
        data = kit.load(bench.recording(name))
        scores = defaultdict(list)
        for draw in range(len(SHARES)):
            released = released_run(bench, name, draw)
            flipped = kit.load(released / "data")
            truth = _true_labels(data, flipped)
            with tempfile.TemporaryDirectory() as workspace:
                runs = {
                    "new": auto_without_networks(flipped, workspace),
                    "old": kit.open_run("auto", workspace=released),
                }
                for member in runs["new"].record["blend"]["runs"]:
                    runs[member] = kit.open_run(member, workspace=workspace)
                for method, run in runs.items():
                    scores[method].append(_true_score(run, truth, data.layout.sfreq))
        new, old = scores.pop("new"), scores.pop("old")
        best = max(scores, key=lambda member: np.mean(scores[member]))
        gain = mean_and_error(np.subtract(new, old), signed=True)
        yield (
            f"`{name}`",
            len(new),
            mean_and_error(new),
            mean_and_error(old),
            gain,
            f"`{best}`: {mean_and_error(scores[best])}",
        )


JOBS = {"weak-labels": Job(HEADER, weak_labels)}
