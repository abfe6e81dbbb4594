import time
from threading import Timer

import numpy as np
import pytest
from sklearn.metrics import f1_score

import kit
from benchmarks.portfolio.cases import Case, Group, Loaded
from benchmarks.portfolio.replay import Replay
from benchmarks.scores.contests import score_on_test
from kit.automating.stoppable import OutOfTimeError, StoppableProcess
from kit.data.simulation.contest import Contest
from kit.data.simulation.simulator import Simulation
from kit.ensemble.candidates import FAMILIES
from kit.ensemble.portfolio import Row, portfolio
from kit.models import registry


def test_auto_records_each_family_and_says_what_it_chose(cli, folder, monkeypatch):
    costs = {"theta-lda": 1, "bayes-scan": 1, "trca-r": 1, "tf-ts": 1, "lightgbm": 1e9}
    rows = [Row("new", family, False, cost) for family, cost in costs.items()]
    monkeypatch.setattr("kit.automating.members.portfolio", lambda kind: rows)
    run = cli.json("auto", "--data", folder, "--name", "top")
    steps = {step["model"]: step for step in run["auto"]["steps"]}
    assert run["auto"]["found"]
    assert run["auto"]["prior"] == {"band": [4, 8], "window": [0.4, 0.6], "channels": None}
    assert run["window_auc"] > steps["theta-lda"]["window_auc"] + 0.1
    assert "does not suit" in steps["trca-r"]["outcome"]
    assert "needs about" in steps["lightgbm"]["outcome"]
    count = len(kit.leaderboard())
    assert count == 1 + sum("run" in step for step in steps.values())
    assert "Chose the nested blend" in cli("auto", "--data", folder)
    assert len(kit.leaderboard()) == count + 1


@pytest.mark.usefixtures("auto_in_this_process")
def test_auto_finds_nothing_in_noise():
    run = kit.auto(Simulation("tiny", effect=0).dataset(), prior=False)
    assert not run.record["auto"]["found"]
    assert "cannot be told from chance" in run.record["auto"]["conclusion"]
    assert run.record["auto"]["prior"] is None


@pytest.mark.usefixtures("auto_in_this_process")
@pytest.mark.parametrize("effect", [0, 1.5])
def test_the_members_do_not_depend_on_how_their_siblings_scored_and_the_summary_is_true(only, effect):
    only("erp-lr", "csp-lda")
    run = kit.auto(Contest(effect=effect).dataset())
    blend, summary = run.record["blend"], run.record["auto"]
    assert blend["runs"] == ["erp-lr", "erp-lr-plain", "csp-lda", "csp-lda-plain"]
    assert f"blend of {np.count_nonzero(blend['weights'])} of the 4 trained runs" in summary["conclusion"]
    assert [step["outcome"].startswith("carries") for step in summary["steps"]] == list(map(bool, blend["weights"]))


@pytest.mark.usefixtures("auto_in_this_process")
def test_the_bench_replays_the_blend_that_is_sent(only, tmp_path):
    only("erp-lr", "csp-lda")
    contest = Contest("shifted-shares", effect=1.5)
    loaded = Loaded(contest.dataset(), contest.truth)
    run = kit.auto(loaded.data)
    recipe, score = Replay.of(Case("case", Group.SHIFTED, lambda: loaded), tmp_path / "store").blend()
    assert list(recipe.weights) == pytest.approx(run.record["blend"]["weights"])
    assert score == pytest.approx(score_on_test(run, loaded))


@pytest.mark.usefixtures("auto_in_this_process")
def test_a_rare_class_is_flagged_about_as_often_as_it_occurs(only):
    only("erp-lr", "templates", "spectra-ridge")
    rng = np.random.default_rng(0)
    labels = (np.arange(4000) % 100 == 0).astype(int)
    signals = rng.normal(size=(4000, 3, 40))
    signals[:, 0, 10:20] += 1.05 * labels[:, None]
    data = kit.Dataset.from_arrays(
        signals[:2400], labels[:2400], np.arange(2400) // 400, sfreq=40, test={"t": signals[2400:]}, metric="f1"
    )
    flagged, by_best_member = (kit.predict(run, data)["t"][:, 0] > 0.5 for run in (kit.auto(data), "templates"))
    assert flagged.sum() < 2 * labels[2400:].sum()
    assert f1_score(labels[2400:], flagged) > f1_score(labels[2400:], by_best_member) - 0.1


@pytest.mark.usefixtures("auto_in_this_process")
def test_auto_gives_a_run_however_short_the_budget(data):
    cheapest = min(portfolio("new"), key=lambda row: row.cost)
    run = kit.auto(data, budget=1e-6)
    assert (run.record["blend"]["runs"], run.record["auto"]["ending"]) == ([cheapest.family], "out of time")


@pytest.mark.usefixtures("auto_in_this_process")
def test_the_command_counts_its_start_against_the_budget(cli, folder, monkeypatch, only):
    only("theta-lda", "lowrank-lda")
    real_clock = time.monotonic

    def take_an_hour(_):
        monkeypatch.setattr(time, "monotonic", lambda: real_clock() + 3600)

    monkeypatch.setattr("kit.cli.options.load_plugins", take_an_hour)
    assert cli.json("auto", "--data", folder)["blend"]["runs"] == ["theta-lda"]


@pytest.mark.parametrize(("name", "least"), [("erp", 0.82), ("workload", 0.8), ("p300", 0.75)])
@pytest.mark.usefixtures("auto_in_this_process")
def test_auto_on_real_eeg(real, only, name, least):
    only("bayes-scan", "lowrank-lda", "csp-lda", "tf-ts", "erp-lr", "fbts-graph")
    run = kit.auto(real / name)
    assert run.window_auc >= least
    assert run.scores["balanced_accuracy"] >= 0.67


@pytest.mark.usefixtures("auto_in_this_process")
def test_auto_keeps_people_apart_where_each_has_one_class(only):
    only("theta-lda", "lowrank-lda", "fbts-lr")
    labels = np.repeat(np.arange(16) % 2, 8)
    signals = np.random.default_rng(0).normal(size=(128, 3, 100))
    signals[labels == 1, 0] *= 1.4
    run = kit.auto(kit.Dataset.from_arrays(signals, labels, np.repeat(range(16), 8), sfreq=100))
    assert run.record["blend"]["runs"] == ["theta-lda-plain", "lowrank-lda-plain", "fbts-lr-plain"]
    assert (run.metric, run.score) == ("auc", pytest.approx(1, abs=0.05))


@pytest.mark.usefixtures("auto_in_this_process")
def test_the_demo_runs_through(cli, only):
    only("theta-lda", "bayes-scan", "tf-ts")
    demo = cli.json("demo")
    assert demo["simulated"] and demo["score"]["simulated"]
    assert demo["score"]["window_auc"] > 0.6
    assert "auto" in [row["run"] for row in demo["leaderboard"]]


def test_an_interrupt_stops_work_that_runs_on_and_the_next_call_starts_afresh(data):
    with StoppableProcess(data) as process:
        Timer(1, process.interrupt).start()
        with pytest.raises(OutOfTimeError):
            process.call(lambda _: time.sleep(3600))
        assert process.call(lambda state: len(state.train)) == 4


def test_every_family_is_a_built_in_model():
    assert {family.model for family in FAMILIES.values()} <= set(registry.BUILT_IN)
    for kind in ("new", "known", "diagnosis", "numbers"):
        assert set() < {row.family for row in portfolio(kind)} <= set(FAMILIES)
