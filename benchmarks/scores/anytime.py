"""What more time buys `kit auto`, and the kit's networks against braindecode's at equal CPU time."""

import tempfile
import time
from collections.abc import Iterator

import numpy as np

import kit
from benchmarks.measure import Bench, Job, mean_and_error
from benchmarks.portfolio.cases import Loaded, as_dataset
from benchmarks.portfolio.recordings import read_contest
from benchmarks.scores.contests import rows_and_labels
from kit.ensemble.candidates import FAMILIES
from kit.runs.metric import metric_for
from kit.types import Array

CONTESTS = ("bonn", "saccades", "fists", "tasks", "codes")
TIME_HEADER = ("contest", "two minutes", "ten minutes", "gain", "validation", "members", "time used", "ending")
PEERS_HEADER = ("contest", "the kit's network", "CPU time", "test", "braindecode's EEGNet", "its ATCNet")
_NETWORK_FOR = {"bonn": "convnet"}
"""Chosen on held-out training trials. For the other contests, it is `eeg-tcnet`."""


def _load(bench: Bench, name: str) -> Loaded:
    return as_dataset(read_contest(bench.recording("contests").parent, name), name)


def _standard_error_of_gain(data: kit.Dataset, first: Array, second: Array, labels: Array) -> float:
    """By the paired bootstrap over the test trials."""
    score, rng = metric_for(data).score_trials, np.random.default_rng(0)
    draws = rng.integers(len(labels), size=(200, len(labels)))
    return float(np.std([score(second[rows], labels[rows]) - score(first[rows], labels[rows]) for rows in draws]))


def more_time(bench: Bench) -> Iterator[tuple[object, ...]]:
    """The ten minutes are a second call of eight, which goes on from the first."""
    gains = []
    for name in CONTESTS:
        loaded, started = _load(bench, name), time.perf_counter()
        with tempfile.TemporaryDirectory() as workspace:
            short, long = (kit.auto(loaded.data, budget=minutes, workspace=workspace) for minutes in (2, 8))
            seconds = time.perf_counter() - started
            (first, labels), (second, _) = rows_and_labels(short, loaded), rows_and_labels(long, loaded)
        before, after = (metric_for(loaded.data).score_trials(rows, labels) for rows in (first, second))
        gains.append(after - before)
        gain = f"{after - before:+.3f} ± {_standard_error_of_gain(loaded.data, first, second, labels):.3f}"
        validation = f"{short.score:.3f}, {long.score:.3f}"
        members = ", ".join(str(len(run.record["members"])) for run in (short, long))
        ending = long.record["auto"]["ending"]
        yield f"`{name}`", f"{before:.3f}", f"{after:.3f}", gain, validation, members, f"{seconds:.0f} s", ending
    yield "mean", "", "", mean_and_error(gains, signed=True), "", "", "", ""


def against_braindecode(bench: Bench) -> Iterator[tuple[object, ...]]:
    """Each network is fitted once, on one core, on all training trials."""
    from benchmarks.peers import braindecode_networks

    leads = []
    for name in CONTESTS:
        loaded, model = _load(bench, name), _NETWORK_FOR.get(name, "eeg-tcnet")
        data, labels = loaded.data, np.concatenate(list(loaded.truth.values()))
        signals, classes = (np.concatenate([getattr(s, key) for s in data.train]) for key in ("signals", "labels"))
        subjects = np.repeat([s.id for s in data.train], list(map(len, data.train)))
        parameters = FAMILIES[model].settings | ({"align": "none"} if data.one_class_a_person else {})
        started = time.process_time()
        network = kit.make_model(model, sfreq=data.layout.sfreq, **parameters).fit(signals, classes, subjects)
        seconds = time.process_time() - started
        predictions = [np.concatenate([network.predict_proba(subject.signals) for subject in data.test])]
        predictions += [braindecode_networks.predict(peer, data, seconds) for peer in ("EEGNet", "ATCNet")]
        ours, *theirs = (metric_for(data).score_trials(rows, labels) for rows in predictions)
        leads.append(ours - max(theirs))
        yield f"`{name}`", f"`{model}`", f"{seconds:.0f} s", *(f"{score:.3f}" for score in (ours, *theirs))
    yield "lead over the better one", "", "", mean_and_error(leads, signed=True), "", ""


JOBS = {"more-time": Job(TIME_HEADER, more_time), "braindecode": Job(PEERS_HEADER, against_braindecode)}
