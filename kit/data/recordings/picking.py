"""Which channels to keep, and reading just those."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kit.data.channels import not_eeg
from kit.data.channels.conform import channel_difference
from kit.data.channels.names import channel_key, match_channels, names_electrode
from kit.data.epochs import unit_factors
from kit.data.recordings.recording import Recording
from kit.errors import KitError, import_extra, some, unknown
from kit.threads import chunks
from kit.types import Array

_STRETCHES, _STRETCH_SECONDS = 12, 4
_SAMPLES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Channels:
    """What a first look at one file says about its channels."""

    path: Path
    names: list[str]
    not_eeg: Mapping[str, str]
    """With what each is instead."""
    bads: list[str]


def survey(recording: Recording) -> Channels:
    found = not_eeg.by_type_and_name(recording.names, recording.types)
    channels = [channel for channel, name in enumerate(recording.names) if name not in found]
    names = [recording.names[channel] for channel in channels]
    by_content = _by_content(recording, channels, names)
    found |= {name: kind for name, kind in by_content.items() if not names_electrode(name)}  # one may lie at its limits
    return Channels(recording.path, recording.names, found, recording.bads)


def _by_content(recording: Recording, channels: list[int], names: list[str]) -> dict[str, str]:
    if recording.epoch_times is None:
        length = min(recording.n_samples, round(_STRETCH_SECONDS * recording.sfreq))
        starts = np.linspace(0, recording.n_samples - length, _STRETCHES, dtype=int)
        blocks = chunks(recording.n_samples, _SAMPLES_AT_ONCE)
    else:
        length = len(recording.epoch_times)
        starts = np.linspace(0, len(recording.events) - 1, 4 * _STRETCHES, dtype=int) * length
        blocks = chunks(recording.n_samples, length)
    stretches = np.stack([recording.read(channels, start, start + length) for start in np.unique(starts).tolist()])
    found = not_eeg.by_content(names, stretches)

    # A channel that is flat wherever we looked may have its pulses elsewhere.
    flat = np.flatnonzero(np.ptp(stretches, axis=(0, 2)) == 0)
    if 0 < len(flat) < len(channels) - len(found):
        levels: list[set[float]] = [set() for _ in flat]
        for block in blocks:
            for seen, samples in zip(levels, recording.read([channels[i] for i in flat], block.start, block.stop)):
                seen.update(np.unique(samples)[: not_eeg.MOST_LEVELS + 1].tolist())
        found |= {names[i]: not_eeg.STEPS for i, seen in zip(flat, levels) if 1 < len(seen) <= not_eeg.MOST_LEVELS}
    return found


def choose(files: Sequence[Channels], asked: Sequence[str] | None, notes: list[str]) -> list[str]:
    """The channels to keep, as the first file spells them. What is not EEG in one file is left out of all."""
    if asked:
        kept = [files[0].names[channel] for channel in _find(asked, files[0].names, files[0].path)]
    else:
        left_out = {name: reason for file in files for name, reason in file.not_eeg.items()}
        bad_keys = [set(map(channel_key, file.bads)) for file in files]
        left_out |= {
            name: "marked bad" for name in files[0].bads if all(channel_key(name) in keys for keys in bad_keys)
        }
        kept = _without(files[0], left_out)
        if not kept:
            raise KitError(f"{files[0].path}: none of its channels is sound EEG. --channels names those to keep.")
        for file in files[1:]:
            _require_same(kept, _without(file, left_out), file.path, files)
        if left_out:
            notes.append(not_eeg.left_out_note(left_out, "--channels names those to keep, and can bring one back."))
    keys = set(map(channel_key, kept))
    for file in files:
        bads = [name for name in file.bads if channel_key(name) in keys]
        if bads:
            notes.append(f"{file.path}: marks {some(bads)} as bad, but it was kept. --channels can leave it out.")
    return kept


def _without(file: Channels, left_out: Mapping[str, str]) -> list[str]:
    """A file's other channels. One that it spells differently goes too, unless it has both spellings."""
    absent = {channel_key(name) for name in left_out if name not in file.names}
    return [name for name in file.names if name not in left_out and channel_key(name) not in absent]


def _require_same(kept: list[str], in_file: list[str], path: Path, files: Sequence[Channels]) -> None:
    positions, missing = match_channels(kept, in_file)
    surplus = [name for position, name in enumerate(in_file) if position not in positions]
    if missing or surplus:
        lacking = {name for file in files for name in match_channels(kept, file.names)[1]}
        shared = ",".join(name for name in kept if name not in lacking)
        advice = f'--channels "{shared}" keeps those that all files share.' if shared else "Import them separately."
        difference = channel_difference(missing, surplus)
        raise KitError(f"{path}: has other channels than {files[0].path}: it {difference}. {advice}")


def _find(wanted: Sequence[str], present: Sequence[str], path: Path) -> list[int]:
    positions, missing = match_channels(wanted, present)
    if missing:
        raise KitError(f"{path}: {unknown('channel', missing[0], present)}")
    if len(set(positions)) < len(positions):
        raise KitError(f"{path}: a channel is asked for twice among {some(wanted, 30)}.")
    return positions


def narrowed(recording: Recording, wanted: Sequence[str]) -> tuple[Recording, Callable[[int, int], Array]]:
    """The recording at these channels' own rate, and what reads them as (channels, samples) in microvolts."""
    channels = _find(wanted, recording.names, recording.path)
    factors = unit_factors([recording.types[channel] for channel in channels])
    if recording.reopen:
        in_file_order = sorted(channels)
        recording = recording.reopen(in_file_order)
        channels = [in_file_order.index(channel) for channel in channels]
    pending = [item["desc"] for item in recording.info["projs"] if not item["active"]] if recording.info else []
    if not pending:
        return recording, lambda start, stop: recording.read(channels, start, stop) * factors

    recording.notes.append(f"its projector was applied, as MNE does when it cuts epochs ({some(pending)}).")
    projection = _projection(recording, channels)
    sources = np.flatnonzero(projection.any(axis=0)).tolist()
    weights = factors * projection[:, sources]
    return recording, lambda start, stop: weights @ recording.read(sources, start, stop)


def _projection(recording: Recording, kept: list[int]) -> Array:
    """(kept channels, all channels). Those that are not EEG stay out of it, or it would spread a marker over all."""
    mne = import_extra("mne", "mne")
    info = recording.info.copy()
    foreign = survey(recording).not_eeg
    info["bads"] = [
        original
        for original, name in zip(info["ch_names"], recording.names)
        if name in foreign or name in recording.bads
    ]
    return mne.io.RawArray(np.eye(len(recording.names)), info).apply_proj().get_data()[kept]
