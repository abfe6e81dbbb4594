"""The checks that all data passes, whether it comes from files, arrays or Epochs."""

from dataclasses import dataclass

from kit.data.checks.copies import copied_trials
from kit.data.checks.covariates import covariate_notes
from kit.data.checks.giveaway import giveaway_notes
from kit.data.checks.labels import label_notes
from kit.data.checks.people import unclear_people
from kit.data.checks.quality import Data, axes_notes, class_faults, class_notes, nan_faults
from kit.data.checks.units import unit_faults, unit_notes
from kit.data.layout import Layout
from kit.data.subject import Subject, with_strata
from kit.errors import KitError
from kit.progress import say

_NOTES_SAID = 3


@dataclass(frozen=True)
class Findings:
    faults: list[str]
    """They stop the work."""
    notes: list[str]
    """They do not."""

    def enforce(self) -> None:
        """Raise the first fault, or else say the first notes."""
        if self.faults:
            more = len(self.faults) - 1
            raise KitError(self.faults[0] + (f" (`kit check` lists {more} more.)" if more else ""))
        for note in self.notes[:_NOTES_SAID]:
            say(note)
        if len(self.notes) > _NOTES_SAID:
            say(f"`kit check` lists {len(self.notes) - _NOTES_SAID} more notes.")


@dataclass(frozen=True)
class _ByClass:
    train: tuple[Subject, ...]
    test: tuple[Subject, ...]
    layout: Layout
    name: str


def _by_class(data: Data) -> Data:
    """The checks compare classes. For numbers and votes, those are the target's strata."""
    return _ByClass(with_strata(data.train), data.test, data.layout.as_classes(), data.name)


def _copies(subjects: tuple[Subject, ...], layout: Layout) -> tuple[list[str], list[str]]:
    """A frame is so short that some recur by chance."""
    if not layout.events:
        return copied_trials(subjects, layout.classes)
    fewest = min(map(len, subjects), default=0) // 4
    return copied_trials(subjects, layout.classes, fewest)[0], []


def check_dataset(data: Data) -> Findings:
    """What would make a score false. It looks at a few samples of every trial, and at a few trials in full."""
    of_labels, data = class_notes(data) + label_notes(data.train, data.layout), _by_class(data)
    everyone = data.train + data.test
    copies, repeats = _copies(everyone, data.layout)
    mixed_units = unit_faults(data.train, data.layout.classes)
    notes = of_labels + giveaway_notes(data.train, data.layout) + covariate_notes(data.train)
    notes += unclear_people([subject.id for subject in data.train], [subject.id for subject in data.test])
    notes += axes_notes(data.layout)
    if not mixed_units:
        notes += unit_notes(everyone)
    return Findings(copies + mixed_units, notes + repeats)


def require_trainable(data: Data, *, allow_nan: bool) -> None:
    """Raise if the training subjects are not fit to train on. They may have been changed since they were read."""
    unlearnable, data = class_faults(data), _by_class(data)
    classes = data.layout.classes
    faults = unlearnable or _copies(data.train, data.layout)[0] or unit_faults(data.train, classes)
    if not faults and not allow_nan:
        faults = nan_faults(data)
    if faults:
        raise KitError(faults[0])
