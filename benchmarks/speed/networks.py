"""The published `eeg-tcnet` against stock Keras."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import kit
from benchmarks.measure import Bench, Job, agree, isolated, timed
from benchmarks.speed.standard_tools import FOLDS, HEADER, TRIALS, Rows, speed_row, time_training
from kit.scoring.auc import binary_auc

EPOCHS = 4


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


def published_tcnet(bench: Bench, count: int = 3) -> Rows:
    """Two trainings from other random weights agree only on average, so several folds are compared."""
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


JOBS = {"eeg-tcnet": Job(HEADER, published_tcnet, measures_speed=True)}
