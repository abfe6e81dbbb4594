"""The long real recordings, written out as downloads with a solution."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from kit.types import Array, Json

_DENSITY_EDGES = (0.5, 4, 8, 13, 30, 45)


@dataclass(frozen=True)
class Recording:
    id: str
    about: Json
    """`subject`, `session` and `is_test`; and `labels` for each epoch, or `events`."""
    signals: Array


@dataclass(frozen=True)
class LongContest:
    path: Path
    about: Json
    """`kind` is epochs, events or samples."""
    copies: int = 1
    """How often the training people occur, each time under a new name. Only signals from densities differ then."""

    @classmethod
    def read(cls, path: Path) -> "LongContest":
        with np.load(path) as stored:
            return cls(path, json.loads(stored["about"].item()))

    def recordings(self) -> Iterator[Recording]:
        listed = self.about["recordings"]
        with np.load(self.path) as stored:
            for number in range(self.copies * len(listed)):
                copy, place = divmod(number, len(listed))
                about = listed[place]
                if copy and about["is_test"]:
                    continue
                signals = stored[f"x{place}"].astype(np.float32) * self.about.get("gain", 1)
                if self.about.get("from_densities"):
                    signals = self._coloured_noise(signals, seed=number)
                yield Recording(f"rec{number:02}", about | {"subject": f"{about['subject']}{'x' * copy}"}, signals)

    def _coloured_noise(self, densities: Array, seed: int) -> Array:
        """From the power densities (channels, bands, epochs) to signals (channels, samples) that have them."""
        sfreq, (n_channels, _, n_epochs) = self.about["sfreq"], densities.shape
        length = round(self.about["epoch"] * sfreq)
        bands = np.digitize(np.fft.rfftfreq(length, 1 / sfreq), _DENSITY_EDGES)
        with_silence_outside = np.pad(densities, ((0, 0), (1, 1), (0, 0)))
        amplitudes = np.sqrt(with_silence_outside[:, bands].mT * sfreq / 2)
        white = np.random.default_rng(seed).standard_normal((n_channels, n_epochs, length), np.float32)
        return np.fft.irfft(amplitudes * np.fft.rfft(white), length).reshape(n_channels, -1).astype(np.float32)

    def with_shifted_labels(self, seed: int) -> "LongContest":
        """Each recording's labels, rolled in time by a quarter to three quarters of its length."""
        rng, shifted = np.random.default_rng(seed), []
        for recording in self.recordings():
            about, share = recording.about, rng.uniform(0.25, 0.75)
            if "labels" in about:
                cut = round(share * len(about["labels"]))
                shifted.append(about | {"labels": about["labels"][cut:] + about["labels"][:cut]})
            else:
                seconds = recording.signals.shape[1] / self.about["sfreq"]
                moved = [((onset + share * seconds) % seconds, *rest) for onset, *rest in about["events"]]
                shifted.append(about | {"events": sorted(event for event in moved if event[0] + event[1] < seconds)})
        return replace(self, about=self.about | {"recordings": shifted})

    def write(self, folder: Path) -> Path:
        """The download in `folder`, with its `solution.csv`."""
        folder.mkdir(parents=True)
        rows, answers = [], []
        for recording in self.recordings():
            np.save(folder / f"{recording.id}.npy", recording.signals)
            listed, truth = self._index_rows(recording, folder), self._truth(recording)
            if recording.about["is_test"]:
                listed = listed.drop(columns=["label", "events"], errors="ignore")
                answers.append(truth)
            rows.append(listed)
        pd.concat(rows).to_csv(folder / "index.csv", index=False)
        solution = pd.concat(answers)
        solution.to_csv(folder / "solution.csv", index=False)
        if self.about["kind"] == "samples":
            solution.assign(**dict.fromkeys(self.about["classes"], 0.5)).to_csv(
                folder / "sample_submission.csv", index=False
            )
        settings = {key: self.about[key] for key in ("metric", "sfreq", "channels", "delivery", "classes")}
        settings |= {"index": "index.csv", "tmax": self.about.get("epoch")}
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in settings.items() if value]
        (folder / "challenge.toml").write_text("".join(lines), encoding="utf-8")
        return folder

    def _index_rows(self, recording: Recording, folder: Path) -> pd.DataFrame:
        origin = {key: recording.about[key] for key in ("subject", "session")} | {"file": f"{recording.id}.npy"}
        if self.about["kind"] == "epochs":
            epochs = self._truth(recording)
            return epochs.assign(onset=epochs.index * self.about["epoch"], **origin)
        table = f"{recording.id}_events.tsv"
        if not recording.about["is_test"]:
            events = pd.DataFrame(recording.about["events"], columns=["onset", "duration", "trial_type"])
            events.to_csv(folder / table, sep="\t", index=False)
        return pd.DataFrame([{"id": recording.id, "events": table, **origin}])

    def _truth(self, recording: Recording) -> pd.DataFrame:
        """The recording's rows of the solution."""
        if self.about["kind"] == "epochs":
            labels = recording.about["labels"]
            return pd.DataFrame({"id": _ids(recording, len(labels)), "label": labels}).dropna()
        events = pd.DataFrame(recording.about["events"], columns=["onset", "duration", "label"])
        if self.about["kind"] == "events":
            return events.assign(id=recording.id)[["id", *events.columns]]
        n_samples, sfreq = recording.signals.shape[1], self.about["sfreq"]
        active = {kind: np.zeros(n_samples, int) for kind in self.about["classes"]}
        for onset, duration, kind in recording.about["events"]:
            active[kind][round(onset * sfreq) : round((onset + duration) * sfreq)] = 1
        return pd.DataFrame({"id": _ids(recording, n_samples), **active})


def _ids(recording: Recording, count: int) -> list[str]:
    return [f"{recording.id}_{number}" for number in range(count)]
