"""Bringing trials to another layout's channel order and time axis, or saying how they differ."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from kit.data.channels.names import match_channels, spelling
from kit.data.layout import OFF_GRID, Layout
from kit.errors import KitError, some
from kit.types import Array

_SAME_RATE = 1e-5


class OtherMontageError(KitError):
    """Trials have other channels, or another rate, than the rest."""


def conform(signals: Array, layout: Layout, wanted: Layout, other: str, *, pick: bool = False) -> Array:
    """`signals` (trials, channels, samples) as `wanted` lays them out.

    Messages call the holder of `wanted` `other`. With `pick`, surplus named channels are left out.
    """
    if abs(layout.sfreq - wanted.sfreq) > _SAME_RATE * wanted.sfreq:
        raise OtherMontageError(
            f"is sampled at {layout.sfreq:g} Hz, against {wanted.sfreq:g} Hz in {other}. Resample it."
        )
    order = _channel_order(layout, wanted, other, pick)
    if layout.n_times != wanted.n_times or abs(layout.start - wanted.start) * wanted.sfreq > OFF_GRID:
        raise KitError(
            f"has the time axis {_axis(layout)}, against {_axis(wanted)} in {other}. Cut them alike: "
            "`tmax` in challenge.toml ends all at one time, and `every` under [files] cuts them into windows."
        )
    if layout.n_before < wanted.n_before:
        raise KitError(f"has {layout.n_before} samples before 0 s, against {wanted.n_before} in {other}.")
    if order is not None:
        signals = signals[:, order]
    return np.ascontiguousarray(signals[..., layout.n_before - wanted.n_before :])


def _axis(layout: Layout) -> str:
    return f"{layout.times[0]:g} to {layout.times[-1]:g} s ({layout.n_times} samples)"


def _channel_order(layout: Layout, wanted: Layout, other: str, pick: bool) -> list[int] | None:
    """Where each wanted channel lies; None if they are in order already."""
    if layout.channels is None or wanted.channels is None:
        if layout.n_channels != wanted.n_channels:
            raise OtherMontageError(
                f"has {layout.n_channels} channels, against {wanted.n_channels} in {other}. "
                "Export the same channels for everyone."
            )
        return None
    if list(map(spelling, layout.channels)) == list(map(spelling, wanted.channels)):
        return None
    twice = [name for name, count in Counter(map(spelling, layout.channels)).items() if count > 1]
    if twice:
        raise KitError(f"names the channel {some(twice)} twice, so its channels cannot be matched by name.")
    order, missing = match_channels(wanted.channels, layout.channels)
    surplus = [name for position, name in enumerate(layout.channels) if position not in order]
    if missing or (surplus and not pick):
        raise OtherMontageError(
            f"has other channels than {other} ({layout.n_channels} against {wanted.n_channels}): it "
            f"{channel_difference(missing, surplus)}. `channels` in challenge.toml picks those that all files share."
        )
    return order


def channel_difference(missing: Sequence[str], surplus: Sequence[str]) -> str:
    """As in "lacks C3 and adds Oz"."""
    clauses = [f"{verb} {some(names)}" for verb, names in (("lacks", missing), ("adds", surplus)) if names]
    return " and ".join(clauses)
