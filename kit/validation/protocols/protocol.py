"""Who is trained on and who is scored."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Self, get_args

import numpy as np

from kit.data.challenge.situation import Situation
from kit.data.timeline import Timeline
from kit.errors import KitError, require_whole, unknown
from kit.models.base import Scope
from kit.types import Array, Json
from kit.validation.protocols import known_people, stratified
from kit.validation.protocols.folds import Fold, Labels, Picks, across_subjects
from kit.validation.protocols.known_people import Timelines
from kit.validation.units import stretches

BLOCKS = 4
"""For nested choices, the subjects fall into this many blocks."""
_FEWEST_BLOCKS = 3  # two are left out of an inner fit
_DEFAULT_FOLDS = 5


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
    stratified: bool = False
    """Where each person has one class: the classes are spread evenly over the folds."""
    known: bool = False
    """Hold out a session, or a stretch of trials, of every person at once."""
    scope: Scope = "everyone"
    """Whom the model is fitted on, in every fold and in the end. It is "person" `within` subjects."""
    unbroken: bool = False
    """Where trials tile their recordings: a subject is split into whole recordings, or else unbroken stretches."""
    within_sessions: bool = False
    """Where the test lies within the training sessions: a stretch of each session is held out, not a session."""

    def __post_init__(self) -> None:
        require_whole(0, calibration=self.calibration)
        require_whole(1, leave_out=self.leave_out, repeats=self.repeats)
        require_whole(2, folds=self.folds)
        if self.scope not in get_args(Scope):
            raise unknown("scope", str(self.scope), get_args(Scope))
        if self.leave_out and (self.folds or self.within):
            raise KitError("--leave-out cannot be combined with --folds or --within.")
        if self.within and self.folds and self.calibration:
            raise KitError("With --within, give --folds or --calibration, not both.")

    @property
    def label(self) -> str:
        """Runs are ranked only with runs of the same label."""
        if self.within_sessions:
            return "held-out unbroken stretches" if self.unbroken else "held-out stretches of each session"
        if self.known:
            return "held-out recordings or unbroken stretches" if self.unbroken else "held-out sessions or stretches"
        if self.within and self.calibration:
            return f"within subject, {self.calibration} training trials a class"
        if self.within:
            return f"within subject, {self.folds or _DEFAULT_FOLDS}-fold{', unbroken' * self.unbroken}"
        split = "LOGO"
        if self.folds:
            split = f"stratified grouped {self.folds}-fold" if self.stratified else f"grouped {self.folds}-fold"
        elif self.leave_out and self.leave_out > 1:
            split = f"leave {self.leave_out} out"
        return f"{split}, {self.calibration} calibration trials a class" if self.calibration else split

    @property
    def is_chosen(self) -> bool:
        """Whether the user has said what to hold out."""
        return bool(self.folds or self.leave_out or self.calibration or self.within)

    @property
    def trains_on_scored_subjects(self) -> bool:
        return self.known or self.within or self.calibration > 0

    def to_json(self) -> Json:
        return {"label": self.label, **asdict(self)}

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(**{key: value for key, value in stored.items() if key != "label"})

    def for_situation(self, situation: Situation) -> Self:
        """With the way in which a subject's trials are split for this test."""
        unbroken = situation.context and (self.known or self.within)
        return replace(self, unbroken=unbroken, within_sessions=self.known and situation.same_sessions)

    def for_people_of_one_class(self, labels: Labels) -> Self:
        """This protocol for data in which each person has one class. By default: stratified folds."""
        if self.trains_on_scored_subjects:
            raise KitError("Each person here has one class, so --within and --calibration would give it away.")
        fewest = stratified.fewest_people(labels)
        if fewest < 2:
            raise KitError("Each person here has one class, and one class has only one person. It takes two or more.")
        folds = None if self.leave_out else self.folds or min(_DEFAULT_FOLDS, fewest)
        return replace(self, folds=folds, stratified=True)

    def outer(self, labels: Labels, orders: Picks, seed: int, timelines: Timelines) -> list[Fold]:
        """The scored folds. `orders` lists each subject's usable trials in their shuffled order."""
        folds = []
        for repeat in range(self.repeats):
            chosen = self._calibration(labels, orders, seed + repeat)
            if self.known:
                blocks = self.blocks(labels, timelines)
                folds += [known_people.holding_out(f"{repeat}-{i}", blocks, (i,), repeat) for i in _numbers(blocks)]
            elif self.within:
                splits = [
                    split for name in labels for split in self._within(name, labels[name], timelines[name], chosen)
                ]
                folds += [Fold(f"{repeat}-{i}", fit, score, repeat=repeat) for i, (fit, score) in enumerate(splits)]
            else:
                groups = self._deal(labels, self._n_groups(len(labels)))
                named = {f"{repeat}-{i}": group for i, group in enumerate(groups)}
                folds += self._across(named, labels, chosen, seed, repeat)
        if not all(_can_learn(fold, labels) for fold in folds):
            raise KitError(f"{self.label} leaves a fold with one class only to train on. It takes more trials.")
        return folds

    def inner(self, labels: Labels, orders: Picks, seed: int, timelines: Timelines) -> list[Fold]:
        """The folds on which choices are made for a block without its labels; none where there is too little data.

        There is one for each pair of blocks, and it predicts either block without the labels of the other.
        """
        blocks = self.blocks(labels, timelines)
        numbers = _numbers(blocks)
        pairs = {f"inner-{i}-{j}": (i, j) for j in numbers for i in numbers if i < j}
        n_units = stratified.fewest_people(labels) if self.stratified else len(numbers)
        if self.within or (n_units < _FEWEST_BLOCKS and (self.stratified or self.calibration)):
            return []
        if n_units < _FEWEST_BLOCKS:
            folds = [
                fold
                for block in numbers
                for fold in known_people.beside_one_block(labels, timelines, blocks, block, unbroken=self.unbroken)
            ]
        elif self.known:
            folds = [known_people.holding_out(name, blocks, pair) for name, pair in pairs.items()]
        else:
            groups = self._deal(labels, len(numbers))
            named = {name: groups[i] + groups[j] for name, (i, j) in pairs.items()}
            across = self._across(named, labels, self._calibration(labels, orders, seed), seed, repeat=0)
            folds = [replace(fold, unseen=pairs[fold.name]) for fold in across]
        folds = [fold for fold in folds if fold.score and _can_learn(fold, labels)]
        return folds if {block for fold in folds for block in fold.unseen} == set(numbers) else []

    def blocks(self, labels: Labels, timelines: Timelines) -> Picks:
        """Each trial's block. Blend weights and thresholds are learned for one block at a time, on the others."""
        if self.known:
            return known_people.blocks_of(
                labels, timelines, unbroken=self.unbroken, within_sessions=self.within_sessions
            )
        groups = self._deal(labels, min(BLOCKS, len(labels)))
        return {subject: np.full(len(labels[subject]), i) for i, group in enumerate(groups) for subject in group}

    def _deal(self, labels: Labels, count: int) -> list[list[str]]:
        """The subjects in `count` groups, dealt out in turn."""
        subjects = stratified.by_class(labels) if self.stratified else list(labels)
        return [subjects[first::count] for first in range(count)]

    def _n_groups(self, n_subjects: int) -> int:
        size = self.leave_out or 1
        if n_subjects <= size or n_subjects < (self.folds or 0):
            advice = "Hold out fewer." if self.stratified else "Hold out fewer, or validate with --within."
            raise KitError(f"{self.label} needs more than the {n_subjects} training subject(s) here. {advice}")
        return self.folds or -(-n_subjects // size)

    def _across(
        self, held_out: Mapping[str, list[str]], labels: Labels, chosen: Picks, seed: int, repeat: int
    ) -> list[Fold]:
        folds = [across_subjects(name, group, labels, chosen, repeat) for name, group in held_out.items()]
        return stratified.rebalanced(folds, labels, seed + repeat) if self.stratified else folds

    def _calibration(self, labels: Labels, orders: Picks, seed: int) -> Picks:
        if not self.calibration:
            return {}
        chosen = {}
        for number, (subject, classes) in enumerate(labels.items()):
            order = np.random.default_rng([seed, number]).permutation(orders[subject])
            by_class = [order[classes[order] == label] for label in np.unique(classes)]
            fewest = min(map(len, by_class))
            if fewest <= self.calibration:
                raise KitError(
                    f"Subject {subject} has only {fewest} trials of one class, which leaves none to score "
                    f"after {self.calibration} for calibration."
                )
            chosen[subject] = np.sort(np.concatenate([trials[: self.calibration] for trials in by_class]))
        return chosen

    def _within(self, subject: str, labels: Array, timeline: Timeline, chosen: Picks) -> list[tuple[Picks, Picks]]:
        """Each class is cut into consecutive stretches, so that a trial's neighbours in time are held out with it."""
        everything, count = np.arange(len(labels)), self.folds or _DEFAULT_FOLDS
        if self.calibration:
            return [({subject: chosen[subject]}, {subject: np.setdiff1d(everything, chosen[subject])})]
        if self.unbroken:
            parts = [np.sort(stretch) for stretch in np.array_split(timeline.order, count)]
            return [({subject: np.setdiff1d(everything, part)}, {subject: part}) for part in parts]
        fewest = np.unique(labels, return_counts=True)[1].min()
        if fewest < count:
            raise KitError(f"Subject {subject} has only {fewest} trials of one class: too few for {count} folds.")
        parts = [np.sort(timeline.order[stretch]) for stretch in stretches(labels[timeline.order], count)]
        return [({subject: np.setdiff1d(everything, part)}, {subject: part}) for part in parts]


def _numbers(blocks: Picks) -> list[int]:
    return np.unique(np.concatenate(list(blocks.values()))).tolist()


def _can_learn(fold: Fold, labels: Labels) -> bool:
    """Whether there is more than one class to train on."""
    trained = [labels[subject][trials] for subject, trials in fold.fit.items()]
    return bool(trained) and bool(np.ptp(np.concatenate(trained)) > 0)
