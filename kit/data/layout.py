"""What all trials of a data set share: the time axis, the channels and the classes."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from kit.errors import KitError, require_rate
from kit.targets import BY_NAME
from kit.types import Array, AsJson

SLEEP_CLASSES = ("sleep_neu", "sleep_emo")
NO_EVENT, AND = "no event", " + "
"""In the names of frames' classes."""
OFF_GRID = 0.11
"""How far apart, in samples, two times may lie and count as one. Axes rounded to a few decimals stay within it."""
_ROUNDING = 1e-3  # of a sample; it forgives a zero stored as -1e-16


def natural(text: str) -> list[tuple[float, str]]:
    """A sort key under which "2" comes before "10", and "8.25" before "8.5"."""
    parts = re.findall(r"([0-9]+(?:\.[0-9]+)?)|([^0-9]+)", text)
    return [(float(number), number) if number else (np.inf, word.casefold()) for number, word in parts]


def class_order(names: Iterable[Any], key: Callable[[Any], Any] = natural) -> list[Any]:
    """Sorted, except that the sleep challenge's classes keep its order."""
    found = sorted(names, key=key)
    if {str(name).casefold() for name in found} <= set(SLEEP_CLASSES):
        return sorted(found, key=lambda name: SLEEP_CLASSES.index(name.casefold()))
    return found


@dataclass(frozen=True)
class Layout(AsJson):
    """What all trials of a data set have in common.

    Attributes
    ----------
    sfreq : float
        The sampling rate in Hz.
    n_channels : int
        The number of channels.
    n_times : int
        The scored samples: those from 0 s on, or all of a trial that ends before 0 s.
    n_before : int
        The samples before the scored ones.
    start : float
        The time of the first scored sample, in seconds.
    times : ndarray of shape (n_times,)
        The time of each scored sample.
    channels : tuple of str, or None
        The channels' names, where the files have any.
    classes : tuple of str
        In the order of a prediction's columns. Empty for numbers.
    n_outputs : int
        The values in a prediction: one a class, or 1 for a number.
    target : {"classes", "numbers", "votes"}
        What is predicted.
    events : tuple of str
        The kinds of event, if whole recordings are labelled with them. A trial is then a short *frame*, and its class
        is the set of events that last through it, such as "left + right".

    Examples
    --------
    >>> layout = kit.load("data").layout
    >>> layout.sfreq, layout.n_channels, layout.n_times
    (200.0, 16, 200)
    """

    sfreq: float
    n_channels: int
    n_times: int
    n_before: int = 0
    start: float = 0.0
    channels: tuple[str, ...] | None = None
    classes: tuple[str, ...] = ()
    target: str = "classes"
    events: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        """The length of a whole trial."""
        return (self.n_before + self.n_times) / self.sfreq

    @property
    def events_of_classes(self) -> Array:
        """(classes, kinds of event): 1 where the class includes the kind."""
        return np.array([[kind in name.split(AND) for kind in self.events] for name in self.classes], np.float32)

    @property
    def n_outputs(self) -> int:
        """The values in a prediction: one for each class, or a number."""
        return len(self.classes) or 1

    def as_classes(self) -> Self:
        """With the target's strata as its classes."""
        return replace(self, classes=BY_NAME[self.target].strata_names(self.classes), target="classes")

    @property
    def trial_shape(self) -> tuple[int, int]:
        """(channels, samples), with the samples before 0 s."""
        return self.n_channels, self.n_before + self.n_times

    @property
    def times(self) -> Array:
        """The time of each scored sample, in seconds."""
        return self.start + np.arange(self.n_times) / self.sfreq

    @property
    def tmin(self) -> float:
        """The time of the very first sample."""
        return self.start - self.n_before / self.sfreq

    @property
    def channel_names(self) -> tuple[str, ...]:
        """The names, or numbers from 1 where the files have none."""
        return self.channels or tuple(str(number + 1) for number in range(self.n_channels))

    def samples(self, seconds: float) -> int:
        """Convert a duration to samples.

        Parameters
        ----------
        seconds : float
            The duration.

        Returns
        -------
        int
            At least 1.

        Examples
        --------
        >>> kit.load("data").layout.samples(0.1)
        20
        """
        return max(1, round(seconds * self.sfreq))

    @classmethod
    def of(cls, shape: Sequence[int], sfreq: float, tmin: float, channels: Sequence[str] | None) -> Self:
        """The layout of an array (..., channels, samples) whose first sample lies at `tmin`."""
        require_rate(sfreq)
        n_before = max(0, int(np.ceil(-tmin * sfreq - _ROUNDING)))
        if n_before >= shape[-1]:  # as in the moments before a key press
            n_before = 0
        start = tmin + n_before / sfreq
        if channels is not None and len(channels) != shape[-2]:
            raise KitError(f"there are {len(channels)} channel names for {shape[-2]} channels.")
        start = 0.0 if abs(start * sfreq) < _ROUNDING else round(start, 7)
        names = None if channels is None else tuple(str(name) for name in channels)
        return cls(float(sfreq), shape[-2], shape[-1] - n_before, n_before, start, names)
