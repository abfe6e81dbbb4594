"""The real recordings, each as the arrays of one contest."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

import kit
from kit.types import Array, Json

Contest = dict[str, Array]
"""The arrays of a file in the folder `contests`."""
PER_TRIAL = ("X", "y", "subject", "session", "is_test")

Cut = Callable[[Array, Json, Json], tuple[Array, Array]]
"""From a long recording's signals, its entry and its contest's settings, to trials and their labels."""
_SLEEP_BANDS = [(0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45)]
_DEPTH_EDGES = (40, 60)  # of the bispectral index: deep, adequate and light anaesthesia


def read_contest(real: Path, name: str) -> Contest:
    return dict(np.load(real / "contests" / f"{name}.npz"))


def read_folder(real: Path, name: str, metric: str) -> Contest:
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


def read_depth(real: Path) -> Contest:
    """Three depths of anaesthesia, whose shares differ widely between operations."""
    contest = read_depth_index(real)
    classes = {"classes": np.array(["deep", "adequate", "light"]), "metric": np.array("kappa")}
    return contest | classes | {"y": np.digitize(contest["y"], _DEPTH_EDGES)}


def read_depth_index(real: Path) -> Contest:
    """The monitor's index of that depth, as a number. Every eighth epoch."""

    def cut(signals: Array, recording: Json, settings: Json) -> tuple[Array, Array]:
        index = np.array(recording["labels"], float)
        kept = np.flatnonzero(np.isfinite(index))[::8]
        return _epochs(signals, settings["epoch"] * settings["sfreq"])[kept], index[kept]

    return _read_long(real, "depth", cut, classes=[])


def read_nights(real: Path) -> Contest:
    """Five sleep stages. Every twelfth epoch, as 10 s of noise with that epoch's real band densities."""

    def cut(densities: Array, recording: Json, settings: Json) -> tuple[Array, Array]:
        stages, sfreq = recording["labels"], settings["sfreq"]
        kept = [epoch for epoch, stage in enumerate(stages) if stage][::12]
        frequencies = np.fft.rfftfreq(10 * sfreq, 1 / sfreq)
        in_band = np.array([(frequencies >= low) & (frequencies < high) for low, high in _SLEEP_BANDS])
        gains = np.sqrt(np.einsum("cbe,bf->ecf", densities[..., kept], in_band) * sfreq / 2)
        noise = np.random.default_rng(len(stages)).standard_normal((*gains.shape[:2], 10 * sfreq))
        labels = [settings["classes"].index(stages[epoch]) for epoch in kept]
        return np.fft.irfft(np.fft.rfft(noise) * gains), np.array(labels)

    return _read_long(real, "nights", cut)


def read_bursts(real: Path) -> Contest:
    """Epochs of 2 s of real EEG. In about one in 15, a simulated spindle lasts for half a second or more."""

    def cut(signals: Array, recording: Json, settings: Json) -> tuple[Array, Array]:
        sfreq, inside = settings["sfreq"], np.zeros((1, signals.shape[1]))
        for onset, duration, _ in recording["events"]:
            inside[0, round(onset * sfreq) : round((onset + duration) * sfreq)] = 1
        seconds = _epochs(inside, 2 * sfreq).sum(axis=(1, 2)) / sfreq
        is_clear = (seconds == 0) | (seconds >= 0.5)
        return _epochs(signals, 2 * sfreq)[is_clear], (seconds[is_clear] > 0).astype(int)

    return _read_long(real, "bursts", cut, classes=["none", "burst"], metric="f1")


def _read_long(real: Path, name: str, cut: Cut, **replaced: object) -> Contest:
    stored = np.load(real / "long" / f"{name}.npz")
    settings, parts = json.loads(stored["about"].item()), []
    for number, recording in enumerate(settings["recordings"]):
        trials, labels = cut(stored[f"x{number}"].astype(np.float32) * settings.get("gain", 1), recording, settings)
        parts.append([trials, labels, *(np.full(len(labels), recording[key]) for key in PER_TRIAL[2:])])
    facts = {key: settings[key] for key in ("classes", "channels", "sfreq", "metric")} | {"tmin": 0.0} | replaced
    arrays = dict(zip(PER_TRIAL, map(np.concatenate, zip(*parts))))
    return arrays | {key: np.array(value) for key, value in facts.items()}


def _epochs(signals: Array, n_times: int) -> Array:
    """(channels, samples) to consecutive (epochs, channels, times)."""
    n_epochs = signals.shape[1] // n_times
    return signals[:, : n_epochs * n_times].reshape(len(signals), n_epochs, n_times).swapaxes(0, 1)
