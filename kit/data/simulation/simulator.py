"""Whole simulated challenges, on disk or in memory."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from kit.data.challenge.description import Challenge
from kit.data.dataset import Dataset, Subject
from kit.data.layout import SLEEP_CLASSES, Layout
from kit.data.simulation import recordings
from kit.data.simulation.contest import Contest
from kit.data.simulation.faint import FaintEffect
from kit.data.simulation.motor import motor
from kit.data.simulation.sleep import sleep
from kit.data.simulation.ssvep import ssvep
from kit.data.write import write_settings, write_subject
from kit.errors import KitError, unknown
from kit.files import new_folder
from kit.types import Array, Band, Json, StrPath

# fmt: off
_CHALLENGE = {
    2: (278, 269), 3: (334, 351), 4: (371, 400), 5: (311, 250), 6: (359, 386), 8: (406, 449), 9: (309, 313),
    10: (157, 200), 11: (172, 168), 13: (754, 740), 14: (496, 411), 15: (510, 466), 16: (311, 320), 17: (403, 315),
}
# fmt: on
SIZES = {  # training subjects with their trials a class; test subjects with their trials in all
    "tiny": (dict.fromkeys((2, 3, 4, 5), (16, 16)), {1: 20, 7: 24, 12: 28}),
    "small": (dict.fromkeys((2, 3, 4, 5, 6, 8, 9, 10), (60, 60)), {1: 80, 7: 100, 12: 120}),
    "full": (_CHALLENGE, {1: 372, 7: 479, 12: 883}),
}


def _layout(sfreq: float, n_times: int, n_before: int, channels: str, classes: tuple[str, ...]) -> Layout:
    names = tuple(channels.split())
    return Layout(sfreq, len(names), n_times, n_before, 0.0, names, classes)


_FLICKER = ("8", "9", "10", "11", "12", "13", "14", "15")
_SLEEP = _layout(200.0, 200, 0, "C3 C4 O1 O2 CP3 F3 F4 CP4 C5 Cz C6 CP5 P7 Pz P8 CP6", SLEEP_CLASSES)
PARADIGMS = {
    "sleep": _SLEEP,
    "ssvep": _layout(250.0, 250, 0, "Oz O1 O2 PO3 POz PO4 PO7 PO8", _FLICKER[:4]),
    "motor": _layout(160.0, 640, 480, "C3 C4 O1 O2 Fz FC1 FC5 CP1 CP5 FC2 FC6 CP2 CP6", ("left", "right")),
    "faint": _SLEEP,
}
_GENERATORS = {"sleep": sleep, "ssvep": ssvep, "motor": motor}


def _with_classes(paradigm: str, n_classes: int | None) -> Layout:
    layout = PARADIGMS[paradigm]
    if n_classes is None or n_classes == len(layout.classes):
        return layout
    if paradigm in ("motor", "faint") or not 2 <= n_classes <= len(_FLICKER):
        raise KitError(f"The simulator makes 2 to {len(_FLICKER)} classes, and 2 for motor imagery and faint effects.")
    names = _FLICKER if paradigm == "ssvep" else tuple(f"class_{label}" for label in range(n_classes))
    return replace(layout, classes=names[:n_classes])


class Simulation:
    """A recipe for data. Each subject has a random stream of its own, so they can be made one at a time."""

    def __init__(
        self,
        size: str = "small",
        effect: float = 1.0,
        seed: int = 0,
        paradigm: str = "sleep",
        classes: int | None = None,
        drift: float = 0.15,
        faint: FaintEffect | None = None,
    ) -> None:
        if size not in SIZES:
            raise unknown("size", size, SIZES)
        if paradigm not in PARADIGMS:
            raise unknown("paradigm", paradigm, PARADIGMS)
        if not 0 <= effect < np.inf or seed < 0:
            raise KitError("The effect and the seed must be 0 or more.")
        if faint is not None and paradigm != "faint":
            raise KitError("The effect's band, time, focus and kind belong to --paradigm faint.")
        self.layout = _with_classes(paradigm, classes)
        faint = faint or FaintEffect()
        if paradigm == "faint":
            faint.check(self.layout)
        self.generate = _GENERATORS.get(paradigm, faint)
        self.train_counts, self.test_counts = SIZES[size]
        self.effect = effect
        self.seed = seed
        self.paradigm = paradigm
        self.drift = drift

    def subjects(self) -> Iterator[tuple[Subject, Array]]:
        """Each subject with its true labels. Training trials are sorted by class, test trials shuffled."""
        n_classes = len(self.layout.classes)
        for number, counts in self.train_counts.items():
            signals, labels, _ = self._record(number, np.resize(counts, n_classes))
            order = np.argsort(labels, kind="stable")
            yield Subject(str(number), signals[order], labels[order]), labels[order]
        for number, total in self.test_counts.items():
            signals, labels, rng = self._record(number, np.bincount(np.arange(total) % n_classes))
            order = rng.permutation(total)
            yield Subject(str(number), signals[order]), labels[order]

    def dataset(self) -> Dataset:
        return self.dataset_of([subject for subject, _ in self.subjects()])

    def dataset_of(self, subjects: list[Subject]) -> Dataset:
        """From what `subjects` gave."""
        train = tuple(subject for subject in subjects if subject.labels is not None)
        test = tuple(subject for subject in subjects if subject.labels is None)
        challenge = Challenge().for_classes(self.layout.classes)
        return Dataset(train, test, self.layout, "simulation", True, challenge)

    def _record(self, number: int, counts: Array) -> tuple[Array, Array, np.random.Generator]:
        """Cues come in runs of one class, as in the study, while the background drifts."""
        rng = np.random.default_rng([self.seed, number])
        length = 12 if counts.min() >= 48 else 4
        runs = []
        for label, count in enumerate(counts):
            runs += np.split(np.full(count, label), range(length, count, length))
        labels = np.concatenate([runs[index] for index in rng.permutation(len(runs))])
        return self.generate(labels, self.layout, self.effect, self.drift, rng), labels, rng

    def write(self, folder: Path) -> None:
        with new_folder(folder) as root:
            rows = ["id,label\n"]
            for subject, labels in self.subjects():
                write_subject(root, subject, self.layout, simulated=True)
                if subject.labels is None:
                    rows += [f"{subject.id}_{trial},{label}\n" for trial, label in enumerate(labels)]
            write_settings(root, self.layout)
            (root / "solution.csv").write_bytes("".join(rows).encode())
            (root / "SIMULATED.txt").write_text(
                f"Simulated {self.paradigm} data, effect {self.effect:g}, seed {self.seed}.\n"
                "Scores on it say nothing about the challenge.\n"
            )


def simulate(
    folder: StrPath,
    *,
    size: str = "small",
    effect: float = 1.0,
    seed: int = 0,
    paradigm: str = "sleep",
    classes: int | None = None,
    band: Band | None = None,
    time: float | None = None,
    focus: str | None = None,
    kind: str | None = None,
    situation: str | None = None,
    target: str = "classes",
    delivery: str = "batch",
) -> Path:
    """Write a simulated challenge with its `solution.csv`.

    Parameters
    ----------
    folder : path
        A new or empty folder.
    size : {"tiny", "small", "full"}
        `full` has the sleep challenge's subjects and trial counts.
    effect : float
        Scales the difference between the classes. 0 is pure noise.
    seed : int
        Seeds the simulation.
    paradigm : {"sleep", "ssvep", "motor", "faint"}
        In faint data, each person also has a larger class difference of their own.
    classes : int, optional
        How many. By default 2, or 4 for SSVEP.
    band : (float, float), optional
        For faint data: the shared effect's band in Hz. By default 4-8.
    time : float, optional
        When it peaks, in seconds. By default 0.5.
    focus : str, optional
        The channel under which it lies. By default, the whole scalp.
    kind : {"power", "phase-locked"}, optional
        What kind of effect it is. By default, power.
    situation : str, optional
        Write a small contest with an index instead, whose test is of this kind: "known-people", "one-trial" and so on.
    target : {"classes", "numbers", "votes", "stages", "events", "samples"}
        Any but classes also gives a small contest. The last three give whole recordings of new people.
    delivery : {"batch", "stream"}
        How that contest's test trials arrive.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> folder = kit.simulate("noise", size="tiny", effect=0)
    >>> kit.load(folder).simulated
    True
    """
    if situation or target != "classes" or delivery != "batch":
        if (size, paradigm) != ("small", "sleep") or any((classes, band, time, focus, kind)):
            raise KitError("A contest with a situation, target or delivery takes only an effect and a seed.")
        if target in recordings.METRICS and situation is None:
            recordings.RecordingContest(target, delivery, effect, seed).write(Path(folder))
        else:
            Contest(situation or "new-people", target, delivery, effect, seed).write(Path(folder))
        return Path(folder)
    options: Json = {"band": band, "time": time, "focus": focus, "kind": kind}
    given = {key: value for key, value in options.items() if value is not None}
    faint = FaintEffect(**given) if given else None
    Simulation(size, effect, seed, paradigm, classes, faint=faint).write(Path(folder))
    return Path(folder)
