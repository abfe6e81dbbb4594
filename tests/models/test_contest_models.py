"""The models for phase-locked codes, a person's own rhythm and brief bursts; and self-training."""

import numpy as np
import pytest
from scipy.fft import dct
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict

import kit
from kit.steps.adapting import _leave_one_out_ridge
from kit.steps.statistics import NormalisationStats
from kit.steps.traces import Cosines


def contest(real, name):
    arrays = np.load(real / "contests" / f"{name}.npz")
    train = ~arrays["is_test"]
    columns = (arrays[key][train] for key in ("X", "y", "subject"))
    test = {person: arrays["X"][~train & (arrays["subject"] == person)] for person in np.unique(arrays["subject"])}
    facts = {"sfreq": float(arrays["sfreq"]), "tmin": float(arrays["tmin"]), "metric": "accuracy"}
    return kit.Dataset.from_arrays(*columns, sessions=arrays["session"][train], test=test, **facts)


def test_templates_tell_real_flicker_codes_and_gain_from_other_people(real):
    data = contest(real, "codes")
    own, shrunk = (kit.train("templates", data, scope=scope, nested=False) for scope in ("person", "shrunk"))
    assert 0.7 < own.score < shrunk.score - 0.05
    assert shrunk.p_value < 0.001


def test_cosines_are_scipys():
    signals = np.random.default_rng(0).normal(size=(2, 3, 37)).astype(np.float32)
    np.testing.assert_allclose(
        Cosines(20)(signals, NormalisationStats()), dct(signals, norm="ortho")[..., :20], atol=1e-5
    )


def test_tf_ridge_finds_one_persons_band_and_time():
    rng, labels, times = np.random.default_rng(0), np.arange(120) % 2, np.arange(300) / 100
    signals = rng.normal(size=(120, 4, 300))
    signals[:, 0] += 0.6 * labels[:, None] * np.sin(2 * np.pi * (19 * times + rng.random((120, 1)))) * (times > 2)
    data = kit.Dataset.from_arrays(signals, labels, np.zeros(120, int), sfreq=100, metric="auc")
    assert kit.train("tf-ridge", data).score > kit.train("fbts-lr", data).score + 0.05


@pytest.mark.parametrize("model", ["spectra-ridge", "spectra-trees"])
def test_spectra_find_a_spindle_anywhere_in_a_long_trial_of_one_channel(model):
    rng, labels, times = np.random.default_rng(0), np.arange(160) % 2, np.arange(1500) / 50
    envelope = np.exp(-(((times - rng.uniform(1, 29, (160, 1))) / 0.4) ** 2))
    signals = rng.normal(size=(160, 1500)) + 3 * labels[:, None] * envelope * np.sin(2 * np.pi * 13 * times)
    gains = rng.lognormal(0, 0.5, (160, 1))
    data = kit.Dataset.from_arrays((gains * signals)[:, None], labels, np.arange(160) // 40, sfreq=50, metric="auc")
    assert kit.train(model, data, nested=False).score > 0.85


def test_self_trainings_smoother_is_scikit_learns_ridge_left_out_one_by_one():
    rng = np.random.default_rng(0)
    features, values = rng.normal(size=(20, 5)), rng.normal(size=20)
    ridge = Ridge(alpha=np.sum(features.var(axis=0)))
    expected = cross_val_predict(ridge, features, values, cv=LeaveOneOut())
    np.testing.assert_allclose(_leave_one_out_ridge(features)(values[:, None])[:, 0], expected, atol=1e-8)


def test_the_smoother_stays_accurate_on_many_correlated_float32_trials():
    rng = np.random.default_rng(0)
    features = 10 * rng.normal(size=(301, 4)) @ rng.normal(size=(4, 50)) + rng.normal(size=(301, 50))
    values, penalty = features[:, 0] / features[:, 0].std(), features.var(axis=0).sum()
    expected = [
        Ridge(penalty).fit(np.delete(features, trial, 0), np.delete(values, trial)).predict(features[[trial]])[0]
        for trial in range(0, 301, 30)
    ]
    found = _leave_one_out_ridge(features.astype(np.float32))(values[:, None])[:, 0]
    np.testing.assert_allclose(found[::30], expected, atol=2e-5)


def test_self_training_gains_on_real_eeg(real):
    data = kit.load(real / "workload")
    plain, adapted = (kit.train("fbts-lr", data, c=0.1, self_train=weight, folds=3, nested=False) for weight in (0, 1))
    assert adapted.score > plain.score + 0.02


def test_a_plugin_may_keep_a_name_that_the_kit_took_later(data):
    from sklearn.dummy import DummyClassifier

    kit.register("templates")(lambda: DummyClassifier())
    assert kit.train("templates", data, jobs=1, nested=False).score == 0.5
