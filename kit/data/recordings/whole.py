"""A recording's samples in one array, for an index that says where the trials lie."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kit.data.channels import not_eeg
from kit.data.recordings.picking import narrowed, survey
from kit.data.recordings.readers.opening import open_recording, reading
from kit.threads import chunks
from kit.types import Array

_SAMPLES_AT_ONCE = 2**16


def read_recording(
    path: Path, channels: Sequence[str] | None = None, notes: list[str] | None = None
) -> tuple[Array, float, float, list[str]]:
    """The samples in microvolts, their rate, the first one's time, and the channels' names; by default the EEG.

    The samples are (channels, samples), with NaN for any pause, or (trials, channels, samples) for epochs.
    """
    notes = [] if notes is None else notes
    with reading(path, notes):
        whole = open_recording(path)
        if channels is None:
            left_out = survey(whole).not_eeg
            channels = [name for name in whole.names if name not in left_out]
            if left_out:
                notes.append(not_eeg.left_out_note(left_out, "`channels` in challenge.toml names those to keep."))
        recording, read = narrowed(whole, channels)
        notes += [f"{path}: {note}" for note in dict.fromkeys(whole.notes + recording.notes)]
        if recording.epoch_times is not None:
            epochs = chunks(recording.n_samples, len(recording.epoch_times))
            trials = np.stack([read(epoch.start, epoch.stop).astype(np.float32) for epoch in epochs])
            return trials, recording.sfreq, float(recording.epoch_times[0]), list(channels)
        samples = np.empty((len(channels), recording.n_samples), np.float32)
        for block in chunks(recording.n_samples, _SAMPLES_AT_ONCE):
            samples[:, block] = read(block.start, block.stop)
    if recording.pauses:
        missing = [round(seconds * recording.sfreq) for seconds in recording.pauses.values()]
        samples = np.insert(samples, np.repeat(list(recording.pauses), missing), np.nan, axis=1)
    return samples, recording.sfreq, 0.0, list(channels)
