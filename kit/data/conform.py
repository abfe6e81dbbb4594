"""Bringing trials to another layout's channel order and time axis, or saying how they differ."""

from collections import Counter

import numpy as np

from kit.data.layout import Layout
from kit.errors import KitError, some
from kit.types import Array


def channel_key(name: str) -> str:
    """Channel names match in any case, and without the dots that pad them in EDF files."""
    return name.strip().rstrip(".").casefold()


def conform(signals: Array, own: Layout, wanted: Layout, other: str, *, pick: bool = False) -> Array:
    """`signals` as `wanted` lays them out.

    Messages call the holder of `wanted` `other`. With `pick`, surplus named channels are left out.
    """
    if abs(own.sfreq - wanted.sfreq) > 1e-5 * wanted.sfreq:
        raise KitError(f"is sampled at {own.sfreq:g} Hz, against {wanted.sfreq:g} Hz in {other}. Resample it.")
    order = _channel_order(own, wanted, other, pick)
    if own.n_times != wanted.n_times or abs(own.start - wanted.start) * wanted.sfreq > 0.11:
        raise KitError(f"has the time axis {_axis(own)}, against {_axis(wanted)} in {other}. Cut them alike.")
    if own.n_before < wanted.n_before:
        raise KitError(f"has {own.n_before} samples before 0 s, against {wanted.n_before} in {other}.")
    if order is not None:
        signals = signals[:, order]
    return np.ascontiguousarray(signals[..., own.n_before - wanted.n_before :])


def _axis(layout: Layout) -> str:
    return f"{layout.times[0]:g} to {layout.times[-1]:g} s ({layout.n_times} samples)"


def _channel_order(own: Layout, wanted: Layout, other: str, pick: bool) -> list[int] | None:
    if own.channels is None or wanted.channels is None:
        if own.n_channels != wanted.n_channels:
            raise KitError(
                f"has {own.n_channels} channels, against {wanted.n_channels} in {other}. "
                "Export the same channels for everyone."
            )
        return None
    have, want = [channel_key(name) for name in own.channels], [channel_key(name) for name in wanted.channels]
    if have == want:
        return None
    if twice := [name for name, count in Counter(have).items() if count > 1]:
        raise KitError(f"names the channel {some(twice)} twice, so its channels cannot be matched by name.")
    missing = [name for name, key in zip(wanted.channels, want) if key not in have]
    surplus = [name for name, key in zip(own.channels, have) if key not in want]
    if missing or (surplus and not pick):
        lacks = [f"lacks {some(missing)}"] if missing else []
        adds = [f"adds {some(surplus)}"] if surplus else []
        raise KitError(
            f"has other channels than {other} ({own.n_channels} against {wanted.n_channels}): it "
            f"{' and '.join(lacks + adds)}. `channels` in challenge.toml picks those that all files share."
        )
    return [have.index(key) for key in want]
