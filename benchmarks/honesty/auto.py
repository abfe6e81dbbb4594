"""How often the p-value finds a shared effect in real EEG that has none."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from joblib import Parallel, delayed

import kit
from benchmarks.measure import Bench, Job, auto_in_this_process
from kit.scoring.statistics import ALPHA

HEADER = ("data", "sets", "`kit auto`", "its members", "the most of those")
_SEEDS = range(1000, 1100)  # no setting was chosen on these


def _swapped(folder: Path, seed: int) -> kit.Dataset:
    """Real EEG with the classes swapped in a random half of the people, so that no shared effect is to be expected."""
    data, rng = kit.load(folder), np.random.default_rng(seed)
    train = [replace(subject, labels=rng.permutation(2)[subject.labels]) for subject in data.train]
    return replace(data, train=tuple(train), test=())


def _significant(folder: Path, seed: int) -> dict[str, bool]:
    """For `kit auto` and each of its members."""
    with TemporaryDirectory() as workspace:
        auto = auto_in_this_process(_swapped(folder, seed), workspace)
        members = [kit.open_run(name, workspace=workspace) for name in auto.record["blend"]["runs"]]
        return {run.name: run.p_value <= ALPHA for run in (auto, *members)}


def calibration(bench: Bench) -> Iterator[tuple[object, ...]]:
    seeds = _SEEDS[: bench.sets]
    found = Parallel(n_jobs=-1)(delayed(_significant)(bench.recording("erp"), seed) for seed in seeds)
    shares = {run: float(np.mean([own[run] for own in found])) for run in found[0] if all(run in own for own in found)}
    of_auto, of_members = shares.pop("auto"), np.mean(list(shares.values()))
    most = max(shares, key=lambda run: shares[run])
    yield "`erp`, classes swapped", len(found), f"{of_auto:.1%}", f"{of_members:.1%}", f"`{most}`: {shares[most]:.1%}"


JOBS = {"p-values": Job(HEADER, calibration)}
