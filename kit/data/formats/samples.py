"""What a file of any format yields, and the names under which it may state its rate."""

import re
from dataclasses import dataclass

from kit.data.cutting import Flaws
from kit.types import Array

RATE_NAME = (
    r"(?:eeg[ _.]?)?(?:(?:nominal[ _]?)?s_?rate|s_?freq|f_?s|sf|sr|f_?samp(?:le|ling)?|rate|hz"
    r"|(?:samp|smp|sample|sampling)[ _.-]?(?:rate|freq|frequency)|samples[ _]?per[ _]?sec(?:ond)?)"
    r"(?:[ _]*(?:in[ _])?[(\[]?hz[)\]]?)?"
)
"""A regular expression in lower case. `freq` alone is left out: it may be a flicker's."""


@dataclass(frozen=True, eq=False)
class Samples:
    """A file's samples, and whatever else it says about them."""

    values: Array
    """(trials, channels, samples), or (channels, samples) for one trial or a continuous recording."""
    sfreq: float | None = None
    tmin: float | None = None
    channels: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    simulated: bool = False
    axes: tuple[str, ...] | None = None
    """The order in which the file holds the axes. While it is None, `values` still lie in that unknown order."""
    clock: Array | None = None
    """(samples in the file,): the time of each, in seconds if the file names the unit."""
    clock_rate: float | None = None
    """The samples a second by that clock, which may lie a little off `sfreq`."""
    bad_channels: tuple[str, ...] = ()
    flaws: Flaws = Flaws()  # noqa: RUF009  # it is frozen


def names_rate(name: str) -> bool:
    return re.fullmatch(RATE_NAME, name.strip().casefold()) is not None
