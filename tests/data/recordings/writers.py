"""Small recordings in each format. Samples are in microvolts; an event is (seconds, name), perhaps with a length."""

import struct
from pathlib import Path

import mne
import numpy as np
import pybv
from scipy.io import savemat

import kit
from kit.data.check_import import check_import
from kit.data.recordings.importing import import_recordings
from kit.data.recordings.options import Cut, People

EEG = ("F3", "Cz", "O2")
AB = {"1": "a", "2": "b"}


def noise(n_samples, n_channels=3, seed=0):
    """Whole microvolts, which every format stores exactly."""
    return np.random.default_rng(seed).integers(-300, 300, (n_channels, n_samples)).astype(float)


def pulses(n_samples, codes_at, width=5):
    line = np.zeros(n_samples)
    for sample, code in codes_at.items():
        line[sample : sample + width] = code
    return line


def imported(*files, events=None, people=None, task=None, out="out", **cut):
    """What `kit import` reports, with its notes also as one text."""
    done = import_recordings([*map(Path, files)], Path(out), Cut(events or {}, **cut), people or People(), task)
    report = check_import(done)
    return report | {"said": "\n".join(report["notes"])}


def trials(out="out"):
    """The only subject's trials as (class, onset, samples), in the order of time."""
    data = kit.load(out)
    (subject,) = data.train
    order = np.argsort(subject.onsets, kind="stable")
    return [(data.layout.classes[subject.labels[i]], subject.onsets[i], subject.signals[i]) for i in order]


def assert_trials(samples, expected, length, out="out", atol=1e-3):
    """`expected` maps each trial's first sample to its class."""
    found = trials(out)
    assert [label for label, *_ in found] == [expected[start] for start in sorted(expected)]
    wanted = [samples[:, start : start + length] for start in sorted(expected)]
    np.testing.assert_allclose([signals for *_, signals in found], wanted, atol=atol)


def make_raw(samples, sfreq, events=(), line=None, names=EEG, first_samp=0):
    types, volts = ["eeg"] * len(names), samples / 1e6
    if line is not None:
        names, types, volts = [*names, "STI 014"], [*types, "stim"], np.vstack([volts, line])
    raw = mne.io.RawArray(volts, mne.create_info(list(names), sfreq, types), first_samp, verbose="error")
    lengths = [event[2] if len(event) > 2 else 0 for event in events]
    return raw.set_annotations(mne.Annotations([e[0] for e in events], lengths, [e[1] for e in events]))


def write_fif(path, *arguments, **options):
    make_raw(*arguments, **options).save(path, verbose="error")
    return path


def write_edf(path, samples, sfreq, events=(), line=None, names=EEG, stamps=None, encoding="utf-8", units=None):
    """EDF+ or BDF+ with records of one second. Rows may differ in length, and so in rate."""
    is_bdf = str(path).endswith(".bdf")
    width, kind = (3, "BDF") if is_bdf else (2, "EDF")
    rows, names = list(samples), list(names)
    if line is not None:
        rows, names = [*rows, line], [*names, "Status"]
    n_records = min(map(len, rows)) // sfreq
    records = [np.reshape(row, (n_records, -1)).astype("<i4") for row in rows]
    texts = [f"+{stamp}\x14\x14\0" for stamp in (range(n_records) if stamps is None else stamps)]
    for number, (onset, name, *length) in enumerate(events):
        texts[number % n_records] += "\x15".join([f"+{onset:.6f}", *map(str, length)]) + f"\x14{name}\x14\0"
    room = max(len(text.encode(encoding)) for text in texts) // width + 1
    top, n = 2 ** (8 * width - 1) - 1, len(rows) + 1

    def cells(size, *values):
        return b"".join(f"{value:<{size}}".encode("latin-1") for value in values)

    content = (b"\xffBIOSEMI" if is_bdf else cells(8, 0)) + cells(80, "X X X X", "Startdate 02-MAR-2021 X X X")
    content += cells(8, "02.03.21", "10.00.00", 256 * (n + 1)) + cells(44, kind + ("+C" if stamps is None else "+D"))
    content += cells(8, n_records, 1) + cells(4, n) + cells(16, *names, f"{kind} Annotations") + cells(80 * n, "")
    content += cells(8, *(units or ["uV"] * len(rows)), "") + (cells(8, -top) * n + cells(8, top) * n) * 2
    content += cells(80 * n, "") + cells(8, *(row.shape[1] for row in records), room) + cells(32 * n, "")
    for record, text in enumerate(texts):
        values = np.concatenate([row[record] for row in records])
        content += values.view("u1").reshape(-1, 4)[:, :width].tobytes() + text.encode(encoding).ljust(
            room * width, b"\0"
        )
    Path(path).write_bytes(content)
    return path


def write_gdf(path, samples, sfreq, events=(), names=EEG):
    """GDF 1.25, whose events are numbers."""
    n, n_records = len(names), samples.shape[1] // sfreq
    content = b"GDF 1.25" + b"X X".ljust(160) + b"2021030210000000" + struct.pack("<q44x", 256 * (n + 1))
    content += struct.pack("<q3I", n_records, 1, 1, n) + b"".join(name.encode().ljust(16) for name in names)
    content += b" " * 80 * n + b"uV      " * n
    for form, value in (("<d", -32767), ("<d", 32767), ("<q", -32767), ("<q", 32767)):
        content += struct.pack(form, value) * n
    content += b" " * 80 * n + struct.pack("<I", sfreq) * n + struct.pack("<I", 3) * n + bytes(32 * n)
    content += samples.reshape(n, n_records, sfreq).swapaxes(0, 1).astype("<i2").tobytes()
    content += b"\x01" + sfreq.to_bytes(3, "little") + struct.pack("<I", len(events))
    content += np.array([round(onset * sfreq) + 1 for onset, _ in events], "<u4").tobytes()
    Path(path).write_bytes(content + np.array([int(name) for _, name in events], "<u2").tobytes())
    return path


def write_vhdr(path, samples, sfreq, events=(), names=EEG):
    """BrainVision, with numbers as stimulus markers and other names as comments."""
    markers = [
        {"onset": round(onset * sfreq)}
        | ({"description": int(name)} if name.isdigit() else {"description": name, "type": "Comment"})
        for onset, name in events
    ]
    path = Path(path)
    pybv.write_brainvision(
        data=samples / 1e6,
        sfreq=sfreq,
        ch_names=list(names),
        fname_base=path.stem,
        folder_out=path.parent,
        events=markers,
    )
    return path


def write_set(path, samples, sfreq, events=(), names=EEG, tmin=0.0, fdt=False):
    """EEGLAB, from (channels, samples) or (channels, samples, epochs). Events count along the epochs end to end."""
    n_times, n_epochs = np.atleast_3d(samples).shape[1:]
    table = [(name, onset * sfreq + 1, round(onset * sfreq) // n_times + 1) for onset, name in events]
    fields = {
        "data": samples.astype("f4"),
        "nbchan": float(len(names)),
        "pnts": float(n_times),
        "trials": float(n_epochs),
        "srate": float(sfreq),
        "xmin": tmin,
        "xmax": tmin + (n_times - 1) / sfreq,
        "chanlocs": np.array([(name,) for name in names], [("labels", "O")]),
        "event": np.array(table, [("type", "O"), ("latency", "O"), ("epoch", "O")]),
    }
    if fdt:
        Path(path).with_suffix(".fdt").write_bytes(fields["data"].tobytes("F"))
        fields["data"] = Path(path).with_suffix(".fdt").name
    savemat(path, {"EEG": fields}, appendmat=False)
    return path


WRITERS = {
    "p_raw.fif": write_fif,
    "p.edf": write_edf,
    "p.bdf": write_edf,
    "p.gdf": write_gdf,
    "p.vhdr": write_vhdr,
    "p.set": write_set,
}
