"""Writing a person's trials as they are read, a block at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kit.data import limits
from kit.data.checks.giveaway import outline
from kit.data.formats.mat73 import Blocks
from kit.data.layout import Layout
from kit.data.recordings.cutting import CutRecording
from kit.data.recordings.placing import Place
from kit.data.recordings.readers.opening import reading
from kit.data.write import trial_path, write_trials
from kit.errors import KitError
from kit.threads import chunks
from kit.types import Array

_BLOCK_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Trial:
    recording: CutRecording
    place: Place
    recording_name: str
    session: str | None


@dataclass(frozen=True, eq=False)
class StoredFile:
    """What is remembered of a written file."""

    path: Path
    """From the top of the folder."""
    labels: list[str]
    sessions: Array | None
    outlines: Array
    """(trials, channels, 24): see `kit.data.checks.giveaway.outline`."""


def folder_name(label: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", label).strip("._") or "_"


def store_training(
    root: Path, person: str, trials: Sequence[Trial], layout: Layout, notes: list[str]
) -> list[StoredFile]:
    """One file a class."""
    files = []
    for label in dict.fromkeys(trial.place.label for trial in trials):
        of_class = [trial for trial in trials if trial.place.label == label]
        recordings = np.array([trial.recording_name for trial in of_class])
        path = trial_path(person, folder_name(label))
        files.append(_store(root, path, of_class, recordings, _sessions(of_class), layout, notes))
    return files


def store_test(root: Path, person: str, trials: Sequence[Trial], layout: Layout, notes: list[str]) -> StoredFile:
    """One file, shuffled. Its recordings and sessions are numbered, as their names may tell the class."""
    shuffled = [trials[position] for position in np.random.default_rng(0).permutation(len(trials))]
    recordings = _numbered(np.array([trial.recording_name for trial in shuffled]))
    sessions = _sessions(shuffled)
    sessions = None if sessions is None else _numbered(sessions)
    return _store(root, trial_path(person, None), shuffled, recordings, sessions, layout, notes)


def _numbered(names: Array) -> Array:
    return np.unique(names, return_inverse=True)[1].astype(str)


def _sessions(trials: Sequence[Trial]) -> Array | None:
    if all(trial.session is None for trial in trials):
        return None
    return np.array([trial.session or "none" for trial in trials])


def _store(
    root: Path,
    path: Path,
    trials: Sequence[Trial],
    recordings: Array,
    sessions: Array | None,
    layout: Layout,
    notes: list[str],
) -> StoredFile:
    shape = (layout.n_channels, layout.n_before + layout.n_times)
    n_bytes = 4 * len(trials) * shape[0] * shape[1]
    if n_bytes > limits.ARRAY_BYTES:
        raise KitError(
            f"{path} would hold {n_bytes:,} bytes, over the limit of {limits.ARRAY_BYTES:,}. "
            "A lower --sfreq, fewer --channels or a longer --step makes it smaller."
        )
    n_blocks = -(-n_bytes // _BLOCK_BYTES)
    outlines = []

    def blocks() -> Iterator[Array]:
        for block in chunks(len(trials), -(-len(trials) // n_blocks)):
            signals = _read(trials[block], shape, notes)
            outlines.append(outline(signals))
            yield signals

    onsets = np.array([trial.place.onset for trial in trials])
    write_trials(root / path, Blocks(len(trials), blocks()), layout, recordings, onsets, sessions)
    return StoredFile(path, [trial.place.label for trial in trials], sessions, np.concatenate(outlines))


def _read(trials: Sequence[Trial], shape: tuple[int, int], notes: list[str]) -> Array:
    """(trials, channels, samples). A recording with more samples before 0 s than the others loses those."""
    signals = np.empty((len(trials), *shape), np.float32)
    for recording in dict.fromkeys(trial.recording for trial in trials):
        with reading(recording.path, notes):
            for position, trial in enumerate(trials):
                if trial.recording is recording:
                    signals[position] = recording.read(trial.place)[:, -shape[1] :]
    return signals
