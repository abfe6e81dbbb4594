"""The networks against their peers."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import kit
from benchmarks.measure import Bench, Job, Measured, agree, isolated, timed
from benchmarks.speed import FOLDS, HEADER, TRIALS, Rows, speed_row, time_training
from kit.scoring.auc import binary_auc
from kit.threads import cores

EPOCHS = 4
PEERS = Path(__file__).parent / "peers"
PEER_EPOCHS = 60


def _output_of(*words: object, **environment: str) -> object:
    """What a Python script prints as JSON."""
    done = subprocess.run(
        list(map(str, words)), capture_output=True, text=True, env=os.environ | environment, check=False
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout)


def _stock_tcnet(folder: Path, count: int) -> tuple[list[np.ndarray], float]:
    """The AUC curves of the first `count` folds, and their time scaled to all folds."""
    from benchmarks.peers import riemann_svm, stock_tcnet

    subjects, curves, seconds_a_trial = kit.load(folder).train, [], []
    aligned = timed(lambda: [riemann_svm.align(subject.signals).astype(np.float32) for subject in subjects])
    for held in range(count):
        others = [index for index in range(FOLDS) if index != held]
        training = np.concatenate([aligned.value[index] for index in others])
        labels = np.concatenate([subjects[index].labels for index in others])
        fold = timed(stock_tcnet.fold, training, labels, aligned.value[held], EPOCHS)
        curves.append(binary_auc(fold.value, subjects[held].labels == 1))
        seconds_a_trial.append(fold.seconds / len(labels))
    return curves, aligned.seconds + np.mean(seconds_a_trial) * TRIALS * (FOLDS - 1)


def published_tcnet(bench: Bench, count: int = 1) -> Rows:
    folder = bench.simulated()
    theirs = isolated(_stock_tcnet, folder, count)
    curves, seconds = theirs.value
    settings = ("--set", "form=published", "--set", f"epochs={EPOCHS}", "--set", "patience=0")
    ours = time_training("eeg-tcnet", folder, *settings, "--no-nested")
    start, stop = np.round(200 * np.array(ours.value["window"])).astype(int)
    expected = np.mean(curves, axis=0)[start : stop + 1].mean()
    found = np.mean(list(ours.value["subjects"].values())[:count])
    job, peer = (
        f"published `eeg-tcnet`, {EPOCHS} epochs, `--no-nested`",
        f"stock Keras ({count} of {FOLDS} folds, scaled)",
    )
    yield speed_row(job, peer, replace(theirs, seconds=seconds), ours, agree("AUCs", abs(expected - found), 0.04))


def _braindecode(bench: Bench, folder: Path) -> tuple[float, int, float]:
    """The best mean AUC of any epoch, that epoch, and the time to reach it with one fold on each core.

    All is in the peer's favour: the epoch is chosen on the held-out subjects, and only its training steps are timed.
    """
    from benchmarks.peers import riemann_svm

    subjects, file = kit.load(folder).train, bench.scratch / "aligned.npz"
    signals = np.concatenate([riemann_svm.align(subject.signals) for subject in subjects]).astype(np.float32)
    owners = np.concatenate([[subject.id] * len(subject) for subject in subjects])
    np.savez(
        file, signals=signals / signals.std(), labels=np.concatenate([s.labels for s in subjects]), subjects=owners
    )
    script = (os.environ.get("KIT_BRAINDECODE_PYTHON", sys.executable), PEERS / "braindecode_eegnet.py")
    shares = [[subject.id for subject in subjects[first :: cores()]] for first in range(min(cores(), len(subjects)))]
    with ThreadPoolExecutor(len(shares)) as pool:
        histories = np.concatenate(list(pool.map(lambda ids: _output_of(*script, file, PEER_EPOCHS, *ids), shares)))
    aucs, seconds = histories[..., 0].mean(axis=0), histories[..., 1].sum(axis=0) / len(shares)
    best = int(aucs.argmax())
    return aucs[best], best + 1, seconds[best]


def whole_training(bench: Bench) -> Rows:
    folder = bench.recording("erp")
    auc, epochs, seconds = _braindecode(bench, folder)
    for model in ("eeg-tcnet", "eegnet"):
        ours = time_training(model, folder)
        scores = f"AUC {auc:.3f} for the peer, {ours.value['window_auc']:.3f} for the kit"
        peer = f"braindecode's EEGNet, {epochs} epochs"
        yield speed_row(
            f"`kit train {model}` on `erp`", peer, Measured(None, seconds), replace(ours, gigabytes=0), scores
        )


def spddgnet_epoch(bench: Bench) -> Rows:
    script = (sys.executable, PEERS / "spddgnet_epoch.py", bench.simulated())
    first, today = (
        Measured(None, _output_of(*script, PYTHONPATH=str(package)))
        for package in (bench.first_release(), Path(kit.__file__).parents[1])
    )
    yield speed_row("an epoch of `fb-spddgnet`, in CPU time", "the first release", first, today, "-")


JOBS = {
    "eeg-tcnet": Job(HEADER, published_tcnet, measures_speed=True),
    "spddgnet": Job(HEADER, spddgnet_epoch, measures_speed=True),
    "braindecode": Job(HEADER, whole_training),  # not for `make bench`, as it needs PyTorch
}
