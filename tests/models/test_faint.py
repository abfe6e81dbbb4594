"""The models for faint effects, the prior, and the simulation that they are tried on."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import predictions, with_signals
from scipy.signal import butter, filtfilt
from scipy.stats import zscore
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import kit
from kit.data.challenge.description import Challenge, Prior
from kit.data.simulation.faint import FaintEffect
from kit.data.simulation.simulator import Simulation
from kit.dsp.artefacts import remove_baseline
from kit.steps.normalising import LimitArtefacts
from kit.steps.statistics import NormalisationStats

QUICK = {"folds": 2, "nested": False}


def test_theta_cov_is_the_runner_ups_recipe(data):
    def features(subject):
        filtered = zscore(filtfilt(*butter(4, (4, 8), "band", fs=200), subject.signals))[..., 70:130]
        return zscore((filtered @ filtered.mT)[:, *np.triu_indices(16)])

    held, *others = data.train
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    lda.fit(np.concatenate([features(s) for s in others]), np.concatenate([s.labels for s in others]))
    found = predictions(kit.train("theta-cov", data, nested=False))[held.id][:, 0]
    np.testing.assert_allclose(found, lda.predict_proba(features(held)), atol=5e-3)


def test_theta_cov_keeps_as_many_features_as_asked_and_refuses_a_window_outside(data):
    subject = data.train[0]
    model = kit.make_model("theta-cov", sfreq=200, keep=75).fit(subject.signals, subject.labels)
    assert np.count_nonzero(model.weights_[:, 1]) == 75
    with pytest.raises(kit.KitError, match="does not fit"):
        kit.train("theta-cov", data, window=(0.8, 1.2))


@pytest.mark.parametrize(
    "effect",
    [FaintEffect((16, 24), 0.2, "O1"), FaintEffect((4, 8), 0.75, "F4", "phase-locked")],
    ids=["power", "phase-locked"],
)
def test_bayes_scan_overrules_a_wrong_prior(effect):
    simulation = Simulation("small", effect=7, paradigm="faint", faint=effect)
    simulation.train_counts = dict.fromkeys(range(6), (50, 50))
    simulation.test_counts = {}
    wrong = {"prior_band": (8, 13), "prior_window": (0.4, 0.6), "prior_channels": ("C3",)}
    run = kit.train("bayes-scan", simulation.dataset(), **wrong, **QUICK)
    assert run.window_auc > 0.62


def test_the_prior_decides_where_the_data_do_not():
    rng = np.random.default_rng(0)
    signals, labels = rng.normal(size=(240, 3, 100)), np.arange(240) % 2
    shares = []
    for prior in ({}, {"prior_band": (4, 8), "prior_window": (0.4, 0.6), "prior_weight": 0.9}):
        model = kit.make_model("bayes-scan", sfreq=100, **prior).fit(signals, labels, np.repeat(range(6), 40))
        energy = model.weights_[:, 1] ** 2
        theta = energy[130:260].reshape(13, 10)
        shares.append(theta[:, 3:7].sum() / energy.sum())
    assert shares[1] > 0.5 > shares[0]


def test_the_sleep_layout_brings_its_prior_and_a_run_records_it(cli, folder, data):
    words = ("train", "bayes-scan", "--data", folder, "--folds", 2, "--no-nested")
    assert cli.json(*words)["parameters"]["prior_window"] == [0.4, 0.6]
    assert cli.json(*words, "--no-prior")["parameters"]["prior_band"] is None
    with pytest.raises(kit.KitError, match="names the channel Oz"):
        kit.train("bayes-scan", replace(data, challenge=Challenge(prior=Prior(channels=("Oz",)))))


@pytest.mark.parametrize("model", ["erp-lr", "lowrank-lda", "toeplitz-lda", "xdawn-ts", "bayes-scan"])
def test_waveform_models_survive_offsets_drift_and_an_amplifier_fault(model):
    rng, labels = np.random.default_rng(0), np.arange(240) % 2
    times = np.arange(100) / 100
    signals = rng.normal(size=(240, 3, 100)) + labels[:, None, None] * 0.5 * np.exp(-(((times - 0.4) / 0.06) ** 2))
    clean = kit.Dataset.from_arrays(signals, labels, np.repeat(range(4), 60), sfreq=100)

    def spoil(trials):
        trials += rng.normal(0, 300, (60, 3, 1)) + rng.normal(0, 1, (60, 3, 1)) * times
        trials[7] *= 1e6
        return trials

    unspoilt = kit.train(model, clean, **QUICK).window_auc
    assert kit.train(model, with_signals(clean, spoil), **QUICK).window_auc > max(unspoilt - 0.05, 0.7)


@pytest.mark.parametrize("model", ["erp-lr", "lowrank-lda", "toeplitz-lda"])
def test_waveform_models_on_childrens_p300(real, model):
    assert kit.train(model, real / "p300", nested=False).window_auc >= 0.72


def test_only_wild_traces_are_scaled_down_and_a_line_is_scipys():
    from scipy.signal import detrend

    signals = np.random.default_rng(0).normal(size=(20, 2, 50))
    wild = signals.copy()
    wild[4, 1] *= 1000
    limited = LimitArtefacts(3)(wild, NormalisationStats())
    assert limited[4, 1].std() == pytest.approx(3 * np.median(wild[:, 1].std(axis=1)))
    limited[4, 1] = signals[4, 1]
    assert np.array_equal(limited, signals)
    np.testing.assert_allclose(remove_baseline(signals, "line"), detrend(signals), atol=1e-12)


def test_the_faint_effects_options_are_checked(cli):
    assert cli.json("simulate", "a", "--size", "tiny", "--paradigm", "faint", "--band", "8-12", "--focus", "Pz")
    assert "--paradigm faint" in cli.fails("simulate", "b", "--band", "8-12")
    assert "Unknown channel" in cli.fails("simulate", "b", "--paradigm", "faint", "--focus", "Fp9")
    assert "time must lie" in cli.fails("simulate", "b", "--paradigm", "faint", "--time", "500")
