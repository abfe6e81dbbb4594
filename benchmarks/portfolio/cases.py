"""The cases of the bench: the real recordings, cut into contests in several ways."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import kit
from benchmarks.portfolio import recordings, variations
from benchmarks.portfolio.recordings import Contest
from kit.data.simulation.simulator import Simulation
from kit.types import Array


class Group(StrEnum):
    RECORDED = "as recorded"
    WEAK = "weak labels or few trials"
    SHIFTED = "shifted class shares"
    NUMBERS = "numbers of new people"
    FAINT = "faint, simulated"


@dataclass(frozen=True, eq=False)
class Loaded:
    data: kit.Dataset
    truth: dict[str, Array]
    """The test subjects' labels."""


@dataclass(frozen=True)
class Case:
    name: str
    group: Group
    load: Callable[[], Loaded]
    trained_as: str | None = None
    """The case with the same training trials, whose runs serve this one too."""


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
    return Loaded(data, {person: contest["y"][own] for person, own in rows.items()})


def simulate_faint(seed: int, n_test_subjects: int = 3) -> Loaded:
    simulation = Simulation("full", paradigm="faint", seed=seed)
    simulation.test_counts = dict.fromkeys(range(101, 101 + n_test_subjects), 400)
    people = list(simulation.subjects())
    data = simulation.dataset_of([subject for subject, _ in people])
    return Loaded(data, {subject.id: labels for subject, labels in people if subject.labels is None})


_CONTESTS = (
    *("hands", "fingers", "fists", "codes", "tasks", "oddball"),
    *("digits", "adhd", "saccades", "bonn", "latency", "alpha"),
)
_FOLDERS = {"erp": "auc", "workload": "auc", "ssvep": "accuracy"}
_LONG = {"depth": recordings.read_depth, "bursts": recordings.read_bursts, "nights": recordings.read_nights}
_FOR_NEW_PEOPLE = ("fists", "tasks", "oddball", "codes", "erp", "workload", "ssvep")
_ONE_CHANNEL = {"tasks-new": "O1", "hands": "C3", "adhd": "Cz", "ssvep-new": "Oz"}
_ONE_SESSION = ("fists", "tasks")
_TWO_PEOPLE = ("depth", "nights", "fists-new")
_SHIFTED = ("erp-new", "workload-new", "fists-new", "tasks-new", "ssvep-new", "saccades", "fists", "tasks", *_LONG)
_WEAKENED = ("erp-new", "workload-new", "erp", "fists-new", "hands", "fingers")
_FLIPPED_PERCENT = (30, 42)
_FAINT_SEEDS = 3


def cases(real: Path) -> Iterator[Case]:
    """Those whose recordings are in the folder `real`."""
    recorded = _sources(real)
    numbers = _sources_of_numbers(real, recorded)
    sources = recorded | numbers

    def case(name: str, group: Group, source: str, vary: Callable[[Contest], Contest] = dict) -> Case:
        trained_as = source if group is Group.SHIFTED else None
        return Case(name, group, lambda: as_dataset(vary(sources[source]()), trained_as or name), trained_as)

    for name in recorded:
        yield case(name, Group.RECORDED, name)
    for seed, name in enumerate(name for name in _SHIFTED if name in sources):
        yield case(f"{name}-shifted", Group.SHIFTED, name, partial(variations.with_shifted_shares, seed=seed))
    for seed, name in enumerate(_WEAKENED):
        for percent in _FLIPPED_PERCENT:
            flip = partial(variations.with_flipped_labels, share=percent / 100, seed=seed + percent)
            yield case(f"{name}-flipped-{percent}", Group.WEAK, name, flip)
        if name != "erp":
            thin_out = partial(variations.with_few_trials, count=6 if name.endswith("new") else 20, seed=seed)
            yield case(f"{name}-few", Group.WEAK, name, thin_out)
    for name, first in product(numbers, range(3)):
        split = partial(variations.for_new_people, first=first)
        yield case(f"{name}-split-{first}", Group.NUMBERS, name, split)
    for seed in range(_FAINT_SEEDS):
        yield Case(f"faint-{seed}", Group.FAINT, partial(simulate_faint, seed, n_test_subjects=12))


def _sources(real: Path) -> dict[str, Callable[[], Contest]]:
    """How to read each contest as it was recorded."""
    sources: dict[str, Callable[[], Contest]] = {}
    for name in _CONTESTS:
        if (real / "contests" / f"{name}.npz").exists():
            sources[name] = partial(recordings.read_contest, real, name)
    for name, metric in _FOLDERS.items():
        sources[name] = partial(recordings.read_folder, real, name, metric)
    for name, read in _LONG.items():
        if (real / "long" / f"{name}.npz").exists():
            sources[name] = partial(read, real)

    def varied(name: str, vary: Callable[[Contest], Contest]) -> Callable[[], Contest]:
        read = sources[name]
        return lambda: vary(read())

    for name in _FOR_NEW_PEOPLE:
        sources[f"{name}-new"] = varied(name, variations.for_new_people)
    for name, channel in _ONE_CHANNEL.items():
        sources[f"{name}-{channel}"] = varied(name, partial(variations.with_one_channel, name=channel))
    for name in _ONE_SESSION:
        sources[f"{name}-one-session"] = varied(name, variations.with_one_session)
    for name in filter(sources.__contains__, _TWO_PEOPLE):
        sources[f"{name}-two-people"] = varied(name, variations.with_two_people)
    del sources["workload"]  # each class is one stretch of time, so drift would pass for it
    return sources


def _sources_of_numbers(real: Path, recorded: dict[str, Callable[[], Contest]]) -> dict[str, Callable[[], Contest]]:
    """The second is constructed as `alpha` is, from another channel and band."""
    sources = {
        "alpha": recorded["alpha"],
        "theta": lambda: variations.with_power_as_label(recorded["tasks"](), channel=1, band=(4, 8)),
    }
    return sources | ({"depth-index": partial(recordings.read_depth_index, real)} if "depth" in recorded else {})
