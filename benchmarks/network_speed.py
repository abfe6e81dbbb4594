"""The networks against their peers, on the full-size simulation."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import kit
from benchmarks.measure import Bench, Job, agree, isolated, timed
from benchmarks.speed import EPOCHS, FOLDS, HEADER, TRIALS, Rows, speed_row, time_training
from kit.scoring.auc import binary_auc


def _stock_tcnet(folder: Path, count: int) -> tuple[list[np.ndarray], float]:
    from benchmarks.peers import riemann_svm, stock_tcnet

    subjects, curves, seconds = kit.load(folder).train, [], 0.0
    once = timed(lambda: [riemann_svm.align(subject.signals).astype(np.float32) for subject in subjects])
    for held in range(count):
        others = [index for index in range(FOLDS) if index != held]
        training, labels = (
            np.concatenate([part[i] for i in others]) for part in (once.value, [s.labels for s in subjects])
        )
        fold = timed(stock_tcnet.fold, training, labels, once.value[held], EPOCHS)
        curves.append(binary_auc(fold.value, subjects[held].labels == 1))
        seconds += fold.seconds / len(labels)
    return curves, once.seconds + seconds / count * TRIALS * (FOLDS - 1)


def eeg_tcnet(bench: Bench, count: int = 2) -> Rows:
    theirs = isolated(_stock_tcnet, folder := bench.simulated(), count)
    curves, seconds = theirs.value
    ours = time_training("eeg-tcnet", folder, "--set", f"epochs={EPOCHS}", "--set", "patience=0", "--no-nested")
    start, stop = np.round(200 * np.array(ours.value["window"])).astype(int)
    expected, found = np.mean(curves, axis=0)[start : stop + 1].mean(), list(ours.value["subjects"].values())[:count]
    job, peer = f"`eeg-tcnet`, {EPOCHS} epochs, `--no-nested`", f"stock Keras ({count} folds, scaled)"
    yield speed_row(
        job, peer, replace(theirs, seconds=seconds), ours, agree("AUCs", abs(expected - np.mean(found)), 0.03)
    )


def _one_fold(model: str, folder: Path) -> None:
    from threadpoolctl import threadpool_limits

    held, *others = kit.load(folder).train
    signals, labels, subjects = (
        np.concatenate(part) for part in zip(*((s.signals, s.labels, [s.id] * len(s)) for s in others))
    )
    with threadpool_limits(1):
        if not np.isfinite(
            kit.make_model(model, sfreq=200).fit(signals, labels, subjects).predict_proba(held.signals)
        ).all():
            raise SystemExit(f"{model} ended in NaN.")


def spddgnet(bench: Bench) -> Rows:
    large, small = (isolated(_one_fold, model, bench.simulated()) for model in ("fb-spddgnet", "eeg-tcnet"))
    yield speed_row("one fold of `eeg-tcnet`, with defaults", "one fold of `fb-spddgnet`", large, small, "-")


JOBS = {
    "eeg-tcnet": Job(HEADER, eeg_tcnet, measures_speed=True),
    "spddgnet": Job(HEADER, spddgnet, measures_speed=True),
}
