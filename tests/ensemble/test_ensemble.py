import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import predictions, with_first_relabelled
from scipy.ndimage import gaussian_filter1d

import kit
from kit.predictor.recipe import Recipe
from kit.runs import words
from kit.runs.run import layout_of, validation_outcome


@pytest.fixture
def pair(data):
    return kit.train("theta-lda", data, name="a"), kit.train("erp-lr", data, name="b")


@pytest.mark.parametrize("weights", [["3,1"], ["0.75", "0.25"], ["3", "--weights", "1"]])
def test_a_given_blend_is_the_smoothed_weighted_mean(cli, data, pair, weights):
    blend = kit.open_run(cli.json("blend", "a", "b", "--weights", *weights, "--sigma", 0.01)["run"])
    expected = gaussian_filter1d(0.75 * predictions(pair[0])["2"] + 0.25 * predictions(pair[1])["2"], 2, axis=1)
    np.testing.assert_allclose(predictions(blend)["2"], expected, atol=1e-6)
    assert blend.record["blend"]["learned"] == []
    assert ("members", "a 75%, b 25%") in words.describe(blend.to_json())


def test_a_blend_outlives_its_members_and_can_be_blended_again(cli, data, pair):
    a, b = (kit.predict(run, data)["7"] for run in pair)
    cli("blend", "a", "b", "--weights", "1,1", "--pool", "0.4-0.6", "--name", "inner")
    outer = kit.blend(["inner", "a"], weights=[1, 1], sigma=0)
    for name in ("a", "b", "inner"):
        shutil.rmtree(f"leaderboard/{name}")
    expected = ((a + b)[:, 80:121].mean(axis=1, keepdims=True) / 2 + a) / 2
    np.testing.assert_allclose(kit.predict(outer, data)["7"], expected, atol=1e-6)


def test_a_learned_blend_pools_where_the_signal_is(pair):
    blend = kit.blend(pair)
    assert blend.window_auc > pair[0].window_auc + 0.05
    assert blend.record["blend"]["shares"][0] > 0.6
    assert blend.record["blend"]["pool"] != "none"
    assert kit.blend(pair, pool="none").scores["time_resolved"]


@pytest.mark.parametrize("protocol", [{}, {"folds": 2}])
def test_a_subjects_labels_never_reach_its_own_blend(data, protocol):
    blends = []
    for each in (data, with_first_relabelled(data)):
        blends.append(kit.blend([kit.train(model, each, **protocol) for model in ("theta-lda", "csp-lda", "tf-ts")]))
    first, second = (np.broadcast_to(predictions(blend)["2"], (32, 200, 2)) for blend in blends)
    assert np.array_equal(first, second)
    assert blends[0].record["blend"]["weights"] != blends[1].record["blend"]["weights"]


def test_blends_refuse_what_does_not_fit(cli, data, pair):
    kit.train("erp-lr", data, name="folds", folds=2)
    kit.train("erp-lr", with_first_relabelled(data), name="other")
    for arguments, cause in (
        (["folds"], "protocols differ"),
        (["other"], "different data"),
        (["c"], "Unknown run"),
        (["b", "--weights", "1"], "1 weights for 2"),
        (["b", "--weights", "1,-1"], "0 or more"),
        (["b", "--pool", "3-4"], "within 0 to 0.995"),
    ):
        assert cause in cli.fails("blend", "a", *arguments)


def test_without_inner_predictions_nothing_is_learned(data):
    blend = kit.blend([kit.train(model, data, nested=False) for model in ("theta-lda", "erp-lr")])
    assert (blend.record["blend"]["weights"], blend.record["blend"]["learned"]) == ([0.5, 0.5], [])


def test_a_learned_blend_predicts_as_it_validates_and_keeps_even_odds_for_nan(data, pair):
    blend = kit.blend(pair)
    broken = data.test[0].signals.copy()
    broken[3] = np.nan
    found = kit.predict(blend, replace(data, test=(replace(data.test[0], signals=broken),)))["1"]
    assert np.all(found[3] == 0.5)
    assert np.corrcoef(found[4:, 0], kit.predict(blend, data)["1"][4:, 0])[0, 1] > 0.95


def test_a_blends_threshold_is_learned_under_the_recipe_that_the_test_gets(pair):
    blend = kit.blend(pair, metric="f1")
    recipe, members = Recipe.from_json(blend.record["blend"]), [validation_outcome(run).predictions for run in pair]
    for part, *same_trials in zip(validation_outcome(blend).for_test, *members):
        expected = recipe.apply([member.probabilities for member in same_trials], layout_of(blend))
        np.testing.assert_allclose(part.probabilities, expected, atol=1e-6)
