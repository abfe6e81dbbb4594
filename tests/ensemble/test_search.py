"""What `kit auto` does after its quick members."""

import numpy as np
import pytest

import kit
from kit.ensemble.candidates import Candidate
from kit.ensemble.portfolio import Network
from kit.runs.run import layout_of, record_of
from kit.scoring.statistics import search_inflation

pytestmark = pytest.mark.usefixtures("auto_in_this_process", "whole_search")


@pytest.fixture(autouse=True)
def _no_networks(monkeypatch):
    monkeypatch.setattr("kit.automating.members.NETWORKS", ())


def late_burst(effect, n_channels=3):
    """A rhythm tells the classes apart in the second half of a trial. The first half is loud with noise."""
    rng = np.random.default_rng(0)
    labels, signals = np.arange(240) % 2, rng.normal(size=(240, n_channels, 128))
    signals[..., :64] *= rng.lognormal(1, 0.5, (240, n_channels, 1))
    signals[:, 0, 64:] += effect * labels[:, None] * np.sin(np.arange(64) * 2 * np.pi * 12 / 64)
    return kit.Dataset.from_arrays(
        signals, labels, np.arange(240) // 60, sfreq=64, metric="subject_auc", test={"t": signals[:20] + 1}
    )


def test_a_variation_finds_the_time_window_and_a_second_call_trains_nothing_new(only):
    only("csp-lda", "fbts-lr")
    data = late_burst(2.0)
    quick, searched = kit.auto(data), kit.auto(data, budget=10)
    assert (quick.record["auto"]["ending"], searched.record["auto"]["ending"]) == ("few trials", "no gain")
    assert "stopped helping" in searched.record["auto"]["conclusion"]
    blend = searched.record["blend"]
    assert "late" in blend["runs"][np.argmax(blend["weights"])]
    assert searched.score > quick.score + 0.05
    assert sum(blend["priors"]) == pytest.approx(2)
    assert record_of(searched).selection_inflation > search_inflation(2, len(blend["runs"])) - 0.01 > 1

    n_runs = len(kit.leaderboard())
    assert kit.auto(data, budget=10).record["blend"] == blend
    assert len(kit.leaderboard()) == n_runs + 1


def test_noise_is_not_searched(only):
    only("csp-lda", "fbts-lr")
    run = kit.auto(late_burst(0.0), budget=10)
    assert (run.record["auto"]["ending"], run.record["blend"]["n_varied"]) == ("no effect", 0)


def test_a_network_joins_where_it_has_enough_trials(only, monkeypatch):
    only("csp-lda")
    monkeypatch.setattr("kit.automating.members.NETWORKS", (Network("erp-lr", 1, 240), Network("convnet", 1, 241)))
    assert kit.auto(late_burst(0.0), budget=10).record["blend"]["runs"] == ["csp-lda", "erp-lr"]


def test_a_variations_name_trains_it():
    run = kit.train("fbts-lr-plain-light-late", late_burst(2.0))
    assert (run.parameters["c"], run.parameters["statistics"], run.record["prep"]) == (1, "training", {"crop": [1, 2]})
    assert Candidate.named("fbts-lr-late-plain") is None


def test_with_many_channels_members_work_in_the_strongest_components(only):
    only("fbts-lr")
    data = late_burst(30.0, n_channels=70)
    member = kit.open_run(kit.auto(data).record["blend"]["runs"][0])
    assert (member.record["prep"], layout_of(member).n_channels) == ({"components": 32}, 70)
    assert member.score > 0.9
    assert kit.export(member, "model.zip", data)["largest_difference"] < 1e-4
