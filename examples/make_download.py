"""Write small generated data in the layout of a competition: python make_download.py NAME FOLDER

The classes are easy to tell apart, so scores on it say nothing about the competition. Unlike a real download,
it comes with a solution.csv.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

rng = np.random.default_rng(0)


def background(n_channels: int, n_samples: int) -> np.ndarray:
    """(channels, samples) of noise in microvolts, mixed and scaled as if by a head of its own."""
    mixing = np.eye(n_channels) + 0.15 * rng.normal(size=(n_channels, n_channels))
    return rng.uniform(7, 13) * mixing @ rng.normal(size=(n_channels, n_samples))


def bump(times: np.ndarray, peak: float) -> np.ndarray:
    return np.exp(-(((times - peak) / 0.06) ** 2))


def rhythm(times: np.ndarray, hertz: float) -> np.ndarray:
    return np.sin(2 * np.pi * (hertz * times + rng.random()))


def shuffled(classes: Sequence[object], count: int) -> list:
    return rng.permutation(np.resize(classes, count)).tolist()


def save(path: Path, rows: object, columns: Sequence[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(rows, columns=columns).to_csv(path, index=False)


def save_recording(path: Path, sfreq: float, columns: dict[str, np.ndarray]) -> None:
    """One row a sample, with the time first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    values = np.array(list(columns.values()))
    table = np.vstack([np.arange(values.shape[1]) / sfreq, values]).T
    formats = ["%.3f"] + ["%d"] * len(columns)
    np.savetxt(path, table, formats, delimiter=",", header=",".join(["Time", *columns]), comments="")


def decmeg2014(folder: Path) -> None:
    """A face or a scrambled face: MEG in tesla, from -0.5 to 1 s."""
    times, n_trials, n_channels = np.arange(-125, 250) / 250, 40, 8
    solution = []
    for subject in (1, 2, 3, 4, 5, 17, 18):
        labels = np.array(shuffled([0, 1], n_trials))
        signals = background(n_channels, n_trials * len(times)).reshape(n_channels, n_trials, -1).swapaxes(0, 1)
        signals[labels == 1, :3] += 5 * bump(times, 0.17)
        stored = {"X": np.float32(signals * 1e-13), "sfreq": 250.0, "tmin": -0.5, "tmax": 1.0}
        if subject < 17:
            savemat(folder / f"train_subject{subject:02d}.mat", stored | {"y": labels[:, None]})
        else:
            ids = 1000 * subject + np.arange(n_trials)
            savemat(folder / f"test_subject{subject}.mat", stored | {"Id": ids[:, None]})
            solution += zip(ids, labels)
    save(folder / "sample_submission.csv", [(key, 0) for key, _ in solution], ["Id", "Prediction"])
    save(folder / "solution.csv", solution, ["Id", "Prediction"])


def inria_bci(folder: Path) -> None:
    """Was a speller's feedback right (1) or wrong (0)? Most of it is right."""
    channels, n_trials, apart = ["Fz", "FCz", "Cz", "CPz", "Pz", "Oz"], 20, 300
    answers: dict[str, list] = {"train": [], "test": []}
    for split, subjects in (("train", (2, 6, 7, 11, 12)), ("test", (1, 3))):
        for name in (f"S{subject:02d}_Sess{session:02d}" for subject in subjects for session in (1, 2)):
            signals = background(len(channels) + 1, (n_trials + 1) * apart)
            events = np.zeros(signals.shape[1])
            for count, label in enumerate(shuffled([1, 1, 0, 1], n_trials), start=1):
                start = count * apart - rng.integers(50)
                events[start] = 1
                if label == 0:
                    signals[:3, start : start + 200] += 6 * bump(np.arange(200) / 200, 0.35)
                answers[split].append((f"{name}_FB{count:03d}", label))
            columns = dict(zip([*channels, "EOG"], signals)) | {"FeedBackEvent": events}
            save_recording(folder / split / f"Data_{name}.csv", 200, columns)
    header = ["IdFeedBack", "Prediction"]
    save(folder / "TrainLabels.csv", answers["train"], header)
    save(folder / "SampleSubmission.csv", [(key, 0) for key, _ in answers["test"]], header)
    save(folder / "solution.csv", answers["test"], header)


def _aic_recording(path: Path, task: str) -> list[str]:
    """Write ten trials, one after another, and give their labels."""
    channels = ["FZ", "C3", "CZ", "C4", "PZ", "PO7", "OZ", "PO8"]
    flicker = {"Left": 10, "Right": 13, "Forward": 7, "Backward": 8}
    length, preparation = (2250, 875) if task == "MI" else (1750, 500)
    labels = shuffled(["Left", "Right"] if task == "MI" else list(flicker), 10)
    signals, times = background(len(channels), 10 * length), np.arange(1000) / 250
    for trial, label in enumerate(labels):
        start = trial * length + preparation
        if task == "MI":  # the mu rhythm lasts on the side of the imagined hand
            signals[channels.index("C3" if label == "Left" else "C4"), start : start + 1000] += 6 * rhythm(times, 11)
        else:
            signals[-3:, start : start + 1000] += 6 * rhythm(times, flicker[label])
    counter = np.arange(10 * length)
    sensors = {"AccX": 0 * counter, "Battery": 0 * counter + 80, "Counter": counter, "Validation": 0 * counter + 1}
    save_recording(path, 250, dict(zip(channels, signals)) | sensors)
    return labels


def mtc_aic3(folder: Path) -> None:
    """Two tasks in one competition: imagined movement, and flicker."""
    header, next_id = ["id", "subject_id", "task", "trial_session", "trial", "label"], 1
    for split, subjects in (("train", ("S1", "S2", "S3")), ("validation", ("S31",)), ("test", ("S36", "S37"))):
        rows = []
        for task, subject in ((task, subject) for task in ("MI", "SSVEP") for subject in subjects):
            labels = _aic_recording(folder / task / split / subject / "1" / "EEGdata.csv", task)
            rows += [(next_id + trial, subject, task, 1, trial + 1, label) for trial, label in enumerate(labels)]
            next_id += len(labels)
        if split == "test":
            save(folder / "sample_submission.csv", [(row[0], "Left") for row in rows], ["id", "label"])
            for task, name in (("MI", "solution.csv"), ("SSVEP", "solution_ssvep.csv")):
                save(folder / name, [(row[0], row[-1]) for row in rows if row[2] == task], ["id", "label"])
            save(folder / "test.csv", [row[:-1] for row in rows], header[:-1])
        else:
            save(folder / f"{split}.csv", rows, header)


def diagnosis(folder: Path) -> None:
    """Resting EEG, in which patients have more theta. Each person has one class."""
    times, n_trials, n_channels = np.arange(256) / 128, 8, 4
    (folder / "eeg").mkdir()
    train, test, solution = [], [], []
    for number, group in enumerate(shuffled(["control", "patient"], 20) + shuffled(["control", "patient"], 10)):
        person = f"{number + 1:03d}"
        signals = background(n_channels, n_trials * len(times)).reshape(n_channels, n_trials, -1).swapaxes(0, 1)
        theta = rng.normal(12 if group == "patient" else 3, 1.5)
        signals += theta * np.array([[rhythm(times, 6)] for _ in range(n_trials)])
        np.save(folder / "eeg" / f"{person}.npy", np.float32(signals))
        trials = [(person, f"eeg/{person}.npy", row) for row in range(n_trials)]
        if number < 20:
            train += [(*trial, group) for trial in trials]
        else:
            test += trials
            solution.append((person, group))
    save(folder / "train.csv", train, ["participant_id", "file", "row", "group"])
    save(folder / "test.csv", test, ["participant_id", "file", "row"])
    save(folder / "sample_submission.csv", [(person, 0.5) for person, _ in solution], ["participant_id", "patient"])
    save(folder / "solution.csv", solution, ["participant_id", "group"])


def main() -> None:
    layouts = {write.__name__: write for write in (decmeg2014, inria_bci, mtc_aic3, diagnosis)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=layouts)
    parser.add_argument("folder", type=Path, help="a new folder")
    arguments = parser.parse_args()
    if arguments.folder.exists():
        parser.error(f"{arguments.folder} exists already")
    arguments.folder.mkdir(parents=True)
    (arguments.folder / "SIMULATED.txt").write_text("Generated data. Its scores say nothing about the competition.\n")
    layouts[arguments.name](arguments.folder)


if __name__ == "__main__":
    main()
