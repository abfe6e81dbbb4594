"""The converters of scripts/real_sets, on small files in each source's format. Nothing is downloaded."""

import gzip
import io
import tarfile
from itertools import product
from pathlib import Path

import mne
import numpy as np
import pybv
import pytest
from scipy.io import savemat

import kit
from benchmarks.portfolio.cases import as_dataset
from benchmarks.portfolio.recordings import read_contest
from kit.files import write_bytes
from scripts.real_sets import __main__ as script
from scripts.real_sets import contests, downloads, sources


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    def refuse(address, timeout):
        raise OSError("offline")

    monkeypatch.setattr(downloads, "urlopen", refuse)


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
    monkeypatch.setattr(downloads, "urlopen", lambda address, timeout: response)
    if announced == 4:
        assert downloads.Downloads(Path("kept")).fetch("source/a/b.edf").read_bytes() == b"data"
    else:
        with pytest.raises(kit.KitError, match="broke off"):
            downloads.Downloads(Path("kept")).fetch("source/a/b.edf")
    assert Path("kept/a/b.edf").exists() == (announced == 4)


def contest(name):
    """Built, and as the benchmarks enter it. The kit refuses copies of a trial, so each gets a trace of noise."""
    script.build(name, Path("real"))
    arrays = read_contest(Path("real"), name)
    return as_dataset(arrays | {"X": arrays["X"] + np.random.default_rng(0).normal(0, 1e-3, arrays["X"].shape)})


def counting(*shape):
    """Its first axis is time, and each value is its sample's number."""
    return np.broadcast_to(np.arange(shape[0], dtype=float), shape[::-1]).T


def test_hands_and_fingers_keep_the_competitions_split_and_number_the_classes_from_0():
    with pytest.raises(kit.KitError, match=r"dataset_BCIcomp1.mat: is missing. Get it from https://www.bbci.de"):
        script.build("hands", Path("real"))
    signals = {"x_train": counting(1152, 3, 4), "x_test": counting(1152, 3, 2)}
    savemat(download("hands", "dataset_BCIcomp1.mat"), signals | {"y_train": [[1], [2], [2], [1]]})
    savemat(download("hands", "labels_data_set_iii.mat"), {"y_test": [[2], [2]]})
    hands = contest("hands")
    assert (hands.data.train[0].labels.tolist(), hands.truth["P001"].tolist()) == ([0, 1, 1, 0], [1, 1])
    np.testing.assert_allclose(hands.data.train[0].signals[0, 0] / 128 - 3, hands.data.layout.times, atol=1e-3)

    signals = {"x_train": counting(50, 2, 4), "x_test": counting(50, 2, 3), "clab": np.array(["F3", "FCz"], object)}
    savemat(download("fingers", "sp1s_aa.mat"), signals | {"y_train": [0, 1, 1, 0]})
    download("fingers", "labels_data_set_iv.txt").write_text("1\n1\n1\n")
    fingers = contest("fingers")
    assert (fingers.data.layout.channels, fingers.data.test[0].signals.shape) == (("F3", "FCz"), (3, 2, 50))
    assert fingers.truth["P001"].tolist() == [1, 1, 1]


def test_nothing_takes_the_first_channel_without_the_class():
    samples = counting(7 * 1152, 2).T
    for label in (0, 1):
        np.savetxt(download("nothing", f"Traindata_{label}.txt"), np.c_[[label] * 2, samples + label])
    np.savetxt(download("nothing", "Testdata.txt"), samples)
    np.savetxt(download("nothing", "labels_data_set_ib.txt"), [0, 1])
    data = contest("nothing").data
    np.testing.assert_array_equal(data.train[0].signals[:, 0].round(), np.arange(1152) + data.train[0].labels[:, None])
    np.testing.assert_array_equal(data.test[0].signals[:, 0].round(), samples[:, :1152])


def test_codes_tests_on_the_last_two_blocks(monkeypatch):
    monkeypatch.setattr(contests, "CODES_PEOPLE", 1)
    volts = 1e-6 * counting(100, 8, 600)
    np.savez(download("codes", "thielen2021_sub-01.npz"), X=volts, y=np.arange(100) % 20)
    data = contest("codes").data
    np.testing.assert_allclose(np.sort(data.test[0].signals[:, 0, 0]), np.arange(60, 100), atol=0.01)
    assert (data.layout.n_times, set(data.train[0].sessions)) == (504, {"1", "2", "3"})


def test_tasks_picks_its_channels_and_alpha_hides_two(monkeypatch):
    monkeypatch.setattr(contests, "TASKS_PEOPLE", 3)
    wave = np.sin(20 * np.pi * np.arange(3200) / 128)
    for (label, task), person, repetition in product(enumerate(contests.TASKS), (1, 2, 3), (1, 2, 3)):
        path = download("tasks", f"filtered_data/{task}_sub_{person}_trial{repetition}.mat")
        savemat(path, {"Clean_data": np.arange(32)[:, None] + (1 + label) * wave})
    person = contest("tasks").data.train[0]
    np.testing.assert_allclose(person.signals[0, :4].mean(axis=-1), [0, 1, 3, 4], atol=0.01)
    np.testing.assert_allclose(person.signals[:, 0].max(axis=-1), 1 + person.labels, atol=0.01)
    alpha = contest("alpha")
    assert (list(alpha.truth), alpha.data.layout.n_channels) == (["P003"], 15)
    np.testing.assert_allclose(np.sort(alpha.truth["P003"])[::30], np.log(np.arange(1, 5) ** 2 / 2), atol=0.1)


def test_adhd_tests_on_every_third_child_of_each_group():
    for (label, group), number in product(enumerate(("Control", "ADHD")), range(4)):
        path = download("adhd", f"{group}_part{1 + number // 2}/v{number}.mat")
        savemat(path, {f"v{number}": counting(6000, 19) + label})
    adhd = contest("adhd")
    assert {person: own[0] for person, own in adhd.truth.items()} == {"P003": 1, "P007": 0}
    assert adhd.data.situation.row == "person"
    np.testing.assert_array_equal(adhd.data.train[0].signals[:, 0, 0].round(), 1 + 512 * np.arange(10))


def test_digits_averages_each_digit_of_the_children_who_have_all_their_files():
    key = download("digits", "hadej_cislo/data/numbers/School/info.txt")
    key.write_text("a.eeg 7 2\nlost.eeg 1\nb.eeg 1\nc.eeg 2\n")
    events = np.c_[2000 * np.arange(1, 19), np.arange(18) % 9 + 1]
    volts = np.zeros((3, 40_000))
    for onset, digit in events:
        volts[:, onset + 300 : onset + 700] = digit * 1e-6
    for name in "abc":
        where = {"fname_base": name, "folder_out": key.parent}
        pybv.write_brainvision(data=volts + 1e-4, sfreq=1000, ch_names=["Fz", "Cz", "Pz"], events=events, **where)
    data = contest("digits").data
    assert ([own.labels.argmax() for own in data.train], len(data.test)) == ([6, 0], 1)
    np.testing.assert_allclose(data.train[0].signals[:, 0, 60], np.arange(1, 10), atol=0.02)


def test_the_contests_are_those_behind_the_figures(real, monkeypatch):
    monkeypatch.setattr(contests, "FISTS_PEOPLE", 1)
    monkeypatch.setattr(contests, "FISTS_RUNS", (4,))
    write_bytes(download("motor", "S001/S001R04.edf"), (real / "formats" / "S001R04.edf").read_bytes())
    script.build("fists", Path("real"))
    for key in ("X", "y", "session"):
        np.testing.assert_array_equal(read_contest(Path("real"), "fists")[key], read_contest(real, "fists")[key][15:30])

    for source, name, derive in (("tasks", "alpha", contests.as_alpha), ("digits", "latency", contests.as_latency)):
        given, expected = read_contest(real, source), read_contest(real, name)
        whole = contests.Part(given["X"], given["y"], False)
        (part,) = derive(contests.Contest([whole], [], given["channels"], float(given["sfreq"]))).parts
        np.testing.assert_allclose(part.labels, expected["y"], atol=1e-3)
        np.testing.assert_allclose(part.signals, expected["X"], atol=1e-3)
