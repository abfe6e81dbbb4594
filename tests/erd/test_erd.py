from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import kit
from kit.data.dataset import Dataset, Subject
from kit.data.simulation.head import Head
from kit.data.simulation.motor import ERD_ONSET
from kit.data.simulation.simulator import PARADIGMS
from kit.dsp.laplacian import motor_laplacian
from kit.dsp.modes import modes_in_band


def steady(effect):
    """Three people with a mu rhythm far steadier than a real one, which is what the own rule needs."""
    layout, labels, subjects = PARADIGMS["motor"], np.repeat([0, 1], 16), []
    for number in range(3):
        head = Head(layout, len(labels), np.random.default_rng(number))
        signals = head.background(4, 0.15)
        for side, site in enumerate(("C4", "C3")):
            drop = effect * np.where(labels == side, 0.55, 0.45)[:, None]
            envelope = np.sqrt(1 - drop * (head.times >= ERD_ONSET)) * (1 + 0.1 * head.noise((len(labels),), (0.1, 2)))
            signals += head.project(12 * envelope * head.wave(10, 12), site, 0.15, jitter=0.02)
        subjects.append(Subject(str(number), head.record(signals), labels))
    return Dataset(tuple(subjects), (), layout, "steady", True)


DATA = steady(1)
TRIAL, WHERE = DATA.train[0].signals[0], {"sfreq": 160, "channels": DATA.layout.channels}


def test_the_own_rule_finds_a_known_drop_with_few_false_alarms():
    study = kit.detect_erd(DATA, rule="own", jobs=1)
    assert study.trials["detected"].mean() >= 0.8
    assert study.subjects["false_alarm_rate"].mean() <= 0.1
    assert (study.trials["onset"] - ERD_ONSET).abs().median() <= 0.2


def test_the_false_alarm_rate_is_what_the_rule_does_without_a_drop():
    rates = kit.detect_erd(steady(0), rule="own", modes=False, threshold=-1.2, jobs=1).subjects
    assert rates["detection_rate"].mean() > 0.2
    assert rates["false_alarm_rate"].mean() == pytest.approx(rates["detection_rate"].mean(), abs=0.15)


def test_the_published_rule_fires_only_against_a_steady_reference():
    times, trial = np.arange(1120) / 160 - 3, np.zeros((13, 1120))
    trial[:5] = 10 * np.sin(2 * np.pi * 11 * times) * (1 + 0.1 * np.sin(2 * np.pi * times))
    trial[:2, times > 2] *= 0.3
    detector = kit.ErdDetector(rule="published")
    assert detector.detect(trial, **WHERE).onset == pytest.approx(2, abs=0.15)
    assert not detector.detect(TRIAL, **WHERE).detected


@pytest.mark.parametrize("rule", ["own", "calibrated"])
def test_volts_work_and_rejections_give_their_reason(rule):
    detector = kit.ErdDetector(rule=rule)
    assert detector.detect(TRIAL * 1e-6, **WHERE).onset == detector.detect(TRIAL, **WHERE).onset is not None
    reasons = [detector.detect(TRIAL * factor, **WHERE).rejected for factor in (30, 30e-6, np.nan, 0)]
    assert reasons == ["over 100 uV", "over 100 uV", "NaN", "a flat channel"]


def test_the_laplacian_takes_the_diagonal_neighbours_or_else_the_nearest():
    def neighbours(text):
        return set(np.array(text.split())[motor_laplacian(text.split())[0] < 0])

    assert neighbours("C3 C4 C1 C5 FC1 FC5 CP1 CP5") == {"FC1", "FC5", "CP1", "CP5"}
    assert neighbours("C4 c3 O1 Fz C1 C5 FC3 CP3 FC1 EOG") == {"C1", "C5", "FC3", "CP3"}


def test_modes_outside_the_band_are_dropped():
    inside, outside = (np.sin(2 * np.pi * rate * np.arange(800) / 160) for rate in (20, 3))
    kept = modes_in_band(inside + outside, 160, (8, 30), 0.6).sum(axis=0)
    np.testing.assert_allclose(kept[80:-80], inside[80:-80], atol=0.15)


def test_the_command_reads_openbmi_files_in_parallel(cli):
    Path("openbmi").mkdir()
    for number, subject in enumerate(DATA.train[:2], 1):
        picks = [0, 1, 30, 31]
        struct = {
            "x": np.hstack(subject.signals[picks]).T,
            "t": 481 + 1120 * np.arange(4),
            "fs": 160,
            "chan": np.array(DATA.layout.channels, object),
            "y_dec": 2 - subject.labels[picks],
        }
        savemat(f"openbmi/sess01_subj0{number}_EEG_MI.mat", {"EEG_MI_train": struct, "EEG_MI_test": struct})
    result = cli.json("erd", "openbmi", "--jobs", 2)
    assert sorted(Path(file).name for file in result["files"]) == [
        "subjects.csv",
        "summary.png",
        "trial.png",
        "trials.csv",
    ]
    rows = pd.read_csv("erd/trials.csv").query("subject == 'sess01_subj01' and rule == 'own'")
    assert rows["class"].tolist() == ["left", "left", "right", "right"] * 2
    assert rows["onset"].iloc[0] == kit.ErdDetector(rule="own").detect(TRIAL, **WHERE).onset


def test_unsuitable_trials_get_a_message(cli, folder):
    assert "needs a baseline" in cli.fails("erd", folder)
    assert not Path("erd").exists()
    with pytest.raises(kit.KitError, match="lacks C3"):
        kit.ErdDetector().detect(TRIAL[1:], sfreq=160, channels=DATA.layout.channels[1:])


def test_the_erd_model_tells_the_side_after_the_drop():
    curve = np.array(kit.train("erd", DATA).scores["auc_curve"])
    assert curve[320:].mean() > 0.75
    assert curve[:60].mean() == pytest.approx(0.5, abs=0.15)
