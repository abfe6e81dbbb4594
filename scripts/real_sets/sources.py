"""One function a set: where its files are, and how they are cut into trials."""

import gzip
import re
import tarfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import mne
import numpy as np
from scipy.signal import resample_poly

from kit.types import Array, Span

Fetch = Callable[[str], Path]
"""Gives the local copy of the file at an address."""

UCI = "https://archive.ics.uci.edu/ml/machine-learning-databases/eeg-mld"
PHYSIONET = "https://physionet.org/files"
ZENODO = "https://zenodo.org/record/2392979/files"
GUESS_THE_NUMBER = "https://raw.githubusercontent.com/Pumprdlici/hadej_cislo/HEAD/data/numbers"

CHALLENGE_RATE = 200
ERP_RATE = 256
ERP_PEOPLE_A_GROUP = 8
ERP_CHANNELS = "C3 C4 O1 O2 CP3 F3 F4 CP4 C5 Cz C6 CP5 P7 Pz P8 CP6".split()
WORKLOAD_PEOPLE = 17
WORKLOAD_CHANNELS = "F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Cz Pz".split()
MOTOR_PEOPLE = 3
MOTOR_RUNS = (4, 8, 12)  # imagined left or right fist
MOTOR_CHANNELS = "C3 C4 O1 O2 Fz FC3 FC4 CP3 CP4 C1 C2 C5 C6".split()
SSVEP_RUNS = {3: 2, 4: 2, 12: 3}  # how many of each person's
SSVEP_CHANNELS = "Oz O1 O2 PO3 POz PO7 PO8 PO4".split()
P300_CHANNELS = ["Fz", "Cz", "Pz"]
P300_RECORDINGS = """
    Blatnice/blastnice_20141023_21 Blatnice/blatnice20141023_10 Blatnice/blatnice20141023_11
    Blatnice/blatnice20141023_12 Blatnice/blatnice20141023_24 DoD/DoD_2015_02 DoD/DoD_2015_04 DoD/DoD_2015_06
    DolniBela/DolniBela_17 Horazdovice/Horazdovice20141204_022 Horazdovice/Horazdovice20141204_023
    Horazdovice/Horazdovice_20141204_015 Masarykovo/Masaryko002_20141124 SPSD/SPSD_3_2_2015_01
    Stankov/Stankov_26_01_2015_11 Stankov/Stankov_26_1_2015_12 Stankov/Stankov_26_1_2015_24 Tachov/Tachov_26_3_2015_08
""".split()


@dataclass(frozen=True)
class Trial:
    subject: int
    label: str
    signals: Array
    """(channels, times)."""
    channels: Sequence[str]
    sfreq: float
    start: float = 0.0
    """The time of the first sample, in seconds."""


def erp(fetch: Fetch) -> Iterator[Trial]:
    """The second picture of a pair matched the first (`sleep_emo`), or did not."""
    people: dict[str, dict[str, str]] = defaultdict(dict)
    for part in ("TRAIN", "TEST"):
        with tarfile.open(fetch(f"{UCI}/SMNI_CMI_{part}.tar.gz")) as archive:
            for member in archive:
                name = re.fullmatch(r"(co\d[ac]\d+)\.rd\.(\d+)\.gz", Path(member.name).name)
                if name and member.isfile():
                    people[name[1]][name[2]] = gzip.decompress(archive.extractfile(member).read()).decode()
    alcoholic = sorted(person for person in people if person[3] == "a")
    control = sorted(person for person in people if person[3] == "c")
    for subject, person in enumerate(alcoholic[:ERP_PEOPLE_A_GROUP] + control[:ERP_PEOPLE_A_GROUP], 1):
        for _, text in sorted(people[person].items()):
            condition = re.search(r"^# S2 (match|nomatch) *,", text, re.MULTILINE)  # not S1, nor "err"
            if condition:
                label = "sleep_emo" if condition[1] == "match" else "sleep_neu"
                signals = _resample(_uci_signals(text), ERP_RATE, CHALLENGE_RATE)
                yield Trial(subject, label, signals, ERP_CHANNELS, CHALLENGE_RATE)


def _uci_signals(text: str) -> Array:
    """(channels, times), from lines of: trial, channel, sample, microvolts."""
    samples = defaultdict(list)
    for line in text.splitlines():
        if line.strip() and not line.startswith("#"):
            _, channel, _, microvolts = line.split()
            samples[channel].append(float(microvolts))
    return np.array([samples[channel.upper()] for channel in ERP_CHANNELS])


def workload(fetch: Fetch) -> Iterator[Trial]:
    """58 consecutive seconds each of rest (`sleep_neu`) and of mental arithmetic."""
    for person in range(WORKLOAD_PEOPLE):
        for label, task in (("sleep_neu", 1), ("sleep_emo", 2)):
            raw = mne.io.read_raw_edf(fetch(f"{PHYSIONET}/eegmat/1.0.0/Subject{person:02}_{task}.edf"))
            events = [(second, label) for second in range(1, 59)]
            yield from cut(raw, person + 1, events, (0, 1), WORKLOAD_CHANNELS, CHALLENGE_RATE)


def p300(fetch: Fetch) -> Iterator[Trial]:
    """The digit on the screen was the one that the child thought of (`target`), or another."""
    for subject, recording in enumerate(P300_RECORDINGS, 1):
        school, name = recording.split("/")
        key = fetch(f"{GUESS_THE_NUMBER}/{school}/info.txt").read_text(errors="replace")
        thought = re.search(rf"{name}\.eeg\s+(\d)", key)  # any further digits are the experimenters' guesses
        if thought is None:
            raise ValueError(f"{school}/info.txt does not list {name}")
        for suffix in (".eeg", ".vmrk"):
            fetch(f"{GUESS_THE_NUMBER}/{recording}{suffix}")
        raw = mne.io.read_raw_brainvision(fetch(f"{GUESS_THE_NUMBER}/{recording}.vhdr"))
        labels = {f"Stimulus/S  {digit}": "other" for digit in range(1, 10)}
        labels[f"Stimulus/S  {thought[1]}"] = "target"
        yield from cut(raw, subject, annotated(raw, labels), (0, 1), P300_CHANNELS, CHALLENGE_RATE)


def motor(fetch: Fetch) -> Iterator[Trial]:
    """An imagined left or right fist, from 3 s before the cue to 4 s after it."""
    for subject in range(1, MOTOR_PEOPLE + 1):
        for run in MOTOR_RUNS:
            yield from fist_trials(fetch, subject, run, (-3, 4), MOTOR_CHANNELS)


def fist_trials(fetch: Fetch, subject: int, run: int, window: Span, channels: Sequence[str]) -> Iterator[Trial]:
    raw = mne.io.read_raw_edf(fetch(f"{PHYSIONET}/eegmmidb/1.0.0/S{subject:03}/S{subject:03}R{run:02}.edf"))
    return cut(raw, subject, annotated(raw, {"T1": "left", "T2": "right"}), window, channels, raw.info["sfreq"])


def ssvep(fetch: Fetch) -> Iterator[Trial]:
    """Flicker at 13, 17 or 21 Hz, from 2 s after the cue, when the gaze has settled."""
    labels = {2: "13", 4: "17", 3: "21"}  # 1 is rest
    for subject, n_runs in SSVEP_RUNS.items():
        for run in range(1, n_runs + 1):
            raw = mne.io.read_raw_fif(fetch(f"{ZENODO}/subject{subject:02}_run{run}_raw.fif"))
            sfreq = raw.info["sfreq"]
            cues = mne.find_events(raw, shortest_event=1)
            events = [((cue - raw.first_samp) / sfreq + 2, labels[code]) for cue, _, code in cues if code in labels]
            yield from cut(raw, subject, events, (0, 3), SSVEP_CHANNELS, sfreq)


def annotated(raw: mne.io.BaseRaw, labels: dict[str, str]) -> list[tuple[float, str]]:
    return [(note["onset"], labels[note["description"]]) for note in raw.annotations if note["description"] in labels]


def cut(
    raw: mne.io.BaseRaw,
    subject: int,
    events: list[tuple[float, str]],
    window: Span,
    channels: Sequence[str],
    sfreq: float,
) -> Iterator[Trial]:
    """A trial for each event, a time in seconds and a label, whose `window` lies within the recording."""
    names = [name.removeprefix("EEG ").rstrip(".").upper() for name in raw.ch_names]
    picks = [names.index(channel.upper()) for channel in channels]
    microvolts = _resample(raw.get_data(picks) * 1e6, raw.info["sfreq"], sfreq)
    start, stop = window
    length = round((stop - start) * sfreq)
    for onset, label in events:
        first = round((onset + start) * sfreq)
        if first >= 0 and first + length <= microvolts.shape[1]:
            yield Trial(subject, label, microvolts[:, first : first + length], channels, sfreq, start)


def _resample(signals: Array, old_rate: float, new_rate: float) -> Array:
    """Along the last axis of (channels, times)."""
    ratio = Fraction(round(new_rate), round(old_rate))
    return resample_poly(signals, ratio.numerator, ratio.denominator, axis=-1, padtype="line")
