"""`kit auto` at a modern contest's size: many people, or many trials."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Bench, Job, command_without_mapped_files

HEADER = ("people x trials x channels x samples", "`--budget`", "members", "whole command", "peak memory", "AUC")
_SIZES = {"many-people": ((1000, 12, 8, 100), 1.5), "many-trials": ((200, 500, 16, 200), 4.0)}
_TEST_PEOPLE = 10


def _write(folder: Path, n_people: int, n_trials: int, n_channels: int, n_times: int) -> None:
    """White noise. The second class has a bump, and a little more power, on one channel each."""
    folder.mkdir(parents=True)
    rng, tables = np.random.default_rng(0), []
    bump = np.exp(-(((np.linspace(0, 1, n_times) - 0.4) / 0.08) ** 2))
    for person in range(n_people + _TEST_PEOPLE):
        labels = rng.permutation(n_trials) % 2
        signals = rng.standard_normal((n_trials, n_channels, n_times), np.float32)
        signals[labels == 1, 0] += 0.25 * bump
        signals[labels == 1, 1] *= 1.06
        np.save(folder / f"{person}.npy", signals)
        columns = {"subject": person, "file": f"{person}.npy", "row": range(n_trials)}
        tables.append(pd.DataFrame(columns | {"label": labels if person < n_people else ""}))
    pd.concat(tables).to_csv(folder / "index.csv", index=False)
    (folder / "challenge.toml").write_text(f'index = "index.csv"\nsfreq = {n_times}\nmetric = "auc"\n')


def _row(bench: Bench, name: str) -> Iterator[tuple[object, ...]]:
    (shape, minutes), folder = _SIZES[name], bench.scratch / name
    if not folder.exists():
        _write(folder, *shape)
    with tempfile.TemporaryDirectory() as workspace:
        measured = command_without_mapped_files("auto", "--data", folder, "--budget", minutes, "--workspace", workspace)
    run = measured.value
    members = f"{len(run['blend']['runs'])} of {len(run['auto']['steps'])}"
    size = " x ".join(f"{count:,}" for count in shape)
    costs = f"{measured.seconds:.0f} s", f"{measured.gigabytes:.1f} GB"
    yield size, f"{60 * minutes:.0f} s", members, *costs, f"{run['score']:.3f}"


JOBS = {name: Job(HEADER, lambda bench, name=name: _row(bench, name), measures_speed=True) for name in _SIZES}
