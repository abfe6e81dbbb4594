"""The real recordings, cut into contests in several ways."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import kit
from kit.data.simulation.simulator import Simulation
from kit.types import Array

FLIPPED = 0.3
Contest = dict[str, Array]
"""The arrays of a file in the folder `contests`."""


@dataclass(frozen=True, eq=False)
class Loaded:
    data: kit.Dataset
    truth: dict[str, Array]
    """The test subjects' labels."""
    unflipped: dict[str, Array]
    """The training subjects' true labels."""


@dataclass(frozen=True)
class Case:
    name: str
    study: str
    """Cases from one study are relatives, and are left out together."""
    load: Callable[[], Loaded]
    weak: bool = False
    """Whether it has flipped labels or few trials."""
    faint: bool = False
    """Whether it is a simulation of many trials and a faint effect."""


def as_dataset(contest: Contest, name: str = "contest", delivery: str = "batch") -> Loaded:
    signals, test, subjects = contest["X"].astype(np.float32), contest["is_test"], contest["subject"]
    shuffled = np.random.default_rng(0).permutation(np.flatnonzero(test))
    rows = {person: shuffled[subjects[shuffled] == person] for person in np.unique(subjects[test]).tolist()}
    sample = pd.DataFrame({"id": list(rows), "prediction": 0.5}) if contest.get("by_person", False) else None
    data = kit.Dataset.from_arrays(
        signals[~test],
        contest["y"][~test],
        subjects[~test],
        sfreq=float(contest["sfreq"]),
        tmin=float(contest["tmin"]),
        channels=contest["channels"].tolist(),
        classes=contest["classes"].tolist() or None,
        sessions=contest["session"][~test],
        test={person: signals[own] for person, own in rows.items()},
        test_sessions={person: contest["session"][own] for person, own in rows.items()},
        metric=str(contest["metric"]),
        sample_submission=sample,
        name=name,
        delivery=delivery,
    )
    truth = {person: contest["y"][own] for person, own in rows.items()}
    return Loaded(data, truth, {subject.id: np.asarray(subject.labels) for subject in data.train})


def read_contest(real: Path, name: str) -> Contest:
    return dict(np.load(real / "contests" / f"{name}.npz"))


def _from_folder(real: Path, name: str, metric: str) -> Contest:
    """The training subjects of a folder, with the last third of each class as the test."""
    data = kit.load(real / name)
    labels = [np.asarray(subject.labels) for subject in data.train]
    late = [
        np.array([np.mean(own[: i + 1] == k) * (i + 1) > 2 / 3 * np.sum(own == k) for i, k in enumerate(own)])
        for own in labels
    ]
    subjects = np.repeat([subject.id for subject in data.train], [len(own) for own in labels])
    arrays = {
        "X": np.concatenate([subject.signals for subject in data.train]),
        "y": np.concatenate(labels),
        "subject": subjects,
        "session": np.full(len(subjects), "1"),
        "is_test": np.concatenate(late),
    }
    layout = data.layout
    facts = {"classes": layout.classes, "channels": layout.channel_names, "sfreq": layout.sfreq, "tmin": layout.tmin}
    return arrays | {key: np.array(value) for key, value in (facts | {"metric": metric}).items()}


def _for_new_people(contest: Contest) -> Contest:
    """Every third person is the test."""
    return contest | {"is_test": np.isin(contest["subject"], np.unique(contest["subject"])[2::3])}


def _one_channel(contest: Contest, name: str) -> Contest:
    kept = contest["channels"] == name
    return contest | {"X": contest["X"][:, kept], "channels": contest["channels"][kept]}


def _flipped(loaded: Loaded, seed: int) -> Loaded:
    """A share of the training labels is given to another class."""
    rng, n_classes, train = np.random.default_rng(seed), len(loaded.data.layout.classes), []
    for subject in loaded.data.train:
        flip = (rng.permutation(len(subject)) < FLIPPED * len(subject)) * rng.integers(1, n_classes, len(subject))
        train.append(replace(subject, labels=(subject.labels + flip) % n_classes))
    return replace(loaded, data=replace(loaded.data, train=tuple(train)))


def _with_few_trials(contest: Contest, count: int, seed: int) -> Contest:
    """Each training person keeps `count` trials a class."""
    rng, kept = np.random.default_rng(seed), contest["is_test"].copy()
    table = pd.DataFrame({"subject": contest["subject"], "y": contest["y"]})[~kept]
    for rows in table.groupby(["subject", "y"]).groups.values():
        kept[rng.permutation(rows)[:count]] = True
    return contest | {key: contest[key][kept] for key in ("X", "y", "subject", "session", "is_test")}


def simulate_faint(seed: int, n_test_subjects: int = 3) -> Loaded:
    simulation = Simulation("full", paradigm="faint", seed=seed)
    simulation.test_counts = dict.fromkeys(range(101, 101 + n_test_subjects), 400)
    people = list(simulation.subjects())
    data = simulation.dataset_of([subject for subject, _ in people])
    truth = {subject.id: labels for subject, labels in people if subject.labels is None}
    return Loaded(data, truth, {subject.id: np.asarray(subject.labels) for subject in data.train})


_STUDIES = {
    **{"hands": "graz", "fingers": "berlin", "fists": "eegmmidb", "codes": "thielen", "tasks": "sam40"},
    **{"oddball": "moucek", "digits": "moucek", "adhd": "nasrabadi", "latency": "moucek", "alpha": "sam40"},
}
_FOLDERS = {"erp": ("uci", "auc"), "workload": ("eegmat", "auc"), "ssvep": ("kalunga", "accuracy")}


def cases(real: Path) -> Iterator[Case]:
    sources = {name: (study, partial(read_contest, real, name)) for name, study in _STUDIES.items()}
    sources |= {name: (study, partial(_from_folder, real, name, metric)) for name, (study, metric) in _FOLDERS.items()}
    for name in ("fists", "tasks", "oddball", "codes", "erp", "workload", "ssvep"):
        study, read = sources[name]
        sources[f"{name}-new"] = study, lambda read=read: _for_new_people(read())
    for name, channel in (("tasks-new", "O1"), ("hands", "C3"), ("adhd", "Cz"), ("ssvep-new", "Oz")):
        study, read = sources[name]
        sources[f"{name}-{channel}"] = study, lambda read=read, channel=channel: _one_channel(read(), channel)
    del sources["workload"]  # each class is one stretch of time, so drift would pass for it

    for name, (study, read) in sources.items():
        yield Case(name, study, lambda read=read, name=name: as_dataset(read(), name))
    for seed, name in enumerate(("erp-new", "workload-new", "erp", "fists-new", "hands", "fingers")):
        study, read = sources[name]
        count = 6 if name.endswith("new") else 20
        yield Case(f"{name}-flipped", study, lambda r=read, s=seed: _flipped(as_dataset(r()), s), True)
        if name != "erp":
            yield Case(
                f"{name}-few", study, lambda r=read, n=count, s=seed: as_dataset(_with_few_trials(r(), n, s)), True
            )
    for seed in range(2):
        yield Case(f"faint-{seed}", "simulation", partial(simulate_faint, seed), faint=True)
