"""`kit auto` on long recordings: its scores, its memory, its speed beside YASA's, and its false positives."""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import kit
from benchmarks.long.downloads import LongContest
from benchmarks.measure import Bench, Job, command_without_mapped_files, timed
from kit.scoring.statistics import ALPHA
from kit.types import StrPath

Rows = Iterator[tuple[object, ...]]

PLAIN_PIPELINE = {"nights": 0.813, "depth": 9.40, "bursts": 0.725, "grips": 0.554}
"""The test scores of LightGBM on band powers and their running means."""

SCORES_HEADER = ("contest", "metric", "plain pipeline", "test", "validation", "members", "time", "peak memory")
HOURS_HEADER = ("hours", "members", "time", "peak memory", "kappa")
STAGING_HEADER = ("run", "hours", "the kit", "YASA", "ratio")
SHIFTED_HEADER = ("contest", "run", "sets", "p ≤ 0.05")
MODELS_HEADER = ("model", "`bursts`: validation", "test", "time", "`grips`: validation", "test", "time")
_NULL_SETS = 20
_NULL_MEMBERS = {
    "depth": ("spectra-ridge", "spectra-ridge-plain"),
    "bursts": ("envelope-ridge", "sliding-ts"),
    "grips": ("envelope-ridge", "sliding-ts"),
}


def _contest(bench: Bench, name: str) -> LongContest:
    return LongContest.read(bench.recording("long") / f"{name}.npz")


def download(bench: Bench, name: str, copies: int = 1) -> Path:
    folder = bench.scratch / f"{name}-{copies}"
    return folder if folder.exists() else replace(_contest(bench, name), copies=copies).write(folder)


def _workspace(bench: Bench, name: str) -> Path:
    """It is kept, so that `staging` finds the runs of `long`."""
    return bench.scratch / f"{name}-runs"


def _test_score(run: kit.Run | str, folder: Path, workspace: StrPath) -> float:
    return kit.score(kit.submit(run, folder, workspace=workspace), folder / "solution.csv")["score"]


def scores(bench: Bench) -> Rows:
    for name, plain in PLAIN_PIPELINE.items():
        folder, workspace = download(bench, name), _workspace(bench, name)
        shutil.rmtree(workspace, ignore_errors=True)
        auto = command_without_mapped_files("auto", "--data", folder, "--workspace", workspace)
        run, on_test = auto.value, _test_score("auto", folder, workspace)
        costs = len(run["blend"]["runs"]), f"{auto.seconds:.0f} s", f"{auto.gigabytes:.1f} GB"
        yield f"`{name}`", run["metric"], plain, f"{on_test:.3f}", f"{run['score']:.3f}", *costs


def frame_models(bench: Bench) -> Rows:
    for model in ("envelope-ridge", "envelope-trees", "sliding-ts", "dense-tcnet"):
        cells = []
        for folder in (download(bench, "bursts"), download(bench, "grips")):
            with tempfile.TemporaryDirectory() as workspace:
                run = kit.train(model, folder, workspace=workspace)
                on_test = _test_score(run, folder, workspace)
            cells += [f"{run.score:.3f}", f"{on_test:.3f}", f"{run.record['seconds']:.0f} s"]
        yield f"`{model}`", *cells


def many_hours(bench: Bench) -> Rows:
    """The training nights ten times over, under new names and in new noise. So the kappa flatters."""
    folder = download(bench, "nights", copies=10)
    hours = sum(file.stat().st_size for file in folder.glob("*.npy")) / (2 * 4 * 100 * 3600)
    with tempfile.TemporaryDirectory() as workspace:
        auto = command_without_mapped_files("auto", "--data", folder, "--workspace", workspace)
    costs = f"{auto.seconds:.0f} s", f"{auto.gigabytes:.1f} GB"
    yield f"{hours:,.0f}", len(auto.value["blend"]["runs"]), *costs, f"{auto.value['score']:.3f}"


def staging(bench: Bench) -> Rows:
    """One test night, from its signals in memory to its stages. YASA reads one channel, and the kit both."""
    import mne
    import yasa

    data = kit.load(download(bench, "nights"))
    person = data.test[0]
    trials = person.by_session()[0]
    columns = ("signals", "recordings", "onsets", "sessions", "ids")
    night = replace(person, origins=None, **{name: getattr(person, name)[trials] for name in columns})
    one_night = replace(data, test=(night,))
    info = mne.create_info(list(data.layout.channel_names), data.layout.sfreq, "eeg")
    raw = mne.io.RawArray(1e-6 * np.hstack(list(night.signals)), info, verbose="error")
    peer = timed(lambda: yasa.SleepStaging(raw, eeg_name=raw.ch_names[0]).predict(), repeats=2)
    workspace = _workspace(bench, "nights")
    if not workspace.exists():
        kit.auto(data, workspace=workspace)
    for name in ("auto", "spectra-trees-plain"):
        ours = timed(kit.predict, kit.open_run(name, workspace=workspace), one_night, repeats=2)
        times = f"{ours.seconds:.2f} s", f"{peer.seconds:.2f} s", f"{ours.seconds / peer.seconds:.2f}"
        yield f"`{name}`", f"{len(night) * data.layout.seconds / 3600:.1f}", *times


def _p_values(contest: LongContest, members: tuple[str, ...], seed: int) -> list[float]:
    """Each member's, and their blend's."""
    with tempfile.TemporaryDirectory() as workspace:
        data = kit.load(contest.with_shifted_labels(seed).write(Path(workspace) / "data"))
        runs = [kit.train(member, data, jobs=1, workspace=workspace) for member in members]
        return [run.p_value for run in (*runs, kit.blend(runs, workspace=workspace))]


def shifted_labels(bench: Bench) -> Rows:
    """The labels keep their course in time, but no longer go with the signal."""
    for name, members in _NULL_MEMBERS.items():
        tasks = (delayed(_p_values)(_contest(bench, name), members, seed) for seed in range(bench.sets or _NULL_SETS))
        found = np.array(Parallel(n_jobs=-1)(tasks)) <= ALPHA
        for title, count in zip([*(f"`{member}`" for member in members), "their blend"], found.sum(axis=0)):
            yield f"`{name}`", title, len(found), count


JOBS = {
    "long": Job(SCORES_HEADER, scores),
    "frame-models": Job(MODELS_HEADER, frame_models),
    "many-hours": Job(HOURS_HEADER, many_hours),
    "staging": Job(STAGING_HEADER, staging),
    "shifted-labels": Job(SHIFTED_HEADER, shifted_labels),
}
