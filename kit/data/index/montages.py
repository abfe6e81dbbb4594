"""One layout for people who were each recorded with their own channels, or at their own rate."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kit.data.channels.conform import conform
from kit.data.channels.names import match_channels
from kit.data.cutting import Resampler
from kit.data.layout import Layout
from kit.errors import some
from kit.types import Array

_SAME_RATE = 1e-5


class Montages:
    """`layout` has everyone's channels, at the lowest rate. Channels without names go by position."""

    def __init__(self, layouts: Mapping[str, Layout], asked: tuple[str, ...] | None) -> None:
        """`layouts` has each person's own. `asked` are the channels to keep, if the description lists them."""
        if asked:
            layouts = {
                person: replace(layout, channels=asked, n_channels=len(asked)) for person, layout in layouts.items()
            }
        self._layouts, self._pick = layouts, asked is not None
        names = _all_names(layouts)
        n_channels = len(names) if names else max(layout.n_channels for layout in layouts.values())
        slowest = min(layouts.values(), key=lambda layout: layout.sfreq)
        self.layout = replace(slowest, n_channels=n_channels, channels=names)
        self._places = {
            person: match_channels(layout.channel_names, names)[0] if names else list(range(layout.n_channels))
            for person, layout in layouts.items()
        }

    def conform(self, signals: Array, layout: Layout, person: str) -> Array:
        """A person's (trials, channels, samples) in the shared layout, with zeros for the channels that they lack."""
        usual = self._layouts[person]
        signals = conform(signals, layout, usual, f"the first file of subject {person}", pick=self._pick)
        if self._is_faster(usual):
            signals, usual = self._resampled(signals, usual)
        wanted = replace(self.layout, channels=usual.channels, n_channels=usual.n_channels)
        signals = conform(signals, usual, wanted, "the other subjects' files")
        everyones = np.zeros((len(signals), self.layout.n_channels, signals.shape[-1]), np.float32)
        everyones[:, self._places[person]] = signals
        return everyones

    def _is_faster(self, layout: Layout) -> bool:
        return layout.sfreq > self.layout.sfreq * (1 + _SAME_RATE)

    def _resampled(self, signals: Array, layout: Layout) -> tuple[Array, Layout]:
        ratio, shared_length = self.layout.sfreq / layout.sfreq, self.layout.n_before + self.layout.n_times
        length = signals.shape[-1] * ratio
        length = shared_length if abs(length - shared_length) <= 1 else round(length)
        tmin = self.layout.tmin if abs(layout.tmin - self.layout.tmin) * self.layout.sfreq <= 1 else layout.tmin
        resample = Resampler((tmin - layout.tmin) * layout.sfreq + np.arange(length) / ratio, ratio)
        resampled = resample(signals)
        return resampled, Layout.of(resampled.shape, self.layout.sfreq, tmin, layout.channels)

    @property
    def notes(self) -> list[str]:
        notes, total = [], self.layout.n_channels
        fewer = [
            f"{person} has {layout.n_channels}" for person, layout in self._layouts.items() if layout.n_channels < total
        ]
        if fewer:
            notes.append(
                f"The subjects have different channels, {total} in all: {some(fewer)}. "
                "Those that a subject lacks are zeros, which suits a model of that subject's own."
            )
        faster = [
            f"{person} ({layout.sfreq:g} Hz)" for person, layout in self._layouts.items() if self._is_faster(layout)
        ]
        if faster:
            notes.append(f"Subject {some(faster)} was resampled to the lowest rate, {self.layout.sfreq:g} Hz.")
        return notes


def _all_names(layouts: Mapping[str, Layout]) -> tuple[str, ...] | None:
    """Each channel once, as it is first spelled; None unless everyone's have names."""
    names: list[str] = []
    for layout in layouts.values():
        if layout.channels is None:
            return None
        names += match_channels(layout.channels, names)[1]
    return tuple(names)
