"""Further contests from one: other people, one channel or session, weak labels, or shifted class shares."""

import numpy as np
import pandas as pd

from benchmarks.portfolio.recordings import PER_TRIAL, Contest
from kit.types import Array, Band

_KEPT_WHERE_RARE = 0.2


def for_new_people(contest: Contest, first: int = 2) -> Contest:
    """Every third person is the test, from the `first` on."""
    return contest | {"is_test": np.isin(contest["subject"], np.unique(contest["subject"])[first::3])}


def with_power_as_label(contest: Contest, channel: int, band: Band) -> Contest:
    """One channel is taken away, and its log band power is the number to predict."""
    frequencies = np.fft.rfftfreq(contest["X"].shape[-1], 1 / contest["sfreq"])
    spectra = np.abs(np.fft.rfft(contest["X"][:, channel].astype(float))) ** 2
    labels = np.log10(spectra[:, (frequencies >= band[0]) & (frequencies < band[1])].mean(axis=1))
    others = {"X": np.delete(contest["X"], channel, axis=1), "channels": np.delete(contest["channels"], channel)}
    return contest | others | {"y": labels, "classes": np.array([]), "metric": np.array("rmse")}


def with_one_channel(contest: Contest, name: str) -> Contest:
    kept = contest["channels"] == name
    return contest | {"X": contest["X"][:, kept], "channels": contest["channels"][kept]}


def with_one_session(contest: Contest) -> Contest:
    """Only the first session is trained on, so validation cannot show what changes between sessions."""
    first = contest["session"][~contest["is_test"]][0]
    return _with_trials(contest, contest["is_test"] | (contest["session"] == first))


def with_two_people(contest: Contest) -> Contest:
    """The first two training people are trained on, and everyone else is the test."""
    first = np.unique(contest["subject"][~contest["is_test"]])[:2]
    return contest | {"is_test": ~np.isin(contest["subject"], first)}


def with_flipped_labels(contest: Contest, share: float, seed: int) -> Contest:
    """That share of each person's training labels is given to another class."""
    rng, n_classes, labels = np.random.default_rng(seed), len(contest["classes"]), contest["y"].copy()
    for person in np.unique(contest["subject"]):
        rows = np.flatnonzero((contest["subject"] == person) & ~contest["is_test"])
        flipped = rng.permutation(rows)[: round(share * len(rows))]
        labels[flipped] = (labels[flipped] + rng.integers(1, n_classes, len(flipped))) % n_classes
    return contest | {"y": labels}


def with_few_trials(contest: Contest, count: int, seed: int) -> Contest:
    """Each training person keeps `count` trials a class."""
    rng, kept = np.random.default_rng(seed), contest["is_test"].copy()
    table = pd.DataFrame({"subject": contest["subject"], "y": contest["y"]})[~kept]
    for rows in table.groupby(["subject", "y"]).groups.values():
        kept[rng.permutation(rows)[:count]] = True
    return _with_trials(contest, kept)


def with_shifted_shares(contest: Contest, seed: int) -> Contest:
    """Each test person keeps all trials of one class, in turn, and a fifth of the others."""
    rng, kept = np.random.default_rng(seed), np.ones(len(contest["y"]), bool)
    for number, person in enumerate(np.unique(contest["subject"][contest["is_test"]])):
        is_rare = contest["y"] != number % len(contest["classes"])
        rows = np.flatnonzero((contest["subject"] == person) & contest["is_test"] & is_rare)
        kept[rng.permutation(rows)[round(_KEPT_WHERE_RARE * len(rows)) :]] = False
    return _with_trials(contest, kept)


def _with_trials(contest: Contest, kept: Array) -> Contest:
    return contest | {key: contest[key][kept] for key in PER_TRIAL}
