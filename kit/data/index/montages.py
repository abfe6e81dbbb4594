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
            layouts = {person: replace(own, channels=asked, n_channels=len(asked)) for person, own in layouts.items()}
        self._layouts, self._pick = layouts, asked is not None
        names = _all_names(layouts)
        n_channels = len(names) if names else max(own.n_channels for own in layouts.values())
        slowest = min(layouts.values(), key=lambda own: own.sfreq)
        self.layout = replace(slowest, n_channels=n_channels, channels=names)
        self._places = {
            person: match_channels(own.channel_names, names)[0] if names else list(range(own.n_channels))
            for person, own in layouts.items()
        }

    def conform(self, signals: Array, own: Layout, person: str) -> Array:
        """A person's (trials, channels, samples) in the shared layout, with zeros for the channels that they lack."""
        usual = self._layouts[person]
        signals = conform(signals, own, usual, f"the first file of subject {person}", pick=self._pick)
        if self._is_faster(usual):
            signals, usual = self._resampled(signals, usual)
        wanted = replace(self.layout, channels=usual.channels, n_channels=usual.n_channels)
        signals = conform(signals, usual, wanted, "the other subjects' files")
        everyones = np.zeros((len(signals), self.layout.n_channels, signals.shape[-1]), np.float32)
        everyones[:, self._places[person]] = signals
        return everyones

    def _is_faster(self, own: Layout) -> bool:
        return own.sfreq > self.layout.sfreq * (1 + _SAME_RATE)

    def _resampled(self, signals: Array, own: Layout) -> tuple[Array, Layout]:
        ratio, shared_length = self.layout.sfreq / own.sfreq, self.layout.n_before + self.layout.n_times
        length = signals.shape[-1] * ratio
        length = shared_length if abs(length - shared_length) <= 1 else round(length)
        tmin = self.layout.tmin if abs(own.tmin - self.layout.tmin) * self.layout.sfreq <= 1 else own.tmin
        resample = Resampler((tmin - own.tmin) * own.sfreq + np.arange(length) / ratio, ratio)
        resampled = resample(signals)
        return resampled, Layout.of(resampled.shape, self.layout.sfreq, tmin, own.channels)

    @property
    def notes(self) -> list[str]:
        notes, total = [], self.layout.n_channels
        fewer = [f"{person} has {own.n_channels}" for person, own in self._layouts.items() if own.n_channels < total]
        if fewer:
            notes.append(
                f"The subjects have different channels, {total} in all: {some(fewer)}. "
                "Those that a subject lacks are zeros, which suits a model of that subject's own."
            )
        faster = [f"{person} ({own.sfreq:g} Hz)" for person, own in self._layouts.items() if self._is_faster(own)]
        if faster:
            notes.append(f"Subject {some(faster)} was resampled to the lowest rate, {self.layout.sfreq:g} Hz.")
        return notes


def _all_names(layouts: Mapping[str, Layout]) -> tuple[str, ...] | None:
    """Each channel once, as it is first spelled; None unless everyone's have names."""
    names: list[str] = []
    for own in layouts.values():
        if own.channels is None:
            return None
        names += match_channels(own.channels, names)[1]
    return tuple(names)
