"""The surface Laplacian, by 10-10 channel names."""

import re
from collections.abc import Sequence

import numpy as np

from kit.data.channels.names import channel_key, find_channel
from kit.errors import KitError, some
from kit.types import Array

MOTOR = {"C3": ("FC1", "FC5", "CP1", "CP5"), "C4": ("FC2", "FC6", "CP2", "CP6")}
_ROWS = {"fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0, "cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4}
_N_NEIGHBOURS = 4


def find_channels(wanted: Sequence[str], channels: Sequence[str] | None) -> list[int]:
    """The index of each wanted channel."""
    indices = [find_channel(name, channels or ()) for name in wanted]
    missing = [name for name, index in zip(wanted, indices) if index is None]
    if missing:
        held = f"lacks {some(missing)}" if channels else "has no channel names; `channels` in challenge.toml gives them"
        raise KitError(f"ERD needs the channels {some(wanted)}, and the data {held}.")
    return [index for index in indices if index is not None]


def _grid_place(name: str) -> complex | None:
    """A channel's place on the 10-10 grid, in steps from Cz: to the right, and (imaginary) to the front."""
    match = re.fullmatch(r"([a-z]+?)(z|\d+)", channel_key(name))
    if not match or match[1] not in _ROWS:
        return None
    number = 0 if match[2] == "z" else int(match[2])
    side = -1 if number % 2 else 1
    return complex(side * ((number + 1) // 2), _ROWS[match[1]])


def motor_laplacian(channels: Sequence[str] | None) -> Array:
    """(2, channels): C3 and C4, each minus the mean of its four diagonal neighbours, or else its nearest four."""
    centres = find_channels(list(MOTOR), channels)
    names = list(channels or ())
    places = {index: place for index, place in enumerate(map(_grid_place, names)) if place is not None}
    others = [index for index in places if index not in centres]
    if len(others) < _N_NEIGHBOURS:
        raise KitError("ERD needs four channels with 10-10 names besides C3 and C4, for the Laplacian.")
    weights = np.zeros((2, len(names)), np.float32)
    for row, (centre, diagonal) in enumerate(zip(centres, MOTOR.values())):
        diagonal_places = [_grid_place(name) for name in diagonal]
        neighbours = [index for index in others if places[index] in diagonal_places]
        if len(neighbours) != _N_NEIGHBOURS:
            distances = {index: abs(places[index] - places[centre]) for index in others}
            neighbours = sorted(others, key=distances.__getitem__)[:_N_NEIGHBOURS]
        weights[row, centre] = 1
        weights[row, neighbours] = -1 / _N_NEIGHBOURS
    return weights


def nearest_neighbour_laplacian(channels: Sequence[str]) -> Array:
    """(channels, channels): each channel minus the mean of its nearest four (Hjorth 1975)."""
    places = [_grid_place(name) for name in channels]
    unplaced = [name for name, place in zip(channels, places) if place is None]
    if unplaced or len(channels) <= _N_NEIGHBOURS:
        cause = f"{some(unplaced)} is no such name" if unplaced else f"there are only {len(channels)}"
        raise KitError(f"reference=laplacian needs five channels or more, all with 10-10 names, but {cause}.")
    distances = np.abs(np.subtract.outer(np.array(places), np.array(places)))
    np.fill_diagonal(distances, np.inf)
    is_near = distances <= np.sort(distances, axis=1)[:, [_N_NEIGHBOURS - 1]] + 1e-9  # ties count, for symmetry
    return np.eye(len(channels)) - is_near / is_near.sum(axis=1, keepdims=True)
