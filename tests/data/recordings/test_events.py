"""Every event that is asked for ends as one trial, or is counted in a note."""

from pathlib import Path

import edfio
import mne
import numpy as np
import pytest

import kit
from kit.data.recordings.triggers import Runs, decode
from tests.data.recordings import writers
from tests.data.recordings.writers import AB, assert_trials, imported, noise, pulses, trials, write_edf, write_fif

SAMPLES = noise(1200)


def decoded(*runs, **options):
    """The (sample, code) of each event on a line of (value, length) runs."""
    values, lengths = np.array(runs).T
    events = decode(Runs(lengths.cumsum() - lengths, values, lengths.sum()), 100, [], **options)
    return [(round(event.onset * 100), event.name) for event in events if event.name]


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([(0, 10), (1, 1), (3, 1), (7, 9), (4, 1), (0, 9)], [(10, "7")]),
        ([(0, 10), (1, 1), (3, 2), (0, 9), (1, 2), (0, 9)], [(10, "3"), (22, "1")]),
        ([(0, 10), (1, 1), (2, 1), (0, 9)], [(10, "1"), (11, "2")]),
        ([(0, 10), (6, 50), (2, 50), (1, 50)], [(10, "6"), (60, "2"), (110, "1")]),
        ([(1, 50), (3, 1), (2, 50), (0, 1), (1, 50)], [(0, "1"), (50, "2"), (102, "1")]),
        ([(0, 10), (2, 50), (0, 1), (2, 50)], [(10, "2"), (61, "2")]),
        ([(0, 10), (1, 9), (9, 9), (1, 9), (0, 9)], [(10, "1"), (19, "9")]),
        ([(0, 10), (256, 5), (0, 9), (257, 5), (0, 9), (769, 5)], [(10, "256"), (24, "257"), (38, "769")]),
        ([(0, 10), (100_001, 5), (0, 9), (100_002, 5)], [(10, "100001"), (24, "100002")]),
        ([(65536, 10), (65537, 5), (65536, 9), (0, 9), (2, 5)], [(10, "1"), (33, "2")]),
        ([(255, 100), (1, 5), (255, 100), (2, 5), (255, 9)], [(100, "1"), (205, "2")]),
        ([(0, 10), (4, 1)], [(10, "4")]),
    ],
)
def test_trigger_lines(runs, expected):
    assert decoded(*runs) == expected


def test_a_code_may_be_named_with_its_status_bits():
    write_fif("p_raw.fif", SAMPLES, 100, line=pulses(1200, {100: 1, 300: 2, 500: 1}) + 65280)
    imported("p_raw.fif", events={"65281": "a", "2": "b"})
    assert_trials(SAMPLES, {100: "a", 300: "b", 500: "a"}, 100)


def test_a_marker_channel_without_a_type_serves_as_trigger_line():
    line = pulses(1200, {100: 1, 300: 2})
    write_edf("p.edf", np.vstack([SAMPLES, line]), 100, names=[*writers.EEG, "MARKER"])
    imported("p.edf", events=AB)
    assert_trials(SAMPLES, {100: "a", 300: "b"}, 100)


def test_triggers_and_annotations_of_the_same_events_count_once():
    line = pulses(1200, {100: 1, 300: 2, 500: 1})
    write_fif("p_raw.fif", SAMPLES, 100, [(1.01, "1"), (3, "2"), (8, "2")], line, first_samp=77)
    assert "2 repeat another event" in imported("p_raw.fif", events=AB)["said"]
    assert_trials(SAMPLES, {100: "a", 300: "b", 500: "a", 800: "b"}, 100)


def test_without_a_choice_a_comment_does_not_hide_the_triggers():
    write_fif("p_raw.fif", SAMPLES, 100, [(0.5, "go")], pulses(1200, {100: 1, 300: 2}))
    report = imported("p_raw.fif")
    assert report["classes"] == ["1", "2"]
    assert "1 annotation(s) (go) were passed over" in report["said"]


def test_each_loss_is_counted_with_its_reason():
    events = [(1, "1"), (1, "1"), (3, "2"), (4, "1"), (4, "2"), (6, "1"), (6.5, "BAD_blink", 0.2), (8, "2")]
    write_fif("p_raw.fif", SAMPLES, 100, [*events, (8.5, "EDGE boundary"), (11.5, "1")])
    said = imported("p_raw.fif", events=AB)["said"]
    assert_trials(SAMPLES, {100: "a", 300: "b"}, 100)
    for words in ("6 event(s)", "1 repeat", "2 coincide", "1 reach into", "1 reach across", "1 reach beyond"):
        assert words in said
    with pytest.raises(kit.KitError, match="two events at one moment"):
        imported("p_raw.fif", out="all")


@pytest.mark.parametrize("name", ["p.edf", "p.bdf"])
def test_events_are_placed_around_pauses(name):
    stamps = [0.5 + record + 7.25 * (record >= 4) + 100 * (record >= 9) for record in range(12)]
    events = [(1.5, "1"), (4, "2"), (6, "1"), (11.75, "2"), (13, "1"), (118.75, "2")]
    write_edf(name, SAMPLES, 100, events, stamps=stamps)
    said = imported(name, events=AB)["said"]
    assert_trials(SAMPLES, {100: "a", 400: "b", 525: "a", 1100: "b"}, 100)
    assert "1 fall into a pause" in said
    assert "1 reach across a gap" in said


def test_no_trial_crosses_an_eeglab_boundary():
    writers.write_set("p.set", SAMPLES, 100, [(1, "1"), (1.995, "boundary"), (2, "2"), (5, "1"), (5.985, "boundary")])
    assert "1 reach across a gap" in imported("p.set")["said"]
    assert_trials(SAMPLES, {100: "1", 200: "2"}, 100)


@pytest.mark.parametrize("name", ["p.vhdr", "p.gdf", "p.edf"])
def test_windows_fill_the_time_until_the_next_marker(name):
    writers.WRITERS[name](name, SAMPLES, 100, [(1, "1"), (5, "1"), (6, "2")])
    assert "1 are shorter than --window" in imported(name, events=AB, window=2, step=2)["said"]
    assert_trials(SAMPLES, {100: "a", 300: "a", 600: "b", 800: "b", 1000: "b"}, 200)


def test_windows_stay_within_a_held_code():
    write_fif("p_raw.fif", SAMPLES, 100, line=pulses(1200, {100: 1, 700: 2}, width=300))
    imported("p_raw.fif", events=AB, window=2)
    assert_trials(SAMPLES, {100: "a", 200: "a", 700: "b", 800: "b"}, 200)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_edf_events_in_an_old_encoding(encoding):
    write_edf("p.edf", SAMPLES, 100, [(1, "Töne"), (3, "œil")], encoding=encoding)
    assert imported("p.edf")["classes"] == ["Töne", "œil"]


def test_brainvision_in_an_old_encoding_renamed_and_with_a_new_segment():
    writers.write_vhdr("p.vhdr", SAMPLES, 100, [(1, "Töne"), (3, "2"), (6, "2")])
    for file in map(Path, ["p.vhdr", "p.vmrk"]):
        text = file.read_text("utf-8").replace("Codepage=UTF-8", "Codepage=ANSI")
        text += "Mk9=New Segment,,651,1,0,20210302100000000000\n" if file.suffix == ".vmrk" else ""
        file.write_text(text, "cp1252")
    renamed = [file.rename(file.with_stem("é 1")) for file in sorted(Path().glob("p.*"))]
    imported(*renamed, events={"Töne": "a", "S  2": "b"})
    assert_trials(SAMPLES, {100: "a", 300: "b"}, 100)


@pytest.mark.parametrize("fdt", [False, True])
def test_an_eeglab_epoch_belongs_to_the_event_at_its_zero(fdt):
    epochs = SAMPLES[:, :400].reshape(3, 4, 100).swapaxes(1, 2)
    events = [(0.2, "a"), (0.6, "rt"), (1.05, "a"), (1.2, "b"), (2.2, "a"), (3.2, "b"), (3.7, "rt")]
    writers.write_set("p.set", epochs, 100, events, tmin=-0.2, fdt=fdt)
    assert imported("p.set")["times_before_cue"] == 20
    assert_trials(SAMPLES, {0: "a", 100: "b", 200: "a", 300: "b"}, 100)
    imported("p.set", events={"a": "x", "b": "y"}, tmin=0, tmax=0.5, out="named")
    assert_trials(SAMPLES, {20: "x", 120: "y", 220: "x", 320: "y"}, 50, "named")


def test_an_eeglab_file_of_one_epoch_is_not_continuous():
    writers.write_set("p.set", SAMPLES[:, :100], 100, [(0.2, "a"), (0.5, "rt")], tmin=-0.2)
    assert imported("p.set")["times_before_cue"] == 20
    ((label, _, signals),) = trials()
    assert label == "a"
    np.testing.assert_allclose(signals, SAMPLES[:, :100], atol=1e-3)


def test_trigger_codes_survive_the_scaling_of_an_edf():
    rows = {**dict(zip(writers.EEG, SAMPLES)), "Trigger": pulses(1200, {100: 1, 300: 2, 500: 7})}
    edfio.Edf([edfio.EdfSignal(row, 100, label=name, physical_dimension="uV") for name, row in rows.items()]).write(
        "p.edf"
    )
    imported("p.edf", events=AB)
    assert_trials(SAMPLES, {100: "a", 300: "b"}, 100, atol=0.01)


def test_epochs_that_mne_exported_to_eeglab():
    events = np.array([[150, 0, 2], [420, 0, 1], [900, 0, 2]])
    raw = writers.make_raw(SAMPLES, 100)
    epochs = mne.Epochs(raw, events, {"a": 1, "b": 2}, -0.2, 0.79, baseline=None, preload=True, verbose="error")
    epochs.export("p.set", verbose="error")
    imported("p.set")
    assert_trials(SAMPLES, {130: "b", 400: "a", 880: "b"}, 100)
