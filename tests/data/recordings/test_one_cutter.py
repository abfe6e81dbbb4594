"""`kit init` and `kit import` take the same trials and channels from the same recordings."""

from pathlib import Path

import numpy as np
import pytest

import kit

mne = pytest.importorskip("mne")
CHANNELS = ["C3", "C4", "P3", "P4"]
CUES = 2.0 + 4 * np.arange(20)


def recording(seed, marks=(), bads=()):
    """Twenty cues, the last of which lies too near the end; and `marks` (onset, duration, name)."""
    rng = np.random.default_rng(seed)
    raw = mne.io.RawArray(1e-5 * rng.normal(size=(4, 7900)), mne.create_info(CHANNELS, 100, "eeg"), verbose="error")
    cues = [(onset, 0, name) for onset, name in zip(CUES, rng.permutation(["Stimulus/S  1", "Stimulus/S  2"] * 10))]
    raw.info["bads"] = list(bads)
    return raw.set_annotations(mne.Annotations(*zip(*cues, *marks)))


def both_ways(cli):
    Path("data/challenge.toml").write_text('tmax = 2\n[files]\nevents = "1=left, 2=right"\n')
    assert kit.init("data")["ready"]
    cli("import", "data", "--out", "imported", "--tmax", 2, "--event", "1=left", "--event", "2=right")
    indexed, imported = kit.load("data"), kit.load("imported")
    assert indexed.layout.channels == imported.layout.channels
    for first, second in zip(indexed.train, imported.train, strict=True):
        np.testing.assert_array_equal(first.labels, second.labels[second.timeline.order])
        np.testing.assert_allclose(first.signals, second.signals[second.timeline.order], atol=1e-4)
    return indexed


def test_bad_stretches_gaps_and_bad_channels_are_left_out(cli):
    Path("data").mkdir()
    for person in (1, 2):
        marks = [(9.5, 14, "BAD_cable"), (42.5, 0, "boundary"), (50, 0, "Stimulus/S  1"), (50, 0, "Stimulus/S  2")]
        recording(person, marks, bads=["P3"]).save(f"data/sub-0{person}_raw.fif", verbose="error")
    data = both_ways(cli)
    assert data.layout.channels == ("C3", "C4", "P4")
    assert data.train[0].onsets.tolist() == [2, 6, 26, 30, 34, 38, 46, 54, 58, 62, 66, 70, 74]
    assert "4 trial(s) reach into a stretch that is marked bad, and were left out" in str(kit.check("data")["notes"])


def test_bids_tables_give_the_channel_types_and_bad_stretches(cli):
    pytest.importorskip("mne_bids")
    for person in (1, 2):
        stem = Path(f"data/sub-0{person}/eeg/sub-0{person}_task-mi")
        stem.parent.mkdir(parents=True)
        recording(person).set_annotations(None).save(f"{stem}_eeg.fif", verbose="error")
        types = "".join(f"{name}\t{'EOG' if name == 'P4' else 'EEG'}\tuV\n" for name in CHANNELS)
        Path(f"{stem}_channels.tsv").write_text(f"name\ttype\tunits\n{types}")
        cues = "".join(f"{onset}\t0\t{1 + number % 2}\n" for number, onset in enumerate(CUES[:-1]))
        Path(f"{stem}_events.tsv").write_text(f"onset\tduration\ttrial_type\n{cues}9.5\t6\tBAD_cable\n")
    data = both_ways(cli)
    assert (data.layout.channels, len(data.train[0])) == (("C3", "C4", "P3"), 17)


def test_an_index_of_the_users_own_keeps_its_flawed_trials_and_says_so():
    Path("data").mkdir()
    recording(0, [(9.5, 6, "BAD_blink")]).save("data/one_raw.fif", verbose="error")
    rows = "".join(f"S1,one_raw.fif,{onset},{number % 2}\n" for number, onset in enumerate(CUES[:-1]))
    Path("data/train.csv").write_text(f"subject,file,onset,label\n{rows}")
    Path("data/challenge.toml").write_text('index = "train.csv"\ntmax = 2\n')
    checked = kit.check("data")
    assert checked["trials"] == 19
    assert "2 trial(s) reach into a stretch that is marked bad, and are kept" in str(checked["notes"])
