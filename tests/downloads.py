"""Tiny downloads with an index."""

from pathlib import Path

import numpy as np
import pandas as pd

SETTINGS = 'sfreq = 100\nindex = ["train.csv", "test.csv"]\n'


class Download:
    """Three training subjects and two test subjects, each with 12 trials of 3 x 40 in one file."""

    def __init__(self, settings="", classes=("left", "right")):
        self.root = Path("data")
        (self.root / "eeg").mkdir(parents=True)
        rng = np.random.default_rng(0)
        self.signals, rows = {}, []
        for subject in ("01", "02", "03", "04", "05"):
            places = rng.permutation(np.arange(12) % len(classes))
            signals = rng.normal(size=(12, 3, 40)).astype(np.float32)
            signals[np.arange(12), places, 10:30] += 3
            np.save(self.root / "eeg" / f"{subject}.npy", signals)
            self.signals[subject] = signals
            for row, place in enumerate(places):
                rows.append((f"{len(rows):03d}", subject, f"eeg/{subject}.npy", row, classes[place]))
        trials = pd.DataFrame(rows, columns=["id", "subject", "file", "row", "label"])
        self.train, self.test = trials[:36], trials[36:].drop(columns="label")
        self.solution = trials[36:][["id", "label"]]
        self.save("train.csv", self.train)
        self.save("test.csv", self.test)
        self.describe(SETTINGS + settings)

    def save(self, name, frame, **options):
        frame.to_csv(self.root / name, **{"index": False, "lineterminator": "\n", **options})
        return self.root / name

    def describe(self, text):
        (self.root / "challenge.toml").write_text(text, encoding="utf-8")

    def sample(self, **columns):
        """Write a sample submission, in another order than the index."""
        frame = self.test[["id"]].sample(frac=1, random_state=1)
        frame = frame.assign(**{name: np.resize(values, len(frame)) for name, values in columns.items()})
        self.save("sample_submission.csv", frame)
        return frame

    def edit(self, name, old, new):
        text = (self.root / name).read_text(encoding="utf-8")
        assert old in text
        (self.root / name).write_text(text.replace(old, new, 1), encoding="utf-8")
