"""The converters of scripts/real_sets, on small files in each source's format. Nothing is downloaded."""

import gzip
import io
import tarfile
from pathlib import Path

import mne
import numpy as np
import pybv
import pytest

import kit
from kit.files import write_bytes
from scripts.real_sets import __main__ as script
from scripts.real_sets import sources


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    def refuse(address, timeout):
        raise OSError("offline")

    monkeypatch.setattr(script, "urlopen", refuse)


def download(name, path):
    path = Path("real/downloads", name, path)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def clock(names, sfreq, seconds):
    """A recording whose channel k reads 100 k + t microvolts at t seconds, so a trial shows where it was cut."""
    volts = (100 * np.arange(len(names))[:, None] + np.arange(seconds * sfreq) / sfreq) * 1e-6
    return mne.io.RawArray(volts, mne.create_info(names, sfreq, "eeg"), verbose=False)


def built(name):
    script.build(name, Path("real"))
    return kit.load(f"real/{name}")


def starts(data, label, channel=0):
    subject = data.train[0]
    return subject.signals[subject.labels == data.layout.classes.index(label), channel, 0]


def test_erp_keeps_sound_second_pictures_and_its_solution_follows_the_shuffle():
    parts = {"TRAIN": ["S1 obj ,", "S2 match ,", "S2 nomatch,"], "TEST": ["S2 match err,", "S2 nomatch,", "S2 match ,"]}
    names = ["FP1", *(name.upper() for name in reversed(sources.ERP_CHANNELS))]
    for offset, (part, conditions) in zip((0, 3), parts.items()):
        with tarfile.open(download("erp", f"eeg-mld/SMNI_CMI_{part}.tar.gz"), "w:gz") as archive:
            for person, level in (("co2c0000337", 0), ("co2a0000364", 100)):
                for number, condition in enumerate(conditions, offset):
                    lines = [f"# {person}.rd", "# 3.906000 msecs uV", f"# {condition} trial {number}"]
                    for k, name in enumerate(names):
                        lines += [
                            f"# {name} chan {k}",
                            *(f"{number} {name} {t} {level + 10 * number + k}" for t in range(256)),
                        ]
                    content = gzip.compress("\n".join(lines).encode())
                    member = tarfile.TarInfo(f"SMNI_CMI_{part}/{person}/{person}.rd.{number:03}.gz")
                    member.size = len(content)
                    archive.addfile(member, io.BytesIO(content))
    data = built("erp")
    assert (data.layout.sfreq, data.train[0].id, data.train[0].signals.shape) == (200, "2", (4, 16, 200))
    np.testing.assert_allclose(starts(data, "sleep_emo"), [26, 66], atol=0.1)
    np.testing.assert_allclose(starts(data, "sleep_neu", channel=15), [21, 41], atol=0.1)
    matched = np.isin(data.test[0].signals[:, 0, 0].round(), [126, 166])
    assert Path("real/erp/solution.csv").read_text().split()[1:] == [f"1_{i},{m:d}" for i, m in enumerate(matched)]


def test_workload_takes_58_seconds_of_each_task(monkeypatch):
    monkeypatch.setattr(sources, "WORKLOAD_PEOPLE", 2)
    raw = clock([f"EEG {name}" for name in ["Fp1", *sources.WORKLOAD_CHANNELS]], 500, 60)
    for file in ("00_1", "00_2", "01_1", "01_2"):
        raw.apply_function(lambda volts: volts + 100e-6)
        raw.export(download("workload", f"1.0.0/Subject{file}.edf"), verbose=False)
    data = built("workload")
    assert (data.layout.sfreq, len(data.test[0])) == (200, 116)
    np.testing.assert_allclose(starts(data, "sleep_neu"), 400 + np.arange(1, 59), atol=0.2)
    np.testing.assert_allclose(starts(data, "sleep_emo"), 500 + np.arange(1, 59), atol=0.2)


def test_p300_takes_the_first_digit_of_the_key(monkeypatch):
    monkeypatch.setattr(sources, "P300_RECORDINGS", ["School/child_1"])
    key = download("p300", "School/info.txt")
    key.write_text("child_11.eeg 2\nchild_1.eeg 7 2\n")
    events = np.array([[1000, 2], [2500, 7], [4000, 9], [5500, 7]])  # the last is cut short
    raw = clock(["Fz", "Cz", "Pz"], 1000, 6)
    pybv.write_brainvision(
        data=raw.get_data(),
        sfreq=1000,
        ch_names=raw.ch_names,
        fname_base="child_1",
        folder_out=key.parent,
        events=events,
    )
    data = built("p300")
    np.testing.assert_allclose(starts(data, "target"), [2.5], atol=1e-3)
    np.testing.assert_allclose(starts(data, "other"), [1, 4], atol=1e-3)


def test_ssvep_maps_the_codes_and_leaves_out_rest(monkeypatch):
    monkeypatch.setattr(sources, "SSVEP_RUNS", {3: 1})
    raw = clock([*sources.SSVEP_CHANNELS, "STI 014"], 256, 30)
    raw.set_channel_types({"STI 014": "stim"}, on_unit_change="ignore")
    raw.add_events(np.array([[256 * (1 + 6 * k), 0, k + 1] for k in range(4)]), replace=True)
    raw.save(download("ssvep", "files/subject03_run1_raw.fif"), verbose=False)
    data = built("ssvep")
    assert data.train[0].signals.shape == (3, 8, 768)
    np.testing.assert_allclose([starts(data, label)[0] for label in ("13", "21", "17")], [9, 15, 21], atol=1e-3)


def test_motor_gives_the_trials_behind_the_figures(real, monkeypatch):
    monkeypatch.setattr(sources, "MOTOR_PEOPLE", 1)
    monkeypatch.setattr(sources, "MOTOR_RUNS", (4,))
    write_bytes(download("motor", "S001/S001R04.edf"), (real / "formats" / "S001R04.edf").read_bytes())
    data, expected = built("motor"), kit.load(real / "motor")
    assert (data.layout, len(data.train[0])) == (expected.layout, 15)
    for label in (0, 1):
        ours, theirs = (each.train[0].signals[each.train[0].labels == label] for each in (data, expected))
        np.testing.assert_allclose(ours, theirs[: len(ours)], atol=1e-3)


def test_a_failed_download_says_where_to_put_the_file_and_leaves_nothing():
    with pytest.raises(kit.KitError, match=r"physionet.*save it as real.downloads.motor.S001.S001R04.edf"):
        script.build("motor", Path("real"))
    assert not Path("real/motor").exists()
    assert not [path for path in Path("real").rglob("*") if path.is_file()]


@pytest.mark.parametrize("announced", [4, 9])
def test_only_a_whole_download_is_kept(monkeypatch, announced):
    response = io.BytesIO(b"data")
    response.headers = {"Content-Length": str(announced)}
    monkeypatch.setattr(script, "urlopen", lambda address, timeout: response)
    if announced == 4:
        assert script.fetch(Path("kept"), "source/a/b.edf").read_bytes() == b"data"
    else:
        with pytest.raises(kit.KitError, match="broke off"):
            script.fetch(Path("kept"), "source/a/b.edf")
    assert Path("kept/a/b.edf").exists() == (announced == 4)
