"""Who is trained on and who is scored."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np

from kit.errors import KitError, require_whole
from kit.types import Array, Json

BLOCKS = 4
"""For nested choices, the subjects fall into this many blocks."""

Picks = dict[str, Array]
"""For each subject, positions among its trials."""


@dataclass(frozen=True, eq=False)
class Fold:
    name: str
    fit: Picks
    score: Picks = field(default_factory=dict)
    calibrate: Picks = field(default_factory=dict)
    repeat: int = 0


@dataclass(frozen=True)
class Protocol:
    """By default, leave one subject out (LOGO)."""

    folds: int | None = None
    """Grouped k-fold; or, `within` a subject, the number of stretches of its trials."""
    leave_out: int | None = None
    calibration: int = 0
    """Labelled trials a class from each held-out subject, never scored. `within`, they are all the training."""
    repeats: int = 1
    within: bool = False

    def __post_init__(self) -> None:
        require_whole(0, calibration=self.calibration)
        require_whole(1, leave_out=self.leave_out, repeats=self.repeats)
        require_whole(2, folds=self.folds)
        if self.leave_out and (self.folds or self.within):
            raise KitError("--leave-out cannot be combined with --folds or --within.")
        if self.within and self.folds and self.calibration:
            raise KitError("With --within, give --folds or --calibration, not both.")

    @property
    def label(self) -> str:
        """Runs are ranked only with runs of the same label."""
        if self.within:
            split = f"{self.calibration} training trials a class" if self.calibration else f"{self.folds or 5}-fold"
            return f"within subject, {split}"
        leave = f"leave {self.leave_out} out" if (self.leave_out or 1) > 1 else "LOGO"
        split = f"grouped {self.folds}-fold" if self.folds else leave
        return f"{split}, {self.calibration} calibration trials a class" if self.calibration else split

    def to_json(self) -> Json:
        return {"label": self.label, **asdict(self)}

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(**{key: value for key, value in stored.items() if key != "label"})

    def outer(self, labels: Mapping[str, Array], orders: Picks, seed: int) -> list[Fold]:
        """The scored folds. `orders` lists each subject's usable trials in their shuffled order."""
        folds = []
        for repeat in range(self.repeats):
            chosen = self._calibration(labels, orders, seed + repeat)
            if self.within:
                splits = [split for s in labels for split in self._within(s, labels[s], chosen)]
                folds += [Fold(f"{repeat}-{i}", *split, repeat=repeat) for i, split in enumerate(splits)]
            else:
                groups = enumerate(self._groups(list(labels)))
                folds += [_across(f"{repeat}-{i}", group, labels, chosen, repeat) for i, group in groups]
        return folds

    def inner(self, labels: Mapping[str, Array], orders: Picks, seed: int) -> list[Fold]:
        """A fold for each pair of blocks: it predicts either block without the labels of the other."""
        groups = blocks(list(labels))
        if self.within or len(groups) < 3:
            return []
        chosen = self._calibration(labels, orders, seed)
        pairs = [(i, j) for j in range(len(groups)) for i in range(j)]
        return [_across(f"inner-{i}-{j}", groups[i] + groups[j], labels, chosen, 0) for i, j in pairs]

    def _groups(self, subjects: list[str]) -> list[list[str]]:
        size = self.leave_out or 1
        if len(subjects) <= size or len(subjects) < (self.folds or 0):
            raise KitError(
                f"{self.label} needs more than the {len(subjects)} training subject(s) here. "
                "Hold out fewer, or validate with --within."
            )
        count = self.folds or -(-len(subjects) // size)
        return [subjects[first::count] for first in range(count)]

    def _calibration(self, labels: Mapping[str, Array], orders: Picks, seed: int) -> Picks:
        if not self.calibration:
            return {}
        chosen = {}
        for number, (subject, own) in enumerate(labels.items()):
            order = np.random.default_rng([seed, number]).permutation(orders[subject])
            by_class = [order[own[order] == k] for k in np.unique(own)]
            if (fewest := min(map(len, by_class))) <= self.calibration:
                raise KitError(
                    f"Subject {subject} has only {fewest} trials of one class, which leaves none to score "
                    f"after {self.calibration} for calibration."
                )
            chosen[subject] = np.sort(np.concatenate([trials[: self.calibration] for trials in by_class]))
        return chosen

    def _within(self, subject: str, labels: Array, chosen: Picks) -> list[tuple[Picks, Picks]]:
        """Each class is cut into consecutive stretches, so that a trial's neighbours in time are held out with it."""
        everything, count = np.arange(len(labels)), self.folds or 5
        if self.calibration:
            return [({subject: chosen[subject]}, {subject: np.setdiff1d(everything, chosen[subject])})]
        if (fewest := np.bincount(labels).min()) < count:
            raise KitError(f"Subject {subject} has only {fewest} trials of one class: too few for {count} folds.")
        stretches = zip(*(np.array_split(everything[labels == k], count) for k in np.unique(labels)))
        held = [np.sort(np.concatenate(stretch)) for stretch in stretches]
        return [({subject: np.setdiff1d(everything, part)}, {subject: part}) for part in held]


def blocks(subjects: list[str]) -> list[list[str]]:
    count = min(BLOCKS, len(subjects))
    return [subjects[first::count] for first in range(count)]


def final_fold(labels: Mapping[str, Array]) -> Fold:
    """Everyone is trained on, and no one is scored."""
    return _across("final", [], labels, {}, 0)


def _across(name: str, held: list[str], labels: Mapping[str, Array], chosen: Picks, repeat: int) -> Fold:
    everything = {subject: np.arange(len(own)) for subject, own in labels.items()}
    calibrate = {subject: chosen[subject] for subject in held if subject in chosen}
    score = {subject: np.setdiff1d(everything[subject], calibrate.get(subject, [])) for subject in held}
    fit = {subject: trials for subject, trials in everything.items() if subject not in held}
    return Fold(name, fit, score, calibrate, repeat)
