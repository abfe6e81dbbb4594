"""What a submission's columns hold: a label, one probability, a probability for each class, or a number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kit.data.challenge.description import FILE_NAME, FOR_NUMBERS
from kit.data.challenge.labels import class_places, label_key, numbered_classes
from kit.data.challenge.sample import id_column
from kit.data.files.spreadsheet import Table, column_key, numbers
from kit.errors import KitError, some
from kit.types import Array

PREDICTION_NAME = re.compile(
    r"(predicted[_ ]?)?(label|class|category|target|y|answer)|pred(icted|iction)?|prob(a|ability)?"
)
_DESCRIBES_A_TRIAL = re.compile(
    r"(subject|subj|participant|patient|person|user|session|run|block|trial|epoch|row|file|recording)"
    r"[_ ]?(id|name|no|number|index)?|.*[_ ]id|usage|split|set|fold|path|onset|index|weight|comments?|notes?"
)


@dataclass(frozen=True)
class Form:
    """A submission's header, and the meaning of its values. In memory, a label is its class's place."""

    header: tuple[str, ...]
    id_column: str
    classes: tuple[str, ...]
    """Empty if the one value is a number."""
    labels: tuple[str, ...] | None = None
    """If the one value is a label: how each class is spelled."""
    column_classes: tuple[int, ...] = ()
    """Otherwise: the class whose probability each value is."""
    extra_columns: tuple[str, ...] = ()
    """Those that hold no prediction, and are copied from the sample."""
    overlapping: bool = False
    """Whether the `classes` are kinds of event, whose probabilities need not add up to 1."""

    @classmethod
    def for_samples(cls, kinds: Sequence[str], sample: Table | None) -> Self:
        """A probability for each kind of event."""
        if sample is None:
            return cls(("id", *kinds), "id", tuple(kinds), column_classes=tuple(range(len(kinds))), overlapping=True)
        header, ids = tuple(name.strip() for name in sample.header), id_column(sample).strip()
        columns = [name for name in header if name != ids]
        places = (0,) if len(kinds) == len(columns) == 1 else _column_classes(sample, columns, kinds)
        return cls(header, ids, tuple(kinds), column_classes=places, overlapping=True)

    @classmethod
    def plain(cls, classes: Sequence[str], labels: Sequence[str] | None) -> Self:
        """The form without a sample, which is the sleep challenge's. `labels` asks for labels, so spelled."""
        if labels is not None:
            return cls(("id", "prediction"), "id", tuple(classes), labels=tuple(labels))
        if len(classes) <= 2:
            return cls(("id", "prediction"), "id", tuple(classes), column_classes=(1 if classes else 0,))
        places = tuple(range(len(classes)))
        return cls(("id", *(f"prediction_{place}" for place in places)), "id", tuple(classes), column_classes=places)

    @classmethod
    def shown_by(cls, sample: Table, classes: Sequence[str], labels: Sequence[str], metric_decides: bool) -> Self:
        """The form that a sample shows. `labels` are the classes as the training data spells them.

        Where its values could be labels as well as probabilities, a metric of decisions gets labels.
        """
        header, ids = tuple(name.strip() for name in sample.header), id_column(sample).strip()
        columns = _prediction_columns(sample, [name for name in header if name != ids], classes)
        form = cls(header, ids, tuple(classes), extra_columns=tuple(n for n in header if n not in (ids, *columns)))
        if not classes:
            if len(columns) > 1:
                raise KitError(f"{sample.name}: has the columns {some(columns, 12)}, but one number is predicted.")
            return replace(form, column_classes=(0,))
        if len(columns) > 1:
            return replace(form, column_classes=_column_classes(sample, columns, classes))
        spellings = _label_spellings(sample, columns[0], classes, labels, metric_decides)
        if spellings is not None:
            return replace(form, labels=spellings)
        named = _named_class(columns[0], classes)
        positive = 1 if named is None or isinstance(label_key(classes[named]), float) else named
        return replace(form, column_classes=(positive,))

    @property
    def columns(self) -> list[str]:
        """Those that hold the predictions."""
        return [name for name in self.header if name not in (self.id_column, *self.extra_columns)]

    def describe(self) -> str:
        if not self.classes:
            return "a number"
        if self.overlapping:
            return "a probability for each kind of event"
        if self.labels is not None:
            pairs = zip(self.labels, self.classes)
            return "a label: " + some(
                (written if written == name else f"{written} for {name}" for written, name in pairs), 8
            )
        if len(self.column_classes) == 1:
            return f"the probability of class {self.classes[self.column_classes[0]]}"
        return "a probability for each class"

    def values(self, probabilities: Array) -> Array:
        """(rows, columns) from (rows, classes)."""
        if self.labels is not None:
            return probabilities.argmax(axis=1)[:, None]
        return probabilities[:, self.column_classes]

    def probabilities(self, values: Array) -> Array:
        """(rows, classes) from (rows, columns). A label is a certainty."""
        if self.labels is not None:
            return np.eye(len(self.classes))[values[:, 0].astype(int)]
        if len(self.column_classes) > 1 or self.overlapping or not self.classes:
            return values[:, np.argsort(self.column_classes)]
        both = np.hstack([1 - values, values])
        return both if self.column_classes == (1,) else both[:, ::-1]

    def spell(self, values: Array) -> list[str]:
        """One column as text, in digits enough to keep every value distinct."""
        if self.labels is not None:
            return [self.labels[place] for place in values.astype(int).tolist()]
        spell = "{:.9g}".format if values.dtype == np.float32 else repr
        return list(map(spell, values.tolist()))

    def read(self, cells: list[str]) -> Array:
        """One column as numbers, with NaN for what is no number, or no label."""
        if self.labels is None:
            return numbers(cells)
        places = {label_key(label): place for place, label in enumerate(self.labels)}
        found = {cell: places.get(label_key(cell), np.nan) for cell in set(cells)}
        return np.array([found[cell] for cell in cells], float)


def _named_class(column: str, classes: Sequence[str]) -> int | None:
    """The class that a column is named after, as in left, prob_left, class2 or seizure_vote. The longest name wins."""
    exact = class_places([column], classes)
    if exact is not None:
        return exact[column]
    name = column_key(column)
    for place in sorted(range(len(classes)), key=lambda place: -len(classes[place])):
        class_name = classes[place].casefold()
        neighbour = r"[\d.]" if class_name[:1].isdigit() else r"[^\W_]"
        if re.search(rf"(?<!{neighbour}){re.escape(class_name)}(?!{neighbour})", name):
            return place
    return None


def _prediction_columns(sample: Table, columns: list[str], classes: Sequence[str]) -> list[str]:
    """One column for each class, or a single one. All that may be predictions are kept where that is in doubt."""
    named = [name for name in columns if _named_class(name, classes) is not None]
    if named and len(named) == len(classes):
        return named
    possible = [name for name in columns if name in named or not _DESCRIBES_A_TRIAL.fullmatch(column_key(name))]
    numeric = [name for name in possible if not np.isnan(numbers(sample.columns[column_key(name)][:100])).any()]
    usual = [name for name in possible if PREDICTION_NAME.fullmatch(column_key(name))]
    if len(usual) == 1 and not named:
        return usual
    return numeric if len(numeric) == max(len(classes), 1) else possible or columns


def _column_classes(sample: Table, columns: list[str], classes: Sequence[str]) -> tuple[int, ...]:
    """Columns go by the classes' names, or else by their places, from 0 or from 1."""
    from_one = [str(place + 1) for place in range(len(classes))]
    for names in (classes, numbered_classes(classes), from_one):
        places = [_named_class(column, names) for column in columns]
        found = [place for place in places if place is not None]
        if len(columns) == len(classes) == len(set(found)):
            return tuple(found)
    raise KitError(
        f"{sample.name}: its columns {some(columns, 12)} are not one for each of the classes {some(classes, 12)}. "
        f"If the labels are numbers, `classes` in {FILE_NAME} gives their names, in order from 0. "
        "If some are extra columns that hold no prediction, remove them from the sample."
    )


def _label_spellings(
    sample: Table, column: str, classes: Sequence[str], labels: Sequence[str], metric_decides: bool
) -> tuple[str, ...] | None:
    """How a sample's single column spells each class, or None if it asks for a probability."""
    cells = sample.legible(column)
    shown = [cell for cell in dict.fromkeys(cells) if cell]
    values, two_classes = numbers(shown), len(classes) == 2
    could_be_probabilities = bool(np.all((values >= 0) & (values <= 1)))
    only_zeros_and_ones = bool(np.isin(values, (0, 1)).all())
    if could_be_probabilities and two_classes and not (only_zeros_and_ones and metric_decides):
        return None
    if len(shown) == 1 and only_zeros_and_ones:  # a filler, which tells nothing of the spelling
        return tuple(labels)
    for names in (labels, classes, numbered_classes(classes)):
        places = class_places(shown, names)
        if places is not None:
            return _as_shown(names, places)
    if len(shown) == 1 and (np.isnan(values[0]) or values[0] % 1 == 0):  # another filler, such as "?" or -1
        return None if two_classes and not metric_decides else tuple(labels)
    stray = next((cell for cell in shown if class_places([cell], classes) is None), shown[0])
    problem = f"{sample.place(cells.index(stray))} has the value {stray[:40]!r}"
    if could_be_probabilities:
        raise KitError(f"{problem}, but one probability cannot serve the {len(classes)} classes {some(classes, 12)}.")
    advice = FOR_NUMBERS if np.isfinite(values).all() else f"`classes` in {FILE_NAME} names numbered labels."
    raise KitError(f"{problem}, which is neither a probability nor one of the classes {some(classes, 12)}. {advice}")


def _as_shown(names: Sequence[str], places: dict[str, int]) -> tuple[str, ...]:
    """The names in the sample's letter case, which those that it does not show are taken to follow."""
    words = {place: cell for cell, place in places.items() if isinstance(label_key(cell), str)}
    for recase in (str, str.lower, str.upper, str.capitalize):
        if all(recase(names[place]) == cell for place, cell in words.items()):
            return tuple(map(recase, names))
    return tuple(words.get(place, name) for place, name in enumerate(names))
