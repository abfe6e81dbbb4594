"""A small simulated contest on whole recordings: stages of consecutive epochs, events, or a label for each sample."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from kit.data.challenge.description import FILE_NAME, Challenge
from kit.data.challenge.situation import Delivery
from kit.data.frames import active_events
from kit.errors import KitError, unknown
from kit.files import new_folder
from kit.types import Array

METRICS = {"stages": "kappa", "events": "event_f1", "samples": "column_auc"}
_SFREQ, _CHANNELS, _SECONDS, _EPOCH = 64, ("C3", "C4"), 240, 2
_TRAINING_PEOPLE, _TEST_PEOPLE = 4, 2
_RHYTHMS = {"stages": {"wake": 10.0, "light": 13.0, "deep": 2.0}, "events": {"spindle": 13.0, "arousal": 22.0}}
"""Each stage, or kind of event, adds a rhythm of so many Hz."""
_STAYING = 0.92  # the probability that a stage lasts for another epoch
_EVENTS_OF_A_KIND = 16
_PHASE_DRIFT = 0.15  # radians a sample

Rows = list[list[object]]


@dataclass(frozen=True)
class RecordingContest:
    target: str
    delivery: str = "batch"
    effect: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        if self.delivery not in list(Delivery):
            raise unknown("delivery", str(self.delivery), list(Delivery))
        if not 0 <= self.effect < np.inf or self.seed < 0:
            raise KitError("The effect and the seed must be 0 or more.")

    @property
    def _rhythms(self) -> dict[str, float]:
        return _RHYTHMS["stages" if self.target == "stages" else "events"]

    def _events(self, rng: Generator) -> Array:
        """(events, 3) as in `WholeRecording`. Each epoch is one; events of different kinds may overlap."""
        if self.target == "stages":
            changes = (rng.random(_SECONDS // _EPOCH) > _STAYING) * rng.integers(1, 3, _SECONDS // _EPOCH)
            starts = np.arange(0, _SECONDS, _EPOCH)
            return np.column_stack([np.cumsum(changes) % len(self._rhythms), starts, starts + _EPOCH])
        kinds, slot = np.repeat(range(len(self._rhythms)), _EVENTS_OF_A_KIND), _SECONDS / _EVENTS_OF_A_KIND
        starts = slot * (np.arange(len(kinds)) % _EVENTS_OF_A_KIND) + rng.uniform(0, slot - 4, len(kinds))
        return np.column_stack([kinds, starts, starts + rng.uniform(1, 3, len(kinds))]).round(2)

    def _signals(self, active: Array, rng: Generator) -> Array:
        """(channels, samples), from which rhythms are `active` (samples, kinds)."""
        times, frequencies = np.arange(len(active)) / _SFREQ, np.fft.rfftfreq(len(active), 1 / _SFREQ)
        white = np.fft.rfft(rng.normal(size=(len(_CHANNELS), len(active))))
        background = np.fft.irfft(white * 3 / np.sqrt(frequencies + 1))
        phases = rng.normal(0, _PHASE_DRIFT, active.shape).cumsum(axis=0)
        waves = np.sin(2 * np.pi * np.outer(times, list(self._rhythms.values())) + phases)
        strength = self.effect * (0.35 if self.target == "stages" else 1.0) * rng.uniform(0.7, 1.3, (len(_CHANNELS), 1))
        return (10 * rng.uniform(0.7, 1.4) * (background + strength * (active * waves).sum(axis=1))).astype(np.float32)

    def write(self, folder: Path) -> None:
        kinds, is_stages, rng = list(self._rhythms), self.target == "stages", np.random.default_rng(self.seed)
        index: Rows = [["id", "subject", "file", *(["onset", "label"] if is_stages else ["events"])]]
        headers = {"stages": ["label"], "events": ["onset", "duration", "label"], "samples": kinds}
        solution: Rows = [["id", *headers[self.target]]]
        with new_folder(folder) as staging:
            for person in range(_TRAINING_PEOPLE + _TEST_PEOPLE):
                name, events, is_test = f"P{person + 1}", self._events(rng), person >= _TRAINING_PEOPLE
                active = active_events(events, _SECONDS * _SFREQ, 1 / _SFREQ, len(kinds))
                np.save(staging / f"{name}.npy", self._signals(active, rng))
                listed: Rows = [
                    [start, round(end - start, 2), kinds[int(kind)]] for kind, start, end in events.tolist()
                ]
                if is_stages:
                    answers: Rows = [[f"{name}_{number}", row[2]] for number, row in enumerate(listed)]
                    for (key, label), (onset, *_) in zip(answers, listed):
                        index.append([key, name, f"{name}.npy", onset, "" if is_test else label])
                else:
                    index.append([name, name, f"{name}.npy", "" if is_test else f"{name}_events.csv"])
                    by_sample: Rows = [[f"{name}_{at}", *row] for at, row in enumerate(active.astype(int).tolist())]
                    answers = by_sample if self.target == "samples" else [[name, *row] for row in listed]
                    if not is_test:
                        _write_table(staging / f"{name}_events.csv", [["onset", "duration", "trial_type"], *listed])
                solution += answers if is_test else []
            _write_table(staging / "index.csv", index)
            _write_table(staging / "solution.csv", solution)
            (staging / FILE_NAME).write_text(self._challenge().to_toml(), encoding="utf-8")
            (staging / "SIMULATED.txt").write_text(f"Simulated by `kit simulate`: {self}\n", encoding="utf-8")

    def _challenge(self) -> Challenge:
        return Challenge(
            classes=tuple(self._rhythms),
            channels=_CHANNELS,
            sfreq=_SFREQ,
            tmax=_EPOCH if self.target == "stages" else None,
            metric=METRICS[self.target],
            index=("index.csv",),
            delivery=Delivery(self.delivery),
        )


def _write_table(path: Path, rows: Rows) -> None:
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
