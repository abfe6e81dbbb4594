"""`--prep` reaches every model, and is repeated on the test, in a stream and in the export."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly
from sklearn.linear_model import LinearRegression

import kit
from kit.data.challenge.prep import Prep
from kit.data.layout import Layout
from kit.models.plugins import write_template
from kit.predictor.preprocessing import fit_preprocessing
from kit.runs.run import held_out
from tests.exporting.exports import assert_agrees, challenge, loaded, train

NAMES = ("Fp1", "FC3", "C5", "C3", "C1", "CP3")
LAYOUT = Layout.of((6, 500), 250, -0.5, NAMES)
NOISE = np.random.default_rng(0).normal(size=(20, 6, 500)).astype(np.float32)
EVERYTHING = {"notch": 40, "eyes": "Oz", "channels": "C3,C4,Cz", "reference": "Cz", "crop": "0.1-0.6", "resample": 80}


def preprocessed(signals, **settings):
    preprocessing = fit_preprocessing(Prep().updated(settings), LAYOUT, lambda: [signals])
    result = preprocessing(signals)
    assert result.shape[1:] == preprocessing.layout.trial_shape
    return result


def test_references_and_picks_are_those_of_the_textbook():
    kept = NOISE[:, [3, 1, 2]]
    np.testing.assert_array_equal(preprocessed(NOISE, channels="c3,FC3,C5"), kept)
    average = preprocessed(NOISE, channels="c3,FC3,C5", reference="average")
    np.testing.assert_allclose(average, kept - kept.mean(axis=1, keepdims=True), atol=1e-6)
    linked = preprocessed(NOISE, channels=["C3"], reference=["Fp1", "C1"])
    np.testing.assert_allclose(linked[:, 0], NOISE[:, 3] - NOISE[:, [0, 4]].mean(axis=1), atol=1e-6)
    laplacian = preprocessed(NOISE, reference="laplacian")
    np.testing.assert_allclose(laplacian[:, 3], NOISE[:, 3] - NOISE[:, [1, 2, 4, 5]].mean(axis=1), atol=1e-6)
    np.testing.assert_array_equal(preprocessed(NOISE, crop="-0.2-1"), NOISE[..., 75:375])


def test_eyes_leaves_the_residuals_of_a_linear_regression():
    signals = NOISE + 20 * NOISE[:, :1] * np.linspace(1, 0, 6, dtype=np.float32)[:, None]
    signals -= signals.mean(axis=-1, keepdims=True)
    samples = signals.transpose(0, 2, 1).reshape(-1, 6)
    residuals = samples[:, 1:] - LinearRegression().fit(samples[:, :1], samples[:, 1:]).predict(samples[:, :1])
    np.testing.assert_allclose(
        preprocessed(signals, eyes="Fp1").transpose(0, 2, 1).reshape(-1, 5), residuals, atol=1e-3
    )


def test_notch_removes_the_mains_and_keeps_the_rest_to_the_trials_ends():
    times = np.arange(500) / 250
    eeg = np.tile(1000 + 30 * times + np.sin(2 * np.pi * 10.3 * times), (2, 6, 1)).astype(np.float32)
    mains = 20 * np.sin(2 * np.pi * 50.02 * times + 1) + 5 * np.sin(2 * np.pi * 100.04 * times)
    np.testing.assert_allclose(preprocessed((eeg + mains).astype(np.float32), notch=50), eeg, atol=0.15)


def test_resample_agrees_with_scipy():
    slow = resample_poly(NOISE[..., :100], 5, 1, axis=-1).astype(np.float32)
    expected = resample_poly(slow, 2, 5, axis=-1, window=("kaiser", 10))
    np.testing.assert_allclose(preprocessed(slow, resample=100)[..., 30:-30], expected[..., 30:-30], atol=0.01)


@pytest.mark.parametrize("model", ["csp-lda", "tsm-svm", "plugged"])
def test_it_gives_what_preprocessed_data_gives(model):
    write_template(Path("plugged.py"))
    kit.load_plugin("plugged.py")
    data, kept = challenge(), (slice(None), slice(0, 3), slice(20, 70))
    train_and_test = ([replace(s, signals=s.signals[kept].copy()) for s in part] for part in (data.train, data.test))
    layout = replace(Layout.of((3, 50), 100, 0.1, data.layout.channels[:3]), classes=data.layout.classes)
    by_hand = kit.Dataset(*map(tuple, train_and_test), layout, challenge=data.challenge)
    run, expected = train(model, data, prep={"channels": "C3,C4,Cz", "crop": (0.1, 0.6)}), train(model, by_hand)
    assert run.score == pytest.approx(expected.score, abs=0.02)
    np.testing.assert_allclose(run.predict(data).iloc[:, 2:], expected.predict(by_hand).iloc[:, 2:], atol=0.05)


@pytest.mark.parametrize("delivery", ["batch", "stream"])
def test_the_export_repeats_it_and_a_cropped_run_blends_with_a_whole_one(delivery):
    data = challenge(metric="window_auc", delivery=delivery)
    cropped = train("theta-lda", data, prep=EVERYTHING)
    assert held_out(cropped)[0].probabilities.shape[1] == data.layout.n_times
    blend = kit.blend([cropped, train("power-lda", data)], weights=[1, 1], sigma=0.01)
    assert_agrees(blend, data)
    assert kit.export(blend, "model.zip", data)["largest_difference"] < 1e-4
    with pytest.raises(ValueError, match="80 samples"):
        loaded(cropped).predict(data.test[0].signals[..., 10:])
    assert kit.repeat(cropped, data).score == cropped.score


def test_the_challenge_names_an_arrays_channels_and_prep_picks_them(cli):
    kit.simulate("data", situation="new-people")
    names = kit.load("data").layout.channel_names
    with Path("data/challenge.toml").open("a") as file:
        file.write(f'\n[prep]\nchannels = ["{names[0]}", "{names[1]}"]\nreference = "average"\n')
    shown = cli.json("train", "erp-lr", "--prep", "reference=none", "--prep", "crop=0-0.5")
    assert shown["prep"] == {"channels": list(names[:2]), "crop": [0, 0.5]}
    assert kit.load("data").layout.n_channels == len(names)


@pytest.mark.parametrize(
    ("prep", "message"),
    [
        ({"crops": "0-1"}, "Did you mean 'crop'"),
        ({"crop": "0.5"}, "a start and an end"),
        ({"crop": "0-9"}, "span -0.1 to 0.7 s"),
        ({"crop": "0-0.02"}, "leaves 2 sample"),
        ({"notch": 60}, "half the sampling rate"),
        ({"resample": -1}, "a rate in Hz"),
        ({"channels": "C3,C9"}, "channels in prep: Unknown channel 'C9'"),
        ({"channels": "C3", "reference": "average"}, "leaves no signal"),
        ({"reference": "laplacian"}, "five channels or more"),
    ],
)
def test_a_faulty_setting_is_refused_before_training(prep, message):
    with pytest.raises(kit.KitError, match=message):
        kit.auto(challenge(), prep=prep)
