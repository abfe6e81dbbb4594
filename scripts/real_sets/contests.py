"""One function a contest: which trials of its source it takes, and which of them are the test."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import mne
import numpy as np
from scipy.io import loadmat
from scipy.signal import butter, sosfiltfilt

from kit.types import Array
from scripts.real_sets import sources
from scripts.real_sets.downloads import Downloads

BCI_II = "https://www.bbci.de/competition/ii/ (data set {}; the test labels are under Results)"
PYNTBCI = "the folder pyntbci/data of the Python package pyntbci 1.8.3"
SAM_40 = "doi:10.6084/m9.figshare.14562090"
ADHD = "doi:10.21227/rzfh-zn36"
GUESS_THE_NUMBER = "a clone of https://github.com/Pumprdlici/hadej_cislo"

FISTS_PEOPLE, CODES_PEOPLE, TASKS_PEOPLE = 5, 5, 8
FISTS_RUNS = (3, 4, 7, 8, 11, 12)  # left or right, moved and imagined in turn
FISTS_CHANNELS = "FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 CP5 CP3 CP1 CPz CP2 CP4 CP6".split()
CODES_CHANNELS = "Fpz T7 O1 POz Oz Iz O2 T8".split()
TASKS = ("Relax", "Arithmetic", "Mirror_image", "Stroop")
TASKS_RECORDED = """
    Cz Fz Fp1 F7 F3 FC1 C3 FC5 FT9 T7 CP5 CP1 P3 P7 PO9 O1 Pz Oz O2 PO10 P8 P4 CP2 CP6 T8 FT10 FC6 C4 FC2 F4 F8 Fp2
""".split()
TASKS_CHANNELS = "Cz Fz F7 F3 C3 T7 P3 P7 O1 Pz O2 P8 P4 T8 C4 F4 F8".split()
ADHD_CHANNELS = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz".split()
_HANDS, _TARGETS = ("left", "right"), ("other", "target")
_WINDOWS = 10  # that are cut from a continuous recording
_LONGEST_DELAY = 25  # samples


class Part(NamedTuple):
    """Trials of one person that share a session, and are all for training or all for the test."""

    signals: Array
    """(trials, channels, times)."""
    labels: Array
    test: bool
    person: int = 1
    session: int = 1


@dataclass(frozen=True)
class Contest:
    parts: Sequence[Part]
    classes: Sequence[str]
    channels: Sequence[str]
    sfreq: float
    tmin: float = 0.0
    metric: str = "accuracy"
    by_person: bool = False

    def write(self, stream: BinaryIO) -> None:
        """As the benchmarks read it."""
        signals, labels, test, people, sessions = zip(*self.parts)
        sizes = list(map(len, labels))
        np.savez(
            stream,
            X=np.concatenate(signals).astype(np.float32),
            y=np.concatenate(labels),
            subject=np.repeat([f"P{person:03}" for person in people], sizes),
            session=np.repeat(sessions, sizes).astype(str),
            is_test=np.repeat(test, sizes),
            **{key: np.array(value) for key, value in vars(self).items() if key != "parts"},
        )


def hands(downloads: Downloads) -> Contest:
    """From 0.5 to 5 s after the cue, which comes at 3 s."""
    source = BCI_II.format("III")
    file = loadmat(downloads.saved("dataset_BCIcomp1.mat", source))
    file |= loadmat(downloads.saved("labels_data_set_iii.mat", source))
    parts = [
        Part(file[f"x_{name}"].T[..., 448:1024], file[f"y_{name}"].ravel().astype(int) - 1, name == "test")
        for name in ("train", "test")
    ]
    return Contest(parts, _HANDS, ["C3", "Cz", "C4"], 128, 0.5)


def fingers(downloads: Downloads) -> Contest:
    source = BCI_II.format("IV")
    file = loadmat(downloads.saved("sp1s_aa.mat", source), squeeze_me=True)
    truth = np.loadtxt(downloads.saved("labels_data_set_iv.txt", source)).astype(int)
    parts = [Part(file["x_train"].T, file["y_train"].astype(int), False), Part(file["x_test"].T, truth, True)]
    return Contest(parts, _HANDS, [name.strip() for name in file["clab"]], 100, -0.62)


def nothing(downloads: Downloads) -> Contest:
    """A line is a trial: its class, unless it is the test's, and then one channel after another. The first is kept."""
    names = ("Traindata_0.txt", "Traindata_1.txt", "Testdata.txt", "labels_data_set_ib.txt")
    *by_class, test, truth = (np.loadtxt(downloads.saved(name, BCI_II.format("Ib"))) for name in names)
    train = np.random.default_rng(0).permutation(np.vstack(by_class))  # their order in time is not published
    parts = [
        Part(train[:, None, 1:1153], train[:, 0].astype(int), False),
        Part(test[:, None, :1152], truth.astype(int), True, session=2),
    ]
    return Contest(parts, ["negativity", "positivity"], ["A1"], 256, 1.5)


def fists(downloads: Downloads) -> Contest:
    """The last two runs are the test."""
    parts = []
    for person in range(1, FISTS_PEOPLE + 1):
        for run in FISTS_RUNS:
            trials = list(sources.fist_trials(downloads.fetch, person, run, (0, 4), FISTS_CHANNELS))
            parts.append(Part(*_arrays(trials, _HANDS), run in FISTS_RUNS[-2:], person, run))
    return Contest(parts, _HANDS, FISTS_CHANNELS, 160)


def oddball(downloads: Downloads) -> Contest:
    """The last third of each child's trials is the test."""
    trials, parts = list(sources.p300(downloads.fetch)), []
    for person in sorted({trial.subject for trial in trials}):
        signals, labels = _arrays([trial for trial in trials if trial.subject == person], _TARGETS)
        early = 2 * len(labels) // 3
        parts += [
            Part(signals[:early], labels[:early], False, person),
            Part(signals[early:], labels[early:], True, person),
        ]
    return Contest(parts, _TARGETS, sources.P300_CHANNELS, sources.CHALLENGE_RATE, metric="auc")


def codes(downloads: Downloads) -> Contest:
    """One cycle of each code. A block shows all 20, and the last two of five blocks are the test."""
    parts = []
    for person in range(1, CODES_PEOPLE + 1):
        with np.load(downloads.saved(f"thielen2021_sub-{person:02}.npz", PYNTBCI)) as file:
            blocks = zip(np.split(1e6 * file["X"][..., :504], 5), np.split(file["y"].astype(int), 5))
        parts += [Part(*block, number > 3, person, number) for number, block in enumerate(blocks, 1)]
    return Contest(parts, [f"code{number:02}" for number in range(20)], CODES_CHANNELS, 240)


def tasks(downloads: Downloads) -> Contest:
    """Each recording of 25 s is cut into ten trials. The third repetition is the test."""
    picks, parts = [TASKS_RECORDED.index(name) for name in TASKS_CHANNELS], []
    for task in sorted(TASKS):
        for person in range(1, TASKS_PEOPLE + 1):
            for repetition in (1, 2, 3):
                path = downloads.saved(f"filtered_data/{task}_sub_{person}_trial{repetition}.mat", SAM_40)
                signals = _windows(_only_array(path)[picks], 320)
                parts.append(Part(signals, np.full(_WINDOWS, TASKS.index(task)), repetition == 3, person, repetition))
    return Contest(parts, TASKS, TASKS_CHANNELS, 128)


def alpha(downloads: Downloads) -> Contest:
    return as_alpha(tasks(downloads))


def as_alpha(contest: Contest) -> Contest:
    """The log alpha power at O1 and O2, which are taken away. Every third person is the test."""
    hidden = np.isin(contest.channels, ["O1", "O2"])
    band, parts = butter(4, (8, 13), "bandpass", fs=contest.sfreq, output="sos"), []
    for part in contest.parts:
        powers = sosfiltfilt(band, part.signals[:, hidden].astype(float)).var(axis=-1).mean(axis=-1)
        parts.append(part._replace(signals=part.signals[:, ~hidden], labels=np.log(powers), test=part.person % 3 == 0))
    return replace(contest, parts=parts, classes=[], channels=np.array(contest.channels)[~hidden], metric="rmse")


def digits(downloads: Downloads) -> Contest:
    """Each child's mean response to each of the nine digits. Every third child is the test."""
    parts: list[Part] = []
    for header, thought in _children(downloads.saved("hadej_cislo/data/numbers", GUESS_THE_NUMBER)):
        raw = mne.io.read_raw_brainvision(header)
        events = sources.annotated(raw, {f"Stimulus/S  {digit}": str(digit) for digit in range(1, 10)})
        trials = list(sources.cut(raw, 0, events, (-0.1, 1), sources.P300_CHANNELS, 100))
        if len({trial.label for trial in trials}) < 9:
            continue
        signals, shown = _arrays(trials, "123456789")
        means = np.array([signals[shown == digit].mean(axis=0) for digit in range(9)])
        means -= means[..., :10].mean(axis=-1, keepdims=True)
        person = len(parts) + 1
        parts.append(Part(means, (np.arange(1, 10) == thought).astype(int), person % 3 == 0, person))
    return Contest(parts, _TARGETS, sources.P300_CHANNELS, 100, -0.1, "auc")


def _children(folder: Path) -> Iterator[tuple[Path, int]]:
    """Each recording that its school's key lists, with the digit that the child thought of."""
    for key in sorted(folder.glob("*/info.txt")):
        for name, digit in re.findall(r"(\S+)\.eeg\s+(\d)", key.read_text(errors="replace")):
            if all(key.with_name(name + suffix).exists() for suffix in (".eeg", ".vmrk", ".vhdr")):
                yield key.with_name(f"{name}.vhdr"), int(digit)


def latency(downloads: Downloads) -> Contest:
    return as_latency(digits(downloads))


def as_latency(contest: Contest) -> Contest:
    """Each trial is cut late by chance, and its label is that delay in milliseconds."""
    rng, parts = np.random.default_rng(0), []
    for part in contest.parts:
        delays = rng.integers(0, _LONGEST_DELAY + 1, len(part.labels))
        length = part.signals.shape[-1] - _LONGEST_DELAY
        late = np.array([trial[:, delay : delay + length] for trial, delay in zip(part.signals, delays)])
        late -= late.mean(axis=-1, keepdims=True)
        parts.append(part._replace(signals=late, labels=1000 * delays / contest.sfreq))
    return replace(contest, parts=parts, classes=[], tmin=0.0, metric="rmse")


def adhd(downloads: Downloads) -> Contest:
    """Each child's first 40 s, as ten trials. Every third child of each group is the test."""
    parts: list[Part] = []
    for label, group in ((1, "ADHD"), (0, "Control")):
        files = [
            path for half in (1, 2) for path in sorted(downloads.saved(f"{group}_part{half}", ADHD).rglob("*.mat"))
        ]
        for number, path in enumerate(files, 1):
            signals = _windows(_only_array(path).T, 512)
            parts.append(Part(signals, np.full(_WINDOWS, label), number % 3 == 0, len(parts) + 1))
    return Contest(parts, ["control", "ADHD"], ADHD_CHANNELS, 128, metric="auc", by_person=True)


def _arrays(trials: Sequence[sources.Trial], classes: Sequence[str]) -> tuple[Array, Array]:
    return np.array([trial.signals for trial in trials]), np.array([classes.index(trial.label) for trial in trials])


def _windows(recording: Array, length: int) -> Array:
    """(windows, channels, length), from the start of (channels, times)."""
    return np.array(np.split(recording[:, : _WINDOWS * length], _WINDOWS, axis=1))


def _only_array(path: Path) -> Array:
    (array,) = (value for name, value in loadmat(path).items() if not name.startswith("__"))
    return array
