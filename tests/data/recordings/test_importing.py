"""Channels, people, rates and damaged files in `kit import`."""

import re
import shlex
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest
from scipy.signal import resample_poly

import kit
from kit.data import check_import
from kit.data.challenge.description import Challenge
from kit.data.cutting import Resampler
from kit.data.recordings import storing
from kit.data.recordings.options import People
from kit.data.recordings.whole import read_recording
from tests.data.recordings import writers
from tests.data.recordings.writers import (
    AB,
    EEG,
    assert_trials,
    imported,
    make_raw,
    noise,
    pulses,
    trials,
    write_edf,
    write_fif,
)

SAMPLES = noise(1200)
EVENTS = [(1, "1"), (3, "2"), (7, "1"), (9, "2")]
EXPECTED = {100: "a", 300: "b", 700: "a", 900: "b"}


def epochs_of(raw, tmin=0.0, tmax=0.99, **options):
    events, codes = mne.events_from_annotations(raw, verbose="error")
    return mne.Epochs(raw, events, codes, tmin, tmax, baseline=None, preload=True, verbose="error", **options)


def test_channels_that_are_not_eeg_are_left_out_and_can_be_brought_back():
    others = {"HEOG": noise(1200, 1, 1)[0], "EKG2": noise(1200, 1, 2)[0], "Oxi": noise(1200, 1, 3)[0]}
    others |= {"X1": pulses(1200, {100: 40, 300: 80}), "X2": np.arange(1200), "Pz": pulses(1200, {700: 9})}
    rows = np.vstack([SAMPLES, np.zeros(1200), *others.values()])
    write_edf("p.edf", rows, 100, EVENTS, names=[*EEG, "A1", *others], units=["uV"] * 6 + ["%"] + ["uV"] * 3)
    report = imported("p.edf", events=AB)
    assert report["channel_names"] == [*EEG, "A1", "Pz"]  # an electrode may lie at its limits
    assert all(name in report["notes"][0] for name in others.keys() - {"Pz"})
    assert imported("p.edf", events=AB, channels=["heog", "Cz"], out="back")["channel_names"] == ["HEOG", "Cz"]
    np.testing.assert_allclose(trials("back")[0][2][0], others["HEOG"][100:200], atol=1e-3)


def test_a_marker_with_rare_pulses_is_found_and_left_out_of_every_file():
    for name, line in (("p.edf", pulses(12000, {700: 1})), ("q.edf", np.zeros(12000))):
        write_edf(name, np.vstack([noise(12000, seed=ord(name[0])), line]), 100, EVENTS, names=[*EEG, "Ch4"])
    assert imported("q.edf", "p.edf")["channel_names"] == list(EEG)


def test_channels_match_across_spellings():
    write_edf("p.edf", noise(1200, seed=1), 100, EVENTS, names=["C3", "T7", "P8"])
    write_edf("q.edf", SAMPLES, 100, EVENTS, names=["EEG T6-REF", "EEG C3-REF", "EEG T3-LE"])
    imported("p.edf", "q.edf", events=AB)
    np.testing.assert_allclose(kit.load("out").train[1].signals[0], SAMPLES[[1, 2, 0], 100:200], atol=1e-3)


def test_a_bad_channel_is_left_out_if_all_files_mark_it():
    for name, bads in (("p_raw.fif", ["Cz", "O2"]), ("q_raw.fif", ["Cz"])):
        raw = make_raw(noise(1200, seed=len(bads)), 100, EVENTS)
        raw.info["bads"] = bads
        raw.save(name, verbose="error")
    report = imported("p_raw.fif", "q_raw.fif")
    assert report["channel_names"] == ["F3", "O2"]
    assert "Cz (marked bad)" in report["said"]
    assert "p_raw.fif: marks O2 as bad" in report["said"]


def test_a_pending_projector_is_applied_without_spreading_a_marker():
    raw = make_raw(np.vstack([SAMPLES, pulses(1200, {100: 900})]), 100, EVENTS, names=[*EEG, "Trigger"])
    raw.set_eeg_reference(projection=True, verbose="error").save("p_raw.fif", verbose="error")
    epochs_of(raw, proj=False).save("p-epo.fif", verbose="error")
    for name in ("p_raw.fif", "p-epo.fif"):
        assert "projector was applied" in imported(name, events=AB, out=name[:5])["said"]
        assert_trials(SAMPLES - SAMPLES.mean(axis=0), EXPECTED, 100, name[:5])


def test_a_faster_channel_that_is_left_out_does_not_set_the_rate():
    line = pulses(4800, {4 * at: 1 + (label == "b") for at, label in EXPECTED.items()}, width=1)
    write_edf("p.edf", [noise(6000, 1)[0], *SAMPLES], 100, line=line, names=["Snore", *EEG])
    assert imported("p.edf", events=AB, channels=EEG[::-1])["sfreq"] == 100
    assert_trials(SAMPLES[::-1], EXPECTED, 100)


def sines(times):
    return 100 * np.sin(2 * np.pi * np.array([[3], [11], [23]]) * times) + 5000


def test_kept_channels_at_two_rates_get_the_higher():
    fast = sines(np.arange(2400) / 200)
    write_edf("p.edf", [fast[0, ::2].round(), *fast[1:].round()], 100, [(1.125, "1"), (3.505, "2")])
    assert "rates from 100 to 200 Hz" in imported("p.edf", events=AB)["said"]
    assert_trials(fast, {225: "a", 701: "b"}, 200, atol=1.5)


@pytest.mark.parametrize("rate", [None, 500, 128])
def test_an_odd_rate_does_not_drift(rate):
    at = [500, 29_000]
    write_fif("p_raw.fif", sines(np.arange(30_000) / 499.92), 499.92, line=pulses(30_000, dict(zip(at, (1, 2)))))
    report = imported("p_raw.fif", sfreq=rate, tmin=-0.5)
    assert report["sfreq"] == pytest.approx(rate or 499.92)
    times = np.arange(-report["times_before_cue"], report["times"]) / report["sfreq"]
    for sample, (*_, signals) in zip(at, trials(), strict=True):
        np.testing.assert_allclose(signals, sines(sample / 499.92 + times), atol=0.1)


def test_resampling_removes_what_would_alias_as_scipy_does():
    times = np.arange(2000) / 500
    samples = sines(times) - 5000 + 100 * np.sin(2 * np.pi * 170 * times)
    resample = Resampler(np.arange(200) * 2.5, 200 / 500)
    reference = resample_poly(samples, 2, 5, axis=-1, window=("kaiser", 10))[:, 200:400]
    np.testing.assert_allclose(resample(samples, first=-500), reference, atol=0.05)


def test_epochs_at_two_rates_meet_on_one_grid():
    for name, rate in (("p-epo.fif", 250), ("q-epo.fif", 512)):
        epochs_of(make_raw(sines(np.arange(12 * rate) / rate), rate, EVENTS), -0.3, 0.7).save(name, verbose="error")
    report = imported("p-epo.fif", "q-epo.fif", sfreq=128)
    assert report["start"] == 0
    times = np.arange(-report["times_before_cue"], report["times"]) / 128
    for file in Path("out/training/1").iterdir():
        signals = kit.data.check.read_file(file).data.test[0].signals
        np.testing.assert_allclose(signals[0, :, 8:-8], sines(times)[:, 8:-8], atol=1)


def test_decimated_epochs_keep_their_onsets():
    epochs_of(make_raw(SAMPLES, 100, EVENTS), decim=4).save("p-epo.fif", verbose="error")
    assert imported("p-epo.fif")["sfreq"] == 25
    assert [onset for _, onset, _ in trials()] == [1, 3, 7, 9]


@pytest.mark.parametrize("fault", ["rate", "channels", "times"])
def test_the_advice_for_files_that_differ_works(cli, fault):
    epochs_of(make_raw(SAMPLES, 100, EVENTS), -0.2).save("p-epo.fif", verbose="error")
    names = ["F3", "Cz", "Oz"] if fault == "channels" else EEG
    raw = make_raw(noise(2400, seed=1), 200 if fault == "rate" else 100, EVENTS, names=names)
    epochs_of(raw, *((-0.1, 1.5) if fault == "times" else (-0.2, 0.99))).save("q-epo.fif", verbose="error")
    with pytest.raises(kit.KitError, match="q-epo") as error:
        imported("p-epo.fif", "q-epo.fif")
    advice = shlex.split(" ".join(re.findall(r"--\w+ \S+", str(error.value))))
    assert cli.json("import", "p-epo.fif", "q-epo.fif", "--out", "out", *advice)["trials"] == 8


def test_the_parts_of_a_split_file_are_read_once():
    samples = noise(200_000)
    raw = make_raw(samples, 1000, [(onset, "1") for onset in range(0, 200, 20)])
    raw.save("p_raw.fif", split_size="2MB", verbose="error")
    parts = sorted(Path().glob("*.fif"))
    assert len(parts) > 1
    imported(*parts)
    assert_trials(samples, dict.fromkeys(range(0, 200_000, 20_000), "1"), 1000)
    parts[0].unlink()
    with pytest.raises(kit.KitError, match="next one is missing"):
        imported("p_raw.fif", out="lacking")


@pytest.mark.parametrize("name", writers.WRITERS)
def test_a_cut_off_file_is_named_as_such(name):
    writers.WRITERS[name](name, SAMPLES, 100, EVENTS)
    file = Path(name.replace("vhdr", "eeg"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10])
    try:
        said = imported(name, events=AB)["said"]
        assert_trials(SAMPLES, {100: "a", 300: "b"}, 100)
    except kit.KitError as error:
        said = str(error)
    assert re.search(f"{name}: .*truncated", said)


@pytest.mark.parametrize(
    ("pattern", "people"),
    [
        ("sub-0{}_ses-{}_task-x_eeg.edf", ["01", "02"]),
        ("S_{}_ses{}.edf", ["S_1", "S_2"]),
        ("day{1}/p{0}.edf", ["p1", "p2"]),
    ],
)
def test_sessions_are_not_people(pattern, people):
    files = [Path(pattern.format(person, session)) for person in (1, 2) for session in (1, 2)]
    for seed, file in enumerate(files):
        file.parent.mkdir(exist_ok=True)
        write_edf(file, noise(1200, seed=seed), 100, EVENTS)
    assert imported(*files, people=People(test=people[1:]))["sessions"] == {people[0]: ["1", "2"]}
    data = kit.load("out")
    assert data.train[0].sessions.tolist() == ["1", "1", "2", "2"] * 2
    assert [len(trials) for trials in data.test[0].by_session()] == [4, 4]


def test_unclear_names_are_noted_and_settled_by_patterns():
    files = [write_edf(f"A0{n // 2}{'TE'[n % 2]}.edf", noise(1200, seed=n), 100, EVENTS) for n in range(4)]
    assert "A00E, A00T count as different people" in imported(*files)["said"]
    report = imported(*files, people=People(r"A(\d+)", r"\d([TE])"), out="settled")
    assert (report["sessions"], report["notes"]) == ({"00": ["E", "T"], "01": ["E", "T"]}, [])


def test_a_bids_folder(cli):
    for seed, (session, task) in enumerate([("pre", "cue"), ("post", "cue"), ("pre", "rest")]):
        events = [(onset, "ab"[int(name) - 1]) for onset, name in EVENTS] if task == "cue" else [(0, "eyes")]
        raw = make_raw(noise(1200, 4, seed), 100, events, names=[*EEG, "E9"]).set_channel_types({"E9": "eog"})
        place = mne_bids.BIDSPath("07", session, task, datatype="eeg", root="study")
        mne_bids.write_raw_bids(raw, place, format="BrainVision", allow_preload=True, verbose="error")
    report = cli.json("import", "study", "--out", "out", "--event", "a", "--event", "b")
    assert (report["subjects"], report["sessions"]) == ({"07": [4, 4]}, {"07": ["post", "pre"]})
    assert report["channel_names"] == list(EEG)
    assert [note for note in report["notes"] if "yields no trials" not in note] == report["notes"][:1]
    np.testing.assert_allclose(kit.load("out").train[0].signals[2], noise(1200, 4)[:3, 100:200], atol=1e-3)
    assert imported("study", task="rest", out="rest")["classes"] == ["eyes"]


@pytest.mark.parametrize("large", [False, True])
def test_the_import_says_what_check_says(cli, monkeypatch, large):
    if large:
        monkeypatch.setattr(check_import, "LARGEST_READ_BACK", 0)
        monkeypatch.setattr(storing, "_BLOCK_BYTES", 2000)
    broken = noise(1200, seed=1)
    broken[0, 150], broken[1, 750] = np.nan, 1e5
    for name, samples in (("p_raw.fif", SAMPLES), ("q_raw.fif", SAMPLES), ("r_raw.fif", broken)):
        write_fif(name, samples, 100, [*EVENTS, (5, "1")])
    report = cli.json("import", *sorted(Path().glob("*.fif")), "--out", "out")
    assert report == kit.check("out")
    assert len(report["faults"]) == 3
    assert "No faults" not in cli("import", "p_raw.fif", "q_raw.fif", "--out", "again")


def test_a_whole_recording_keeps_the_clock_across_a_pause():
    write_edf("p.edf", SAMPLES, 100, stamps=[record + 2 * (record >= 4) for record in range(12)])
    samples = read_recording(Path("p.edf"), Challenge(channels=("O2",)))
    assert (samples.sfreq, samples.channels, samples.flaws.edges(1400, 100).tolist()) == (
        100,
        ("O2",),
        [0, 400, 600, 1400],
    )
    np.testing.assert_allclose(samples.values[0], np.insert(SAMPLES[2], 400, [np.nan] * 200), atol=1e-3)
