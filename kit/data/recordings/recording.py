"""An open recording, in one form for every format. Its samples stay on disk until they are read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from kit.types import Array

Reader = Callable[[Sequence[int], int, int], Array]
"""From channel positions, a first sample and a sample past the last, to (channels, samples) in MNE's units."""


@dataclass(frozen=True)
class Event:
    name: str
    onset: float
    """In seconds from the first sample, not counting pauses. It is NaN for an event within a pause."""
    duration: float = 0.0
    aliases: tuple[str, ...] = ()
    """Other names that --event may call it by, the better ones first."""
    clock: float | None = None
    """For an epoch, whose `onset` is its first sample: the time of its event in the original recording."""
    is_trigger: bool = False
    is_listed: bool = False
    """Whether it is a row of a BIDS table. Each of those is a trial, or is counted in a note."""
    only_if_asked: bool = False
    """Whether it is no class unless --event names it, as a row without a `trial_type`."""


@dataclass(eq=False)
class Recording:
    """Epochs count as one recording: they lie end to end, with a break after each."""

    path: Path
    sfreq: float
    n_samples: int
    names: list[str]
    types: list[str]
    """As MNE calls them."""
    read: Reader
    events: list[Event] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    """The samples that do not follow on the one before."""
    pauses: dict[int, float] = field(default_factory=dict)
    """The seconds that are missing before a break, where the file says."""
    bads: list[str] = field(default_factory=list)
    epoch_times: Array | None = None
    """(samples,): the time axis of each epoch; None for a continuous recording."""
    later_parts: list[Path] = field(default_factory=list)
    """The other files of a split recording, which are read with this one."""
    info: Any = None
    """MNE's Info, for its projectors."""
    reopen: Callable[[Sequence[int]], Self] | None = None
    """Where channels differ in rate: the same file with only these channels, at their own rate."""
    notes: list[str] = field(default_factory=list)

    def clock_time(self, onset: float) -> float:
        """An event's onset in seconds, with the pauses before it counted in."""
        return onset + sum(seconds for sample, seconds in self.pauses.items() if sample <= round(onset * self.sfreq))


def tidy_names(names: Sequence[str]) -> list[str]:
    """Without the spaces and dots that pad channel names in EDF files."""
    return [name.strip().rstrip(".") for name in names]


def decode_loosely(text: bytes) -> str:
    """The standards ask for UTF-8, but older recorders write their Windows code page."""
    try:
        return text.decode("utf-8-sig")
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def from_raw(path: Path, raw: Any) -> Recording:
    """From MNE's Raw."""
    marks = raw.annotations
    events = [
        Event(str(name), float(onset - raw.first_time), float(duration))
        for name, onset, duration in zip(marks.description, marks.onset, marks.duration)
    ]
    return Recording(
        path,
        float(raw.info["sfreq"]),
        int(raw.n_times),
        tidy_names(raw.ch_names),
        raw.get_channel_types(),
        lambda channels, start, stop: raw.get_data(list(channels), start, stop),
        events,
        bads=tidy_names(raw.info["bads"]),
        later_parts=[Path(name) for name in raw.filenames[1:] if name],
        info=raw.info,
    )


def epoch_reader(read_epoch: Callable[[int], Array], n_times: int) -> Reader:
    """A Reader of stretches within one epoch, from a function that gives a whole epoch as (channels, samples)."""

    def read(channels: Sequence[int], start: int, stop: int) -> Array:
        epoch, first = divmod(start, n_times)
        return read_epoch(epoch)[list(channels), first : first + stop - start]

    return read


def from_epochs(path: Path, epochs: Any) -> Recording:
    """From MNE's Epochs."""
    sfreq, n_times = float(epochs.info["sfreq"]), len(epochs.times)
    # Events count the samples of the original recording, also after the epochs were decimated.
    event_rate = float(np.ravel(getattr(epochs, "_raw_sfreq", None) or sfreq)[0])
    names = {code: name for name, code in epochs.event_id.items()}
    events = [
        Event(names[code], number * n_times / sfreq, clock=sample / event_rate)
        for number, (sample, _, code) in enumerate(epochs.events.tolist())
    ]
    return Recording(
        path,
        sfreq,
        len(events) * n_times,
        tidy_names(epochs.ch_names),
        epochs.get_channel_types(),
        epoch_reader(lambda number: epochs.get_data(item=[number])[0], n_times),
        events,
        breaks=list(range(n_times, len(events) * n_times, n_times)),
        bads=tidy_names(epochs.info["bads"]),
        epoch_times=epochs.times,
        info=epochs.info,
    )
