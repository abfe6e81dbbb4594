"""What the SSVEP models share: stimulus frequencies, the filter bank and sinusoidal references."""

import re
from typing import Self

import numpy as np

from kit.data.layout import Layout
from kit.dsp.filters import usable_bands
from kit.errors import KitError, some
from kit.models.base import Align
from kit.models.parameters import Count, Positive
from kit.models.stepwise import Stepwise
from kit.steps.chain import Stack, Step
from kit.steps.deciding import Softmax
from kit.steps.matching import SumSubBands
from kit.steps.normalising import Rescale
from kit.steps.traces import Baseline, Filter
from kit.types import Array, Band

_SLOWEST = 3.0  # Hz. Classes named 0, 1 and 2 are codes, not flicker.
_UPPER_EDGE = 90.0  # Hz, of every sub-band
_EDGE_MARGIN = 0.2  # how far below its harmonic a sub-band starts, as a share of the lowest stimulus
_SHARPNESS = 10.0  # of the softmax over correlations
_DECIDING: tuple[Step, ...] = (SumSubBands(_SHARPNESS), Softmax())


def _frequency_in(class_name: str) -> float | None:
    """The flicker frequency that a name such as "13" or "8.5Hz" gives."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?)[ _]?(?:hz)?", class_name, re.IGNORECASE)
    if match is None or float(match[1]) < _SLOWEST:
        return None
    return float(match[1])


class Ssvep(Stepwise):
    """Scores each class by a weighted sum over sub-bands; sub-band n starts just below the nth harmonic.

    The probabilities are a softmax of those scores: they rank well, but are not calibrated.
    """

    frequencies: tuple[Positive, ...] | None = None
    sub_bands: Count = 5
    align: Align = "none"

    def stimuli(self, layout: Layout) -> Array:
        """(classes,): each one's frequency, from `frequencies` or else from its name."""
        named = [_frequency_in(name) for name in layout.classes]
        found = self.frequencies or [frequency for frequency in named if frequency is not None]
        if self.frequencies and len(found) != len(layout.classes):
            raise KitError(f"There are {len(found)} frequencies for {len(layout.classes)} classes. Give one a class.")
        if len(found) != len(layout.classes) or not found:
            raise KitError(
                f"SSVEP models need a stimulus frequency for each class, and the classes {some(layout.classes)} do not "
                "give them. Name the classes by frequency (13, 17.5Hz), or use --set frequencies=13,17.5."
            )
        if max(found) >= layout.sfreq / 2:
            raise KitError(f"The stimulus frequency {max(found):g} Hz lies above half the sampling rate.")
        return np.array(found)

    def check(self, layout: Layout) -> None:
        self.stimuli(layout)

    def _bands(self) -> tuple[Band, ...]:
        lowest = self.stimuli(self.layout_).min()
        edges = [(n - _EDGE_MARGIN) * lowest for n in range(1, self.sub_bands + 1)]
        top = max(_UPPER_EDGE, edges[-1] + 2 * lowest)
        return tuple((float(edge), float(top)) for edge in edges)

    def for_classes(self, present: Array) -> Self:
        narrowed = super().for_classes(present)
        narrowed.frequencies = tuple(self.stimuli(self.layout_)[present].tolist())
        return narrowed

    def steps(self) -> list[Step]:
        """(trials, sub-bands, channels, times), centred in time."""
        sfreq = self.layout_.sfreq
        bank = Stack([[Filter(sfreq, band)] for band in usable_bands(self._bands(), sfreq)])
        return [*super().steps(), Rescale(), bank, Baseline("mean")]

    def references(self, harmonics: int) -> list[Array]:
        """For each class, an orthonormal basis (times, 2 x harmonics) of its sines and cosines below Nyquist."""
        bases = []
        for frequency in self.stimuli(self.layout_):
            multiples = frequency * np.arange(1, harmonics + 1)
            angles = 2 * np.pi * np.outer(self.layout_.times, multiples[multiples < self.layout_.sfreq / 2])
            sinusoids = np.hstack([np.sin(angles), np.cos(angles)])
            bases.append(np.linalg.qr(sinusoids).Q)
        return bases

    def head(self) -> list[Step]:
        return [self._correlating(), *_DECIDING]

    def _correlating(self) -> Step:
        """From the features to scores (trials, sub-bands, classes)."""
        raise NotImplementedError
