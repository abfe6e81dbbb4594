import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kit
from tests.downloads import Download


@pytest.fixture
def download():
    download = Download()
    (download.root / "challenge.toml").unlink()
    return download


def topics(remarks):
    return {remark.partition(":")[0] for remark in remarks}


def test_init_finds_the_index_under_other_names_and_leaves_the_solution_alone(download, cli):
    names = {"id": "Key", "subject": "participant_id", "file": "eeg_path", "row": "epoch", "label": "hand"}
    download.save("train.csv", download.train.rename(columns=names), sep=";")
    download.save("test.csv", download.test.rename(columns=names), sep=";")
    download.save("solution.csv", download.test.assign(label=download.solution["label"]).rename(columns=names))
    download.sample(hand="left")
    (download.root / "README.md").write_text("EEG, sampled at 100 Hz.")
    result = cli.json("init", "data")
    assert result["settings"]["columns"] == names
    assert (result["settings"]["index"], result["settings"]["metric"]) == (["train.csv", "test.csv"], "accuracy")
    assert {"metric", "sfreq", "columns.subject"} <= topics(result["guessed"])
    assert (result["unknown"], result["ready"]) == ([], True)
    assert np.array_equal(kit.load().test[1].signals, download.signals["05"])


def test_init_says_what_it_cannot_tell_and_overwrites_nothing(download, cli):
    download.sample(p=0.5)
    assert "sampling rate" in cli("init")
    file = download.root / "challenge.toml"
    file.write_text(file.read_text() + "sfreq = 100\n")
    assert kit.load().challenge.metric == "auc"
    assert "--force" in cli.fails("init")
    assert "sfreq = 100" in file.read_text()
    assert not kit.init("data", force=True)["ready"]


def test_init_guesses_a_trials_extent_from_its_onsets(download):
    for subject, signals in download.signals.items():
        frame = pd.DataFrame(np.concatenate(signals, axis=-1).T, columns=["C3", "Cz", "C4"])
        download.save(f"{subject}.csv", frame.assign(time=np.arange(480) / 100, trigger=0))
    for name, frame in (("train.csv", download.train), ("test.csv", download.test)):
        download.save(name, frame.assign(file=frame["subject"] + ".csv", onset=0.4 * frame.pop("row")))
    result = kit.init("data")
    assert [result["settings"][key] for key in ("sfreq", "tmax", "channels")] == [100, 0.4, ["C3", "Cz", "C4"]]
    assert "tmax" in topics(result["guessed"])
    assert result["ready"]


def test_init_changes_nothing_about_the_sleep_challenge(folder, data):
    shutil.copytree(folder, "data/unpacked")
    result = kit.init("data")
    assert (Path(result["file"]), result["ready"]) == (Path("data/unpacked/challenge.toml"), True)
    described = kit.load()
    assert (described.fingerprint, described.layout) == (data.fingerprint, data.layout)
    assert (described.challenge.metric, described.challenge.prior) == ("window_auc", data.challenge.prior)


def test_init_refuses_regression_and_an_empty_folder(download, tmp_path):
    download.save("train.csv", download.train.assign(label=np.linspace(20, 70, 36)))
    with pytest.raises(kit.KitError, match="regression"):
        kit.init("data")
    assert not (download.root / "challenge.toml").exists()
    (tmp_path / "empty").mkdir()
    with pytest.raises(kit.KitError, match="no files of trials"):
        kit.init("empty")
