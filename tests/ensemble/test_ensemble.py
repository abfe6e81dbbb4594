import shutil
import time

import numpy as np
import pytest
from helpers import predictions, with_first_relabelled
from scipy.ndimage import gaussian_filter1d

import kit
from kit.data.simulation.simulator import Simulation
from kit.ensemble import auto
from kit.runs.experiment import Plan, open_experiment
from kit.runs.recording import Recorder
from kit.threads import cores
from kit.validation.workers import OutOfTimeError


@pytest.fixture
def pair(data):
    return kit.train("theta-lda", data, name="a"), kit.train("erp-lr", data, name="b")


@pytest.mark.parametrize("weights", [["3,1"], ["0.75", "0.25"], ["3", "--weights", "1"]])
def test_a_given_blend_is_the_smoothed_weighted_mean(cli, data, pair, weights):
    blend = kit.open_run(cli.json("blend", "a", "b", "--weights", *weights, "--sigma", 0.01)["run"])
    expected = gaussian_filter1d(0.75 * predictions(pair[0])["2"] + 0.25 * predictions(pair[1])["2"], 2, axis=1)
    np.testing.assert_allclose(predictions(blend)["2"], expected, atol=1e-6)
    assert blend.record["blend"]["learned"] == []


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
    for words, cause in (
        (["folds"], "protocols differ"),
        (["other"], "different data"),
        (["c"], "Unknown run"),
        (["b", "--weights", "1"], "1 weights for 2"),
        (["b", "--weights", "1,-1"], "0 or more"),
        (["b", "--pool", "3-4"], "within 0 to 0.995"),
    ):
        assert cause in cli.fails("blend", "a", *words)


def test_without_inner_predictions_nothing_is_learned(data):
    blend = kit.blend([kit.train(model, data, nested=False) for model in ("theta-lda", "erp-lr")])
    assert (blend.record["blend"]["weights"], blend.record["blend"]["learned"]) == ([0.5, 0.5], [])


@pytest.fixture
def no_networks(monkeypatch):
    monkeypatch.setattr(auto, "_FAMILIES", {k: cost if cost[0] < 6 else (1e6, 0) for k, cost in auto._FAMILIES.items()})


def test_auto_records_each_family_and_says_what_it_chose(cli, folder, no_networks):
    run = cli.json("auto", "--data", folder, "--name", "top")
    steps = {step["model"]: step for step in run["auto"]["steps"]}
    assert run["auto"]["found"]
    assert run["window_auc"] > steps["theta-lda"]["window_auc"] + 0.1
    assert "does not suit" in steps["trca-r"]["outcome"]
    assert "needs about" in steps["fb-spddgnet"]["outcome"]
    count = len(kit.leaderboard())
    assert count == 1 + sum("run" in step for step in steps.values())
    assert "Chose the nested blend" in cli("auto", "--data", folder)
    assert len(kit.leaderboard()) == count + 1


def test_auto_finds_nothing_in_noise(no_networks):
    run = kit.auto(Simulation("tiny", effect=0).dataset())
    assert run.record["auto"]["conclusion"].startswith("Nothing was found")


def test_auto_gives_a_run_however_short_the_budget(data):
    assert kit.auto(data, budget=1e-6).record["blend"]["runs"] == ["theta-lda"]


@pytest.mark.parametrize(("name", "least"), [("erp", 0.78), ("workload", 0.72)])
def test_auto_on_real_eeg(real, no_networks, name, least):
    assert kit.auto(real / name).window_auc >= least


def test_the_demo_runs_through(cli, no_networks):
    demo = cli.json("demo")
    assert demo["simulated"] and demo["score"]["simulated"]
    assert demo["score"]["window_auc"] > 0.6
    assert "auto" in [row["run"] for row in demo["leaderboard"]]


@pytest.mark.skipif(cores() < 2, reason="one core cannot stop a fold halfway")
def test_the_deadline_stops_a_fold_that_runs_on(data):
    @kit.register("endless")
    class Endless(kit.Model):
        own_process = True

        def learn(self, subjects):
            if len(subjects) == 3:  # all but the final fit
                time.sleep(3600)

    deadline = time.monotonic() + 5
    with open_experiment(data, Plan(nested=False), ".", deadline=deadline) as experiment, pytest.raises(OutOfTimeError):
        experiment.train(experiment.job("endless", {}), Recorder("."))
    assert kit.leaderboard().empty
