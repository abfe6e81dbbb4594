"""`kit init` and `kit check` account for the whole download, and ask where it can be read in two ways."""

import os
import re

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import kit
from tests.data.test_init_index import PEOPLE, RNG, TOML, draw, loaded, place, table
from tests.downloads import Download

STAGES = [(0, 120, "W"), (120, 300, "N2"), (420, 90, "R"), (510, 30, "W")]
EPOCHS = ["W"] * 4 + ["N2"] * 10 + ["R"] * 3 + ["W"]


def edf(name, seconds=540, annotations=()):
    signals = [edfio.EdfSignal(RNG.normal(0, 20, 50 * seconds), 50, label=label) for label in ("C3", "C4") if seconds]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*event) for event in annotations]).write(place(name))


def described(settings):
    place("challenge.toml").write_text(settings)
    return kit.init("data")


def advised(result, key):
    return re.search(rf'put ({key} = "[^"]+")', " ".join(result["unknown"] + result["guessed"]))[1]


def class_names(data, subject=0):
    return [data.layout.classes[label] for label in data.train[subject].labels]


def arrays():
    for person in PEOPLE:
        classes, signals = draw()
        np.savez(place(f"{person}.npz"), X=signals, y=classes)


def test_every_file_is_used_or_listed_with_its_reason_and_examples_lead_from_file_to_label(cli):
    arrays()
    table("solution.csv", id=[1, 2], label=[0, 1])
    place("consent.pdf").write_text("yes")
    result = described("sfreq = 100\n")
    reasons = {line.partition(", ")[2].partition(":")[0]: line for line in result["left_out"]}
    assert "never trained on" in reasons.pop("solution.csv")
    assert list(reasons) == ["consent.pdf"]
    last = result["understood"]["examples"][-1]
    assert last == {
        "file": "S03.npz",
        "place": "row 11",
        "subject": "S03",
        "label": str(np.load("data/S03.npz")["y"][-1]),
    }
    assert kit.check("data")["left_out"] == result["left_out"]
    for command in ("init", "check"):
        assert re.search(r"S03.npz +row 11.*Left out: 1 file\(s\), solution.csv", cli(command), re.DOTALL)


def test_an_index_of_ones_own_has_its_unlisted_files_and_unused_columns_named():
    download = Download()
    download.save("train.csv", download.train.assign(age=30))
    np.save("data/eeg/06.npy", download.signals["01"])
    assert kit.check("data")["left_out"] == [
        "1 column(s), age: not named under [columns].",
        "1 file(s), eeg/06.npy: not listed in the index.",
    ]


@pytest.mark.parametrize("change", ["content", "new file", "setting"])
def test_a_stale_index_is_refused_until_init_has_run_again(change):
    arrays()
    loaded()
    os.utime("data/S01.npz", (0, 0))  # as a copy would
    kit.load("data")
    if change == "setting":
        TOML.write_text(TOML.read_text() + '[files]\ntest_files = "S03*"\n')
    else:
        classes, signals = draw()
        np.savez(place("S01.npz" if change == "content" else "S04.npz"), X=signals, y=classes)
    with pytest.raises(kit.KitError, match=r"out of date, since (S0.\.npz|\[files\]).*kit init"):
        kit.load("data")
    kit.init("data")
    assert len(kit.load("data").train) == {"content": 3, "new file": 4, "setting": 2}[change]


def test_a_named_run_says_that_its_training_data_has_changed(capsys):
    download = Download('metric = "auc"\n')
    kit.train("erp-lr", "data")
    download.save("train.csv", download.train.assign(label=download.train["label"].to_numpy()[::-1]))
    kit.submit("erp-lr")
    assert "differ from those that erp-lr was trained on" in capsys.readouterr().err


def test_a_class_may_be_called_truth():
    for person in PEOPLE:
        for label in ("Truth", "Lie"):
            table(f"{label}/{person}.csv", C3=RNG.normal(size=300), C4=RNG.normal(size=300))
    result = described('sfreq = 100\n[files]\npattern = "{label}/{subject}.csv"\nevery = "1"\n')
    assert kit.load("data").layout.classes == ("Lie", "Truth")
    assert "taken for one person" in result["guessed"][1]
    described('sfreq = 100\n[files]\npattern = "{group}/{subject}.csv"\nevery = "1"\n')
    assert len(kit.load("data").train) == 6


def test_minus_one_is_a_class_where_each_file_has_one():
    names = [f"{person}_clip{clip}.npy" for person in PEOPLE for clip in range(6)]
    for name in names:
        np.save(place(name), RNG.normal(size=(3, 40)))
    table("labels.csv", file=names, label=np.arange(18) % 3 - 1)
    described("sfreq = 100\n")
    assert (kit.load("data").layout.classes, kit.load("data").test) == (("-1", "0", "1"), ())


def test_two_columns_that_count_the_trials_are_a_question():
    frames = []
    for number, person in enumerate(PEOPLE, 1):
        (classes, signals), videos = draw(), RNG.permutation(12)
        savemat(place(f"{person}.mat"), {"data": signals})
        frames.append(
            pd.DataFrame({"subject": number, "Trial": range(1, 13), "Video": videos + 1, "label": classes[videos]})
        )
    pd.concat(frames).to_csv(place("ratings.csv"), index=False)
    line = advised(described("sfreq = 100\n"), "row")
    loaded(f"sfreq = 100\n[columns]\n{line}\n", people=["1", "2", "3"])


def test_advice_on_a_pattern_has_been_tried():
    for task in ("Counting", "Mental_rotation"):
        for person in (1, 2, 3):
            for repetition in (1, 2):
                np.save(place(f"{task}_sub_{person}_trial{repetition}.npy"), RNG.normal(size=(3, 40)))
    line = advised(described("sfreq = 100\n"), "pattern")
    described(f"sfreq = 100\n[files]\n{line}\n")
    data = kit.load("data")
    assert (data.layout.classes, len(data.train)) == (("Counting", "Mental_rotation"), 3)


@pytest.mark.parametrize("name", ["P3Numbers_0{}.npz", "P300/child{}.npz"])
def test_a_paradigm_is_not_taken_for_the_person(name):
    for number in (1, 2, 3):
        classes, signals = draw()
        np.savez(place(name.format(number)), X=signals, y=classes, fs=100)
    assert "may be a person or the study" in kit.init("data")["unknown"][0]


def test_windows_stay_within_the_person_that_a_column_names():
    people = np.repeat(list("abcd"), 250)
    table(
        "all.csv", C3=RNG.normal(size=1000), C4=RNG.normal(size=1000), Class=np.isin(people, ["a", "b"]) + 0, Who=people
    )
    described('sfreq = 100\n[columns]\nsubject = "Who"\n[files]\nevery = "1"\n')
    data = kit.load("data")
    assert [(subject.id, subject.onsets.tolist()) for subject in data.train[:2]] == [("a", [0, 1]), ("b", [2.5, 3.5])]


@pytest.mark.parametrize("form", ["annotations", "its own EDF", "a table of runs", "times of day"])
def test_a_hypnogram_gives_every_epoch_that_it_covers(form):
    for person in PEOPLE:
        edf(f"{person}E0-PSG.edf", annotations=STAGES if form == "annotations" else ())
        if form == "its own EDF":
            edf(f"{person}EC-Hypnogram.edf", 0, STAGES)
        elif form == "a table of runs":
            table(f"{person}E0_events.csv", **dict(zip(("onset", "duration", "stage"), zip(*STAGES))))
        elif form == "times of day":
            table(
                f"{person}E0_labels.csv",
                start=[f"22:{at // 2:02}:{30 * (at % 2):02}" for at in range(18)],
                stage=EPOCHS,
            )
    edf("test/S09E0-PSG.edf")
    result = kit.init("data")
    if form == "times of day":
        result = described(f"[files]\n{advised(result, 'every')}\n")
    data = kit.load("data")
    assert (class_names(data), data.layout.seconds, len(data.test[0])) == (EPOCHS, 30, 18)


@pytest.mark.parametrize("form", ["annotations", "szcore"])
def test_whole_recordings_are_listed_with_their_events(form):
    for person in ("01", "02", "03"):
        stem = f"sub-{person}/eeg/sub-{person}_task-szMonitoring"
        edf(f"{stem}_eeg.edf", 120, [(30, 20, "sz")] if form == "annotations" and person != "03" else ())
        if form == "szcore" and person != "03":
            table(f"{stem}_events.tsv", "\t", onset=[30], duration=[20], eventType=["sz_foc"], recordingDuration=[120])
    assert 'metric = "event_f1"' in kit.init("data")["unknown"][0] or form == "szcore"
    result = described('metric = "seizure_f1"\n')
    assert result["understood"]["events"] == {person: {"minutes": 2, "counts": {"sz": 1}} for person in ("01", "02")}
    assert [recording.id for recording in kit.load("data").test[0].whole] == ["sub-03_task-szMonitoring"]


def test_close_onsets_give_overlapping_trials_that_hold_a_response():
    trigger = np.zeros(2000)
    trigger[[*range(100, 1000, 18), 986]] = 1 + np.arange(51) % 2
    savemat(place("S01.mat"), {"data": RNG.normal(size=(2000, 4)), "trig": trigger[:, None], "fs": 100})
    assert described('[files]\nevents = "1=target, 2=other"\n')["settings"]["tmax"] == 0.8


def test_events_keep_their_names_beside_a_numeric_label():
    for person in PEOPLE:
        edf(f"{person}_eeg.edf", 60)
        times = RNG.uniform(0.4, 1.5, 12).round(3)
        onsets = (2 + 4 * np.arange(12))[:, None] + np.outer(times, [0, 1])
        table(f"{person}_events.tsv", "\t", onset=onsets.ravel(), trial_type=["cue", "press"] * 12, rt=times.repeat(2))
    settings = 'metric = "RMSE"\ntmax = 2\n[columns]\nlabel = "rt"\n'
    result = described(f"{settings}[files]\n{advised(described(settings), 'events')}\n")
    assert kit.load("data").train[-1].labels.tolist() == times.tolist()
    assert "press (36 times)" in result["left_out"][0]


def test_cues_without_a_class_can_be_named_the_test():
    for person in PEOPLE:
        marks = {"pos": 1 + 200 * np.arange(12), "y": np.r_[1 + np.arange(8) % 2, [np.nan] * 4]}
        savemat(place(f"{person}.mat"), {"cnt": RNG.normal(size=(2600, 4)), "mrk": marks, "fs": 100})
    line = advised(described('[files]\nevents = "1=hand, 2=foot"\n'), "events")
    described(f"[files]\n{line}\n")
    data = kit.load("data")
    assert [len(subject) for subject in data.train + data.test] == [8] * 3 + [4] * 3


def test_labels_that_pandas_saved_with_its_index_and_notes_beside_them():
    for person in PEOPLE:
        classes, signals = draw()
        np.save(place(f"{person}_X.npy"), signals)
        pd.DataFrame({"label": classes}).to_csv(place(f"{person}_y.csv"))
        place(f"{person}.txt").write_text("age, 12\nright-handed\nguess: 4, 7\n")
    loaded()
    assert "S01.txt" in kit.check("data")["left_out"][0]


def test_a_column_of_a_matrix_of_labels_can_be_named():
    for person in PEOPLE:
        classes, signals = draw()
        savemat(place(f"{person}.mat"), {"data": signals, "labels": np.column_stack([RNG.uniform(1, 9, 12), classes])})
    assert "labels column 2" in described("sfreq = 100\n")["unknown"][0]
    loaded('sfreq = 100\n[columns]\nlabel = "labels column 2"\n')


def test_a_cell_of_runs():
    for person in PEOPLE:
        runs = np.empty((1, 2), object)
        runs[0] = [
            {
                "X": RNG.normal(size=(2600, 4)),
                "trial": 1 + 200 * np.arange(12),
                "y": 1 + RNG.permutation(12) % 2,
                "fs": 100,
            }
            for _ in "ab"
        ]
        savemat(place(f"{person}.mat"), {"data": runs})
    assert kit.init("data")["ready"]
    assert class_names(kit.load("data"), -1) == [str(label) for run in runs[0] for label in run["y"]]


@pytest.mark.parametrize("columns", [("a", "b", "c"), ("a_vote", "b_vote", "c_vote")])
def test_votes_follow_their_columns_names(columns):
    download = Download(f'classes = ["b", "c", "a"]\n[columns]\nlabel = {list(columns)}\n')
    download.save("train.csv", download.train.assign(**dict(zip(columns, (8, np.arange(36) % 2, 0)))))
    assert kit.load("data").train[0].labels[0].tolist() == [0, 0, 1]


@pytest.mark.parametrize("kind", ["raters", "samples"])
def test_raters_and_a_label_for_each_sample_are_not_taken_for_votes(kind):
    from kit.data.drafting.votes import vote_columns
    from kit.data.files.spreadsheet import parse_table

    classes = np.arange(600) // 50 % 3
    cells = np.tile(1 + classes, (3, 1)).T if kind == "raters" else np.eye(3, dtype=int)[classes]
    text = pd.DataFrame(cells, columns=["vote_1", "vote_2", "vote_3"]).to_csv(index=False)
    with pytest.raises(kit.KitError, match="may be raters" if kind == "raters" else "label each sample"):
        vote_columns(parse_table("train.csv", text.encode(), str.isalpha), None)


@pytest.mark.parametrize(("fault", "words"), [("code", "-999 occurs 4 times"), ("unit", "subject 02 .* another unit")])
def test_numbers_that_hardly_mean_what_they_seem_to_get_a_note(fault, words):
    download, labels = Download('metric = "rmse"\n'), RNG.uniform(300, 700, 36)
    labels = np.where(np.arange(36) % 10, labels, -999) if fault == "code" else labels / np.repeat([1, 1000, 1], 12)
    download.save("train.csv", download.train.assign(label=labels))
    result = kit.check("data")
    assert re.search(words, result["notes"][0])
    assert result["label_range"][::2] == pytest.approx([labels.min(), labels.max()])


def test_where_the_test_lies_within_the_training_sessions_each_fold_trains_on_all_of_them():
    signals, sessions = RNG.normal(size=(120, 3, 40)), np.tile(np.repeat([1, 2, 3], 20), 2)
    data = kit.Dataset.from_arrays(
        signals,
        RNG.permutation(120) % 2,
        np.repeat(["a", "b"], 60),
        sfreq=100,
        sessions=sessions,
        test={"a": signals[:30] + 1},
        test_sessions={"a": np.arange(30) % 3 + 1},
    )
    assert (kit.folds(data).assign(session=sessions).groupby("fold")["session"].nunique() == 3).all()


def test_long_events_of_one_length_are_one_trial_each_until_every_is_stated():
    for person in PEOPLE:
        edf(f"{person}.edf", 480, [(120 * run, 120, ("wake", "sleep")[run % 2]) for run in range(4)])
    described(f"[files]\n{advised(kit.init('data'), 'every')}\n")
    assert class_names(kit.load("data")) == (["wake"] * 4 + ["sleep"] * 4) * 2
