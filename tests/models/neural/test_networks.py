"""Every network on planted effects, and the models built from them.

Compiling a network costs more than training it on so few trials, so the tests share one shape and few settings.
"""

from dataclasses import replace

import numpy as np
import pytest
from helpers import predictions
from scipy.ndimage import gaussian_filter1d
from sklearn.metrics import roc_auc_score

import kit
from kit.runs.loading import load_fitted
from kit.runs.run import held_out, model_files, record_of

SFREQ, N_CHANNELS, N_TIMES = 100, 4, 100
TIMES = np.arange(N_TIMES) / SFREQ
BUMP = np.exp(-(((TIMES - 0.5) / 0.08) ** 2) / 2)
PATTERN = np.array([1.0, 0.5, 0.0, -0.5])[:, None]
QUICK = {"folds": 2, "nested": False, "jobs": 1}

PUBLISHED_SPD = {"form": "published", "bands": [(4, 8), (8, 13)], "maps": 2, "batch_size": 32, "epochs": 6}
BRIEF = {"schedule": "cosine", "epochs": 20, "rate": 0.01}
SEES_POLARITY = {
    "eeg-tcnet": ("eeg-tcnet", {}),
    "published eeg-tcnet": ("eeg-tcnet", {"form": "published", **BRIEF}),
    "eegnet": ("eegnet", {}),
    "hybrid": ("hybrid", {}),
}
SEES_ONLY_POWER = {
    "shallow-fbcsp": ("shallow-fbcsp", BRIEF),
    "tensor-cspnet": ("tensor-cspnet", BRIEF),
    "fb-spddgnet": ("fb-spddgnet", {}),
    "published fb-spddgnet": ("fb-spddgnet", PUBLISHED_SPD),
}
NETWORKS = SEES_POLARITY | SEES_ONLY_POWER


def planted(effect, n_subjects=4, n_trials=40, n_classes=2, seed=0):
    """Signals, labels and subjects. Around 0.5 s, a source at 10 Hz or a slow wave tells the classes apart."""
    rng, count = np.random.default_rng(seed), n_subjects * n_trials
    labels, subjects = np.arange(count) % n_classes, np.arange(count) // n_trials
    phases = rng.uniform(0, 2 * np.pi, (count, 1))
    sources = {
        "polarity": (2 * labels[:, None] - 1) * BUMP * 1.5,  # the same power in both classes
        "evoked": labels[:, None] * BUMP * 4 * np.sin(20 * np.pi * TIMES),
        "power": labels[:, None] * BUMP * 4 * np.sin(20 * np.pi * TIMES + phases),  # the same mean in both
        "none": np.zeros((count, N_TIMES)),
    }
    signals = rng.normal(size=(count, N_CHANNELS, N_TIMES)) + PATTERN * sources[effect][:, None]
    return signals.astype(np.float32), labels, subjects


def dataset(effect, **options):
    signals, labels, subjects = planted(effect, **options)
    test, _, _ = planted(effect, n_subjects=1, n_trials=20, seed=1)
    return kit.Dataset.from_arrays(signals, labels, subjects + 1, sfreq=SFREQ, test={"9": test})


def auc_on_a_new_subject(name, effect, unit=1.0, **parameters):
    model, defaults = NETWORKS[name]
    signals, labels, subjects = planted(effect)
    known = subjects > 0
    estimator = kit.make_model(model, sfreq=SFREQ, **defaults | parameters)
    estimator.fit(unit * signals[known], labels[known], subjects[known])
    return roc_auc_score(labels[~known], estimator.predict_proba(unit * signals[~known])[:, 1])


@pytest.mark.parametrize("name", NETWORKS)
def test_a_phase_locked_effect_is_found(name):
    assert auc_on_a_new_subject(name, "polarity" if name in SEES_POLARITY else "evoked") > 0.9


@pytest.mark.parametrize("name", NETWORKS)
def test_a_power_effect_is_found_in_volts(name):
    assert auc_on_a_new_subject(name, "power", unit=1e-6) > 0.9


@pytest.mark.parametrize("name", ["eeg-tcnet", "fb-spddgnet"])
def test_noise_is_not(name):
    assert 0.25 < auc_on_a_new_subject(name, "none") < 0.75


def test_one_module_for_everyone_learns_in_any_unit():
    found = [auc_on_a_new_subject("fb-spddgnet", "power", unit, subject_module=False) for unit in (1, 1e-6)]
    assert found[0] > 0.9
    assert found[1] == pytest.approx(found[0], abs=0.02)


@pytest.mark.parametrize(("effect", "path"), [("polarity", 0), ("power", 2)])
def test_eeg_tcnet_trusts_the_stream_that_holds_the_effect_and_says_when(effect, path):
    run = kit.train("eeg-tcnet", dataset(effect), pool=False, **QUICK)
    curve = np.array(run.scores["auc_curve"])
    assert curve[45:56].min() > 0.85
    assert np.abs(curve[np.abs(TIMES - 0.5) > 0.4] - 0.5).mean() < 0.1
    assert load_fitted(record_of(run), model_files(run)).common.path_weights_[:3].argmax() == path


def test_a_member_does_not_learn_from_the_subjects_that_it_leaves_out():
    signals, labels, subjects = planted("polarity")
    flipped = np.where(subjects == 1, 1 - labels, labels)
    heads = [
        kit.make_model("eeg-tcnet", sfreq=SFREQ, balance=False, effort=2).fit(signals, own, subjects).weights_
        for own in (labels, flipped)
    ]
    unchanged = [np.array_equal(*pair) for pair in zip(heads[0]["waveform_head"], heads[1]["waveform_head"])]
    assert unchanged == [False, True, False, False]


def test_eeg_tcnet_learns_from_a_lone_subject_with_a_flat_channel():
    signals, labels, subjects = planted("polarity", n_subjects=2)
    signals[:, 2] = 0
    model = kit.make_model("eeg-tcnet", sfreq=SFREQ).fit(signals[subjects == 0], labels[subjects == 0])
    assert model.score(signals[subjects == 1], labels[subjects == 1]) > 0.9


@pytest.mark.parametrize(
    ("name", "tuned_layers"),
    [("fb-spddgnet", {"module", "steady", "bias"}), ("published fb-spddgnet", {"centring", "head"})],
)
def test_spddgnet_learns_keeps_its_constraints_and_tunes_only_what_it_should(name, tuned_layers):
    everyone = dataset("power", n_trials=45, n_classes=3)
    known = replace(everyone, train=everyone.train[1:])
    run = kit.train("fb-spddgnet", known, calibration=2, **NETWORKS[name][1] | {"tune_steps": 10}, **QUICK)
    assert run.window_auc > 0.7
    assert {len(part.trials) for part in held_out(run)} == {39}
    tuned = kit.finetune(run, everyone, subject="1")
    before, after = (load_fitted(record_of(each), model_files(each)).common.weights_ for each in (run, tuned))
    for kernel in (before[layer] for layer in ("first.kernel", "second.kernel") if "published" in name):
        np.testing.assert_allclose(kernel.mT @ kernel - np.eye(kernel.shape[-1]), 0, atol=1e-5)
    bias = before["centring.bias" if "published" in name else "module.bias"]
    np.testing.assert_allclose(bias[0], bias[1:4].mean(axis=0), atol=1e-6)
    assert {key.split(".")[0] for key in before if not np.array_equal(before[key], after[key])} == tuned_layers
    assert tuned.window_auc > 0.7
    assert kit.predict(tuned, everyone)["9"].shape == (20, N_TIMES, 3)


@pytest.mark.usefixtures("eager_networks")
def test_ccsa_changes_what_a_baseline_learns():
    data, options = dataset("power", n_trials=12), {"epochs": 2, "calibration": 2, "tune_steps": 2, **QUICK}
    plain, contrastive = (kit.train("tensor-cspnet", data, ccsa=ccsa, **options) for ccsa in (0, 0.5))
    assert np.abs(predictions(plain)["2"] - predictions(contrastive)["2"]).max() > 1e-3


@pytest.mark.usefixtures("eager_networks")
def test_a_baseline_can_tune_its_last_layer_alone():
    signals, labels, subjects = planted("power")
    model = kit.make_model("tensor-cspnet", sfreq=SFREQ, epochs=1, tune_layers="last").fit(signals, labels, subjects)
    tuned = model.tune(model.features(model.trials_of(signals[:40], model.layout_)), np.arange(6), labels[:6])
    changed = {name for name, weight in model.weights_.items() if not np.array_equal(weight, tuned.weights_[name])}
    assert changed == {"head.kernel", "head.bias"}


def test_the_published_hybrid_reuses_its_members_and_is_their_smoothed_mean():
    data, published = dataset("evoked"), {"form": "published", "epochs": 25, **QUICK}
    network, svm = kit.train("eeg-tcnet", data, **published), kit.train("tsm-svm", data, artefact_limit=None, **QUICK)
    assert max(network.scores["auc_curve"]) > 0.65
    hybrid = kit.train("hybrid", data, **published)
    assert len(kit.leaderboard()) == 3
    for result in (predictions, lambda run: kit.predict(run, data)):
        key = next(iter(result(hybrid)))
        mixed = 0.6 * result(network)[key] + 0.4 * result(svm)[key]
        np.testing.assert_allclose(result(hybrid)[key], gaussian_filter1d(mixed, 0.01 * SFREQ, axis=1), atol=1e-6)


def test_hybrid_learns_to_follow_its_better_member():
    data, options = dataset("polarity"), {"folds": 2, "jobs": 1}
    network = kit.train("eeg-tcnet", data, **options)
    hybrid = kit.train("hybrid", data, **options)
    assert hybrid.record["blend"]["runs"][0] == network.name
    assert "weights" in hybrid.record["blend"]["learned"]
    assert hybrid.record["blend"]["shares"][0] > 0.7
    assert hybrid.window_auc > network.window_auc - 0.01
