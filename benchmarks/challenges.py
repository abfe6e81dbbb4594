"""Challenges with an index: the time to load one, and scores on the real p300 recordings."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import kit
from benchmarks.measure import Bench, Job, timed

Rows = Iterator[tuple[object, ...]]
EXAMPLE = Path(__file__).parents[1] / "examples" / "p300"
N_TRIALS, N_SUBJECTS = 100_000, 100
TRIAL_SHAPE = (8, 250)
P300_MODELS = ("erp-lr", "lowrank-lda")

LOAD_HEADER = ("100,000 trials of 8 x 250", "`kit.load`", "reading the files", "ratio")
P300_HEADER = ("metric", "model", "validation, 12 children", "6 test children")


def _write_download(folder: Path, trials_a_file: int) -> None:
    """A fifth of the subjects are test subjects."""
    (folder / "eeg").mkdir(parents=True)
    rng, trials = np.random.default_rng(0), np.arange(N_TRIALS)
    for number in range(N_TRIALS // trials_a_file):
        signals = rng.standard_normal((trials_a_file, *TRIAL_SHAPE), np.float32)
        np.save(folder / "eeg" / f"{number}.npy", signals)
    index = pd.DataFrame({"id": trials, "subject": trials * N_SUBJECTS // N_TRIALS, "row": trials % trials_a_file})
    index["file"] = [f"eeg/{number}.npy" for number in trials // trials_a_file]
    is_test = index["subject"] >= 0.8 * N_SUBJECTS
    index["label"] = np.where(is_test, "", rng.choice(["left", "right"], N_TRIALS))
    index.to_csv(folder / "index.csv", index=False)
    index.loc[is_test, ["id"]].assign(label="left").to_csv(folder / "sample_submission.csv", index=False)
    (folder / "challenge.toml").write_text('sfreq = 250\nmetric = "accuracy"\nindex = "index.csv"\n')


def _read_files(folder: Path) -> int:
    """The peer: the tables by pandas and the arrays by NumPy, with nothing checked or sorted."""
    pd.read_csv(folder / "sample_submission.csv", dtype=str)
    arrays = [np.load(folder / file) for file in pd.read_csv(folder / "index.csv", dtype=str)["file"].unique()]
    return sum(map(len, arrays))


def _load(folder: Path) -> int:
    data = kit.load(folder)
    return sum(map(len, data.train + data.test))


def loading(bench: Bench) -> Rows:
    layouts = {
        "one `.npy` file": N_TRIALS,
        "one `.npy` file a subject": N_TRIALS // N_SUBJECTS,
        "one `.npy` file a trial": 1,
    }
    for name, trials_a_file in layouts.items():
        with tempfile.TemporaryDirectory(dir=bench.scratch) as temporary:
            folder = Path(temporary)
            _write_download(folder, trials_a_file)
            own, peer = (timed(function, folder, repeats=3) for function in (_load, _read_files))
        if own.value != peer.value:
            raise SystemExit(f"The kit loaded {own.value} trials, and its peer {peer.value}.")
        yield name, f"{own.seconds:.2f} s", f"{peer.seconds:.2f} s", f"{own.seconds / peer.seconds:.1f}"


def _score_text(scores: dict[str, Any]) -> str:
    return f"{scores['score']:.3f} ({scores['chance']:.3f})"


def p300(bench: Bench) -> Rows:
    for metric in ("auc", "balanced_accuracy"):
        with tempfile.TemporaryDirectory() as workspace:
            folder = Path(workspace, "data")
            subprocess.run([sys.executable, EXAMPLE / "write_index.py", bench.recording("p300"), folder], check=True)
            description = (EXAMPLE / "challenge.toml").read_text().replace('"auc"', f'"{metric}"')
            (folder / "challenge.toml").write_text(description)
            for model in P300_MODELS:
                run = kit.train(model, jobs=1, workspace=workspace)
                test = kit.score(kit.submit(run, workspace=workspace), folder / "solution.csv")
                yield f"`{metric}`", f"`{model}`", _score_text(run.scores), _score_text(test)


JOBS = {
    "index": Job(LOAD_HEADER, loading, measures_speed=True),
    "p300-index": Job(P300_HEADER, p300),
}
