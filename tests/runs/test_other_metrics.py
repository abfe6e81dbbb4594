"""Runs, the leaderboard and comparisons under other metrics than the window AUC."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import kit
from kit.data.challenge.situation import Situation
from kit.runs.comparing.choosing import resolve_run
from kit.runs.comparing.rescoring import rescored, subject_scores
from kit.runs.loading import load_calibration
from kit.runs.run import held_out, validation_outcome
from kit.scoring import metrics
from kit.validation.nested_calibration import nested_readouts

STORED = Path(__file__).parents[1] / "stored" / "format-1" / "leaderboard"
PLUGIN = """
import kit

@kit.register_metric("errors", needs="labels", greater_is_better=False)
def errors(y_true, y_pred):
    return (y_pred[y_true == 0] == 1).mean() + (y_pred[y_true == 1] == 0).mean()
"""


def calibrated(run, raw):
    return list(map(load_calibration(run), raw))


def decisions(run, raw, metric=None):
    return list(map(load_calibration(run, metric and metrics.find(metric)).decisions, raw))


def rare_targets(metric="window_auc"):
    """Six subjects with one target in eight, which shows as a bump on one channel."""
    rng, labels = np.random.default_rng(0), np.tile(np.arange(160) < 20, 6).astype(int)
    signals = rng.normal(size=(960, 2, 20))
    signals[labels == 1, 0, 5:15] += 0.8
    return kit.Dataset.from_arrays(signals, labels, np.repeat(range(6), 160), sfreq=40, metric=metric)


def train(data, name="good", **options):
    return kit.train("erp-lr", data, name=name, jobs=1, **options)


def test_decisions_use_both_classes_under_the_default_metric():
    for run in (train(rare_targets()), train(rare_targets(), "bare", nested=False)):
        labels = np.concatenate([part.labels for part in held_out(run)])
        raw = [part.probabilities for part in held_out(run)]
        assert balanced_accuracy_score(labels, np.concatenate(raw)[:, 0].argmax(axis=1)) < 0.6
        assert (run.metric, run.score) == ("window_auc", run.window_auc)
        assert run.scores["balanced_accuracy"] > 0.7
        assert balanced_accuracy_score(labels, np.concatenate(decisions(run, raw))) > 0.7
        assert all(a is b for a, b in zip(calibrated(run, raw), raw))


def test_a_run_follows_the_challenges_metric_and_keeps_its_threshold():
    run = train(rare_targets("balanced_accuracy"))
    assert (run.metric, run.chance, run.score) == ("balanced_accuracy", 0.5, run.scores["balanced_accuracy"])
    raw = [part.probabilities for part in held_out(run)]
    assert np.array_equal(np.concatenate(calibrated(run, raw))[:, 0].argmax(1), np.concatenate(decisions(run, raw)))
    assert np.concatenate(decisions(run, raw, "accuracy")).mean() < 0.125 < np.concatenate(decisions(run, raw)).mean()
    for subject, own in subject_scores(run).items():
        assert own["interval"][0] < own["score"] == run.scores["subjects"][subject] < own["interval"][1]


def test_a_subjects_labels_have_no_part_in_its_threshold():
    data = rare_targets("kappa")
    changed = replace(data.train[0], labels=(np.arange(160) % 3 == 0).astype(int))
    runs = train(data), train(replace(data, train=(changed, *data.train[1:])), "other")
    kappa = metrics.find("kappa")
    first, second = (nested_readouts(validation_outcome(run), kappa, Situation(), data.layout) for run in runs)
    assert first[0] == second[0]  # the first subject's block
    assert first[1] != second[1]


def test_where_lower_is_better_everything_turns_round(cli):
    data = rare_targets("log_loss")
    good, bad = train(data, folds=2, permutations=9), train(data, "bad", folds=2, band=(15, 19))
    assert good.score < good.scores["chance_95"] < good.chance
    assert good.p_value == 0.1 < bad.p_value
    assert kit.leaderboard()["run"].tolist() == ["good", "bad"]
    assert kit.compare(bad, good)["verdict"].startswith("good is better")
    assert "A is ahead for 6 of 6" in cli("compare", "good", "bad")
    assert resolve_run("best", data, ".").name == "good"


def test_runs_of_different_metrics_are_ranked_by_the_challenges():
    train(rare_targets("accuracy"))
    train(rare_targets("auc"), "later")
    board = kit.leaderboard()
    assert (set(board["metric"]), board["score"].nunique()) == ({"auc"}, 1)


def test_released_runs_are_scored_anew_and_left_as_they_are(cli):
    shutil.copytree(STORED, "leaderboard")
    before = Path("leaderboard/arrays/run.json").read_bytes()
    rows = {row["run"]: row for row in cli.json("leaderboard", "--metric", "subject_auc")}
    run = kit.open_run("arrays")
    aucs = [roc_auc_score(part.labels, part.probabilities[..., 1].mean(axis=1)) for part in held_out(run)]
    assert (rows["arrays"]["metric"], rows["arrays"]["score"]) == ("subject_auc", pytest.approx(np.mean(aucs)))
    assert cli.json("compare", "arrays", "blend", "--metric", "kappa")["metric"] == "kappa"
    assert (rescored(run).score, rescored(run).p_value) == pytest.approx((run.window_auc, run.p_value))
    assert Path("leaderboard/arrays/run.json").read_bytes() == before
    assert "Did you mean 'kappa'" in cli.fails("leaderboard", "--metric", "kapa")


def test_a_plugins_metric_is_followed_and_needed_only_to_score(cli, monkeypatch):
    monkeypatch.setattr(metrics, "_plugins", {})
    Path("mine.py").write_text(PLUGIN)
    kit.load_plugin("mine.py")
    run = train(rare_targets("errors"))
    assert run.score == pytest.approx(2 - 2 * rescored(run, "balanced_accuracy").score, abs=0.08)
    assert run.chance == pytest.approx(1, abs=0.03)
    assert run.p_value < 0.01
    metrics._plugins.clear()
    assert "errors score" in cli("leaderboard")
    assert resolve_run("best", rare_targets("errors"), ".").name == "good"
    metrics._plugins.clear()
    monkeypatch.setenv("KIT_HOME", "someone-elses")
    assert "--plugin" in cli.fails("leaderboard", "--metric", "errors")
    assert cli.json("leaderboard", "--metric", "errors", "--plugin", "mine.py")[0]["score"] == run.score


def test_a_shared_run_whose_p_value_cannot_be_corrected_is_still_listed(cli, monkeypatch, capsys):
    monkeypatch.setattr(metrics, "_plugins", {})
    Path("mine.py").write_text(PLUGIN)
    kit.load_plugin("mine.py")
    with monkeypatch.context() as as_released:
        as_released.setattr("kit.runs.record.SHARED_SELECTION", 1.0)
        run = kit.train("csp-lda", rare_targets("errors"), band=(1, 8), jobs=1)
    train(rare_targets("errors"))
    metrics._plugins.clear()
    monkeypatch.setenv("KIT_HOME", "someone-elses")
    assert run.score in [row["score"] for row in cli.json("leaderboard")]
    assert cli.json("compare", "csp-lda", "good")["score"][0] == run.score
    kit.leaderboard()
    assert "csp-lda: its p-value may be too small" in capsys.readouterr().err
    kit.load_plugin("mine.py")
    assert kit.leaderboard().set_index("run").loc["csp-lda", "p_value"] >= run.p_value
    assert "too small" not in capsys.readouterr().err


def test_best_prefers_the_newest_nested_blend_that_ties_with_the_leader(capsys):
    data = rare_targets()
    members = [train(data), train(data, "other", band=(3, 12))]
    kit.blend(members, weights=[1, 0], pool="trial", name="fixed")
    assert "blend" not in resolve_run("best", data, ".").name
    kit.blend(members), kit.blend(members)
    assert resolve_run("best", data, ".").name == "blend-2"
    capsys.readouterr()
    assert resolve_run("blend", data, ".").name == "blend"
    assert "newer run of that name: blend-2" in capsys.readouterr().err
    resolve_run("blend-2", data, ".")
    assert not capsys.readouterr().err
