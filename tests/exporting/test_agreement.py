"""Every model that claims to export gives the run's answers, and in a stream looks at no later trial."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from exports import assert_agrees, challenge, kit_probabilities, loaded, train

import kit
from kit.data.simulation.contest import Contest
from kit.models import registry
from kit.runs.loading import load_predictor

MODELS = {name: registry.find(name).make({}) for name, home in registry.BUILT_IN.items() if "neural" not in home}
MODELS = {name: model for name, model in MODELS.items() if not model.reads_frames}  # see test_long_recordings.py
EXPORTING = [name for name, model in MODELS.items() if model.exports and model.serves("classes")]
REGRESSING = [name for name, model in MODELS.items() if model.exports and model.serves("numbers")]
DATA = {
    "stream": challenge(delivery="stream", metric="window_auc", n_classes=2),
    "batch": challenge(metric="window_auc"),
}


@pytest.fixture(scope="module")
def run_of(tmp_path_factory):
    workspace = tmp_path_factory.mktemp("runs")
    return cache(lambda model, delivery: train(model, DATA[delivery], workspace=workspace))


def assert_no_later_trial_counts(run, data):
    (subject,) = data.test
    changed = subject.signals.copy()
    changed[12:] = 1000 * changed[:11:-1] ** 3
    other = replace(data, test=(replace(subject, signals=changed),))
    (before,), (after,) = kit_probabilities(run, data), kit_probabilities(run, other)
    np.testing.assert_allclose(after[:12], before[:12], atol=1e-6, rtol=0)
    assert np.abs(after[12:] - before[12:]).max() > 1e-3

    model = loaded(run)
    exported = model.predict_proba(subject.signals)
    model.reset_state()
    np.testing.assert_array_equal(model.predict_proba(changed)[:12], exported[:12])


def test_every_family_has_a_model_that_exports():
    assert {"bayes-scan", "power-lda", "fbts-graph", "lowrank-lda", "templates", "lightgbm", "trca"} < set(EXPORTING)


@pytest.mark.parametrize("model", EXPORTING)
def test_a_batch_export_agrees_with_the_run(run_of, model):
    assert_agrees(run_of(model, "batch"), DATA["batch"])


@pytest.mark.parametrize("model", EXPORTING)
def test_a_stream_export_agrees_and_no_later_trial_changes_an_earlier_answer(run_of, model):
    assert_agrees(run_of(model, "stream"), DATA["stream"])
    assert_no_later_trial_counts(run_of(model, "stream"), DATA["stream"])


@pytest.mark.parametrize("delivery", DATA)
def test_a_blend_of_them_all_runs_with_numpy_alone(run_of, delivery):
    runs = [run_of(model, delivery) for model in EXPORTING]
    result = kit.export(kit.blend(runs, weights=[1] * len(runs), sigma=0.05), "all.zip", DATA[delivery])
    assert result["largest_difference"] < 1e-4
    assert result["same_decisions"] == result["checked_trials"] == 30


@pytest.mark.parametrize("delivery", DATA)
def test_members_with_the_same_features_compute_them_once_and_predict_as_they_do_alone(run_of, delivery):
    data, runs = DATA[delivery], [run_of(model, delivery) for model in ("spectra-ridge", "erp-lr", "spectra-trees")]
    runs.append(train("spectra-ridge", data, band=(4, 30)))
    blend = kit.blend(runs, weights=[1] * 4, sigma=0)
    assert load_predictor(blend, data.layout).groups == [[0, 2], [1], [3]]
    alone = np.mean([kit_probabilities(run, data) for run in runs], axis=0)
    np.testing.assert_allclose(kit_probabilities(blend, data), alone, atol=1e-6)
    assert_agrees(blend, data)


def test_every_model_of_numbers_exports():
    data = challenge(names=(250.0, 300.0, 475.0), metric="rmse", delivery="stream")
    runs = [train(model, data) for model in REGRESSING]
    assert {"spoc", "latency", "lightgbm", "erp-lr"} < set(REGRESSING)
    assert kit.export(kit.blend(runs, weights=[1] * len(runs)), "all.zip", data)["largest_difference"] < 1e-5


def test_a_blend_of_numbers_for_known_people_answers_nan_with_the_mean():
    data = Contest("known-people", "numbers").dataset()
    run = kit.blend([kit.train("erp-lr", data, scope=scope, jobs=1) for scope in ("everyone", "shrunk")])
    model, subject = loaded(run), data.test[0]
    np.testing.assert_allclose(model.predict(subject.signals, "S1"), kit.predict(run, data)["S1"], rtol=1e-5)
    answers = model.predict(np.concatenate([subject.signals, np.nan * subject.signals[:1]]), "S1")
    assert np.isfinite(answers).all()
    assert answers[-1] == pytest.approx(np.concatenate([own.labels for own in data.train]).mean(), rel=1e-5)
    with pytest.raises(ValueError, match="Call predict"):
        model.predict_proba(subject.signals, "S1")


def test_votes_are_exported_with_their_calibration():
    data = Contest("two-people", "votes", "stream").dataset()
    assert_agrees(kit.train("erp-lr", data, jobs=1), replace(data, test=data.test[:1]))


@pytest.mark.parametrize("weights", [(2, 1), None])
def test_no_later_trial_changes_a_blends_earlier_answer(weights):
    data = challenge(delivery="stream", metric="accuracy", people="abcd")
    run = kit.blend([train(model, data, nested=True, folds=None) for model in ("csp-lda", "cca")], weights=weights)
    assert_agrees(run, data)
    assert_no_later_trial_counts(run, data)


@pytest.mark.parametrize("metric", ["window_auc", "auc", "log_loss", "macro_f1"])
def test_a_learned_blend_keeps_its_calibration_and_threshold(metric):
    data = challenge(metric=metric, n_classes=2, people="abcd")
    run = kit.blend([train(model, data, nested=True, folds=None) for model in ("power-lda", "csp-lda")])
    model = assert_agrees(run, data)
    if metric == "macro_f1":
        (expected,) = kit_probabilities(run, data)
        np.testing.assert_array_equal(model.predict(data.test[0].signals), expected[:, 0].argmax(axis=1))


@pytest.mark.parametrize(
    ("model", "delivery", "parameters"),
    [
        ("erp-lr", "batch", {"self_train": 1.0}),
        ("erp-lr", "batch", {"align": "pooled", "centre": "none"}),
        ("fbts-lr", "batch", {"align": "riemann", "estimator": "schaefer", "statistics": "shrunk"}),
        ("trca", "batch", {"ensemble": False}),
        ("bayes-scan", "stream", {"prior_channels": ("C3", "Oz")}),
        ("xdawn-ts", "stream", {"statistics": "training", "estimator": "scm"}),
        ("lowrank-lda", "stream", {"statistics": "shrunk"}),
    ],
)
def test_other_settings_agree(model, delivery, parameters):
    run = train(model, DATA[delivery], **parameters)
    assert_agrees(run, DATA[delivery])
    if delivery == "stream":
        assert_no_later_trial_counts(run, DATA[delivery])


@pytest.mark.parametrize("model", ["power-lda", "erp-lr"])
def test_long_trials_are_filtered_without_scipy(model):
    data = challenge(n_samples=600)
    assert_agrees(train(model, data), data)


@pytest.mark.parametrize("scope", ["everyone", "person", "shrunk"])
def test_known_people_are_named_by_subject(scope):
    data = challenge(tested="bc", lacking="c")
    model = assert_agrees(train("csp-lda", data, scope=scope, folds=None), data, named=True)
    with pytest.raises(ValueError, match="Pass subject=, one of: a, b, c"):
        model.predict(data.test[0].signals)
    if scope != "everyone":
        with pytest.raises(ValueError, match="Pass subject="):
            model.predict(data.test[0].signals, "stranger")


def test_a_single_person_needs_no_name():
    data = challenge(people="a", tested="a")
    assert_agrees(train("csp-lda", data, folds=None), data)


def test_a_mixed_test_serves_each_kind_of_person():
    data = challenge(tested="bx")
    run = train("csp-lda", data, folds=None)
    model, new = assert_agrees(run, data, named=True), data.test[1]
    np.testing.assert_array_equal(model.predict_proba(new.signals), model.predict_proba(new.signals, new.id))
    assert kit.export(run, "mixed.zip", data)["checked_trials"] == 60


@pytest.mark.parametrize("metric", ["rmse", "window_auc"])
def test_nan_trials_of_a_mixed_test_leave_the_others_alone(metric):
    """The run, its export, and the run on the clean trials alone all agree."""
    data = challenge(tested="ax", n_classes=2, metric=metric, names=(400.0, 600.0))
    is_nan = np.arange(30) % 5 == 0
    broken = replace(
        data, test=tuple(replace(s, signals=np.where(is_nan[:, None, None], np.nan, s.signals)) for s in data.test)
    )
    clean = replace(data, test=tuple(replace(s, signals=s.signals[~is_nan]) for s in data.test))
    run = kit.blend([kit.train(model, data) for model in ("erp-lr", "csp-lda")])
    predicted, alone, model = kit.predict(run, broken), kit.predict(run, clean), loaded(run)
    for subject in broken.test:
        np.testing.assert_array_equal(predicted[subject.id][~is_nan], alone[subject.id])
        if metric == "rmse":
            np.testing.assert_allclose(model.predict(subject.signals, subject.id), predicted[subject.id], rtol=1e-4)
            assert np.all(abs(predicted[subject.id][is_nan] - 480) < 1)  # the mean label
        else:
            exported = model.predict_over_time(subject.signals, subject.id)[..., 1]
            np.testing.assert_allclose(exported, predicted[subject.id], atol=1e-4)
    assert kit.export(run, "model.zip", broken)["checked_trials"] == 60
