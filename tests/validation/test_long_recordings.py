"""Context, events and samples, from the download to the file that is sent and the export."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import kit
from kit.automating.members import members_for
from kit.runs.experiment import Plan, open_experiment
from kit.runs.metric import metric_for
from kit.runs.run import record_of
from kit.steps.context import Neighbours
from kit.validation.protocols.protocol import Protocol
from tests.exporting.exports import loaded

QUICK = {"folds": 2, "jobs": 1}


@pytest.fixture(scope="module")
def contest(tmp_path_factory):
    """Each is simulated once, and copied to data/ for the test."""
    root = tmp_path_factory.mktemp("recordings")

    def copy(target, delivery="batch"):
        if not (root / target / delivery).exists():
            kit.simulate(root / target / delivery, target=target, delivery=delivery)
        return kit.load(shutil.copytree(root / target / delivery, "data"))

    return copy


def edit(name, old, new):
    path = Path("data", name)
    path.write_text(path.read_text().replace(old, new, 1))


def test_context_helps_stages_and_the_blend_learns_to_smooth(contest):
    data = contest("stages")
    alone = kit.train("spectra-ridge", data, look_back=0, look_ahead=0)
    with_context, smoothed = kit.train("spectra-ridge", data), kit.blend([alone])
    assert (alone.record["saw"], with_context.record["saw"]) == ("unlabelled trials", "trial times")
    assert with_context.score > alone.score + 0.02
    assert smoothed.score > alone.score + 0.1
    for run in (with_context, smoothed):
        assert kit.score(kit.submit(run), "data/solution.csv")["score"] == pytest.approx(run.score, abs=0.2)
    assert "Out-of-fold" in kit.plots.hypnogram(smoothed).axes[0].get_title("left")


def test_context_is_off_where_it_is_turned_off_or_the_test_has_no_onsets(contest):
    data = contest("stages")
    shuffled = replace(data, test=tuple(replace(subject, recordings=None, onsets=None) for subject in data.test))
    edit("challenge.toml", "sfreq", 'context = "none"\nsfreq')
    assert [each.situation.context for each in (data, shuffled, kit.load("data"))] == [True, False, False]
    with pytest.raises(kit.KitError, match="tile their recordings"):
        kit.train("spectra-ridge", shuffled, look_back=10)


def test_auto_trains_only_members_with_context_where_labels_last_on_few_channels(contest):
    data, rng = contest("stages"), np.random.default_rng(0)
    changing = replace(data, train=tuple(replace(each, labels=rng.permutation(each.labels)) for each in data.train))

    def families(data):
        return {member.row.family for member in members_for(data, data.situation, metric_for(data), "new")}

    assert families(data) == {"spectra-ridge", "spectra-trees", "lightgbm"}
    assert families(data) | {"fbts-graph", "templates"} < families(changing)
    assert "fbts-graph" in families(replace(data, layout=replace(data.layout, n_channels=8, channels=None)))


def test_a_gap_breaks_the_context():
    features, clock = np.random.default_rng(0).normal(size=(40, 2)), 2.0 * np.r_[0:20, 21:41]
    step = Neighbours(2.0, before=8, after=0)
    changed = step(features + (np.arange(40) < 20)[:, None], clock)
    np.testing.assert_array_equal(changed[20:], step(features, clock)[20:])


@pytest.mark.parametrize("n_recordings", [1, 4])
def test_a_known_person_is_split_into_recordings_or_else_stretches_with_a_gap(contest, n_recordings):
    data = contest("stages")
    epochs, length = np.arange(120), 120 // n_recordings
    person = replace(data.train[0], recordings=epochs // length, onsets=2.0 * (epochs % length), labels=epochs // 5 % 3)
    with open_experiment(replace(data, train=(person,), test=()), Plan(Protocol(known=True)), ".") as experiment:
        runner = experiment.runner
        folds, _ = runner.folds(experiment.plan.protocol, runner.labels, 0, nested=False, gap=10.0)
    for fold in folds:
        scored, trained = fold.score["P1"], fold.fit["P1"]
        assert np.ptp(scored) == len(scored) - 1
        assert np.abs(scored[:, None] - trained).min() == (6 if n_recordings == 1 else 1)
    assert len(folds) == (5 if n_recordings == 1 else 4)


def test_events_are_found_sent_scored_exported_and_drawn(contest, cli):
    data = contest("events")
    run = kit.blend([kit.train(model, data) for model in ("envelope-ridge", "sliding-ts")])
    sent = pd.read_csv(kit.submit(run, out="events.csv"))
    assert list(sent) == ["id", "onset", "duration", "label"]
    assert cli.json("validate", "events.csv")["rows"] == len(sent)
    scores = cli.json("score", "events.csv", "--solution", "data/solution.csv")
    assert min(scores["score"], run.score) > 0.8 > 0.4 > scores["chance"]

    exported = pd.DataFrame(loaded(run).predict_events(np.load("data/P5.npy")))
    np.testing.assert_allclose(exported[[0, 1]], sent.loc[sent["id"] == "P5", ["onset", "duration"]], atol=1e-3)
    table = pd.read_csv(kit.submit(run, platform="szcore") / "P5_events.tsv", sep="\t")
    assert (len(table), set(table["eventType"]), set(table["recordingDuration"])) == (len(exported), {"sz"}, {240})
    page = kit.report(run).read_text()
    assert "Around the first event" in page
    assert "--include dense-tcnet" in page and "--plugin" not in page
    assert "spindle" in cli("check")


@pytest.mark.parametrize("model", ["envelope-trees", "dense-tcnet"])
def test_in_a_stream_no_later_sample_changes_an_answer(contest, model):
    data = contest("samples", "stream")
    brief = {"trees": 10} if model == "envelope-trees" else {"filters": 8, "dilations": (1, 2), "effort": 1.5}
    run = kit.blend([kit.train(model, data, **QUICK, **brief)])
    assert record_of(run).recipe.smoothing is not None
    sent, truth = pd.read_csv(kit.submit(run, out="s.csv")), pd.read_csv("data/solution.csv")
    kinds, predictor, signals = ["spindle", "arousal"], loaded(run), np.load("data/P5.npy")
    assert kit.score("s.csv", "data/solution.csv")["score"] == pytest.approx(roc_auc_score(truth[kinds], sent[kinds]))
    assert run.score > 0.7

    # The export gets each of these samples before the next exists, and must answer as the submission does.
    pieces = np.split(signals[:, :1200], [1, 2, *range(1160, 1200)], axis=1)
    one_by_one = np.concatenate([predictor.predict_samples(piece) for piece in pieces])
    np.testing.assert_allclose(one_by_one, sent[kinds][:1200], atol=1e-4)


def test_a_stream_may_not_look_ahead_and_each_kind_of_model_keeps_to_its_data(contest, data):
    frames = contest("samples", "stream")
    for model, given, settings, words in (
        ("envelope-ridge", frames, {"look_ahead": 1}, "look_ahead must be 0"),
        ("erp-lr", frames, {}, "Try envelope-trees"),
        ("envelope-ridge", data, {}, "this challenge has trials"),
    ):
        with pytest.raises(kit.KitError, match=words):
            kit.train(model, given, **settings)


def test_nan_is_left_out_of_training_and_has_no_event_in_the_test(contest):
    contest("events")
    for name in ("P1", "P5"):
        signals = np.load(f"data/{name}.npy")
        signals[0, 3200:6400] = np.nan
        np.save(f"data/{name}.npy", signals)
    assert "P1.npy: 50." in " ".join(kit.check("data")["notes"])
    sent = pd.read_csv(kit.submit(kit.train("envelope-ridge", **QUICK))).query("id == 'P5'")
    assert len(sent) > 15
    assert not ((sent["onset"] < 100) & (sent["onset"] + sent["duration"] > 50)).any()


@pytest.mark.parametrize(
    ("row", "words"),
    [("239,2,spindle", r"lies outside .*P2.npy, which lasts 240 s"), ("5,-1,spindle", "has a negative duration")],
)
def test_an_impossible_event_is_refused_with_its_file_and_line(contest, row, words):
    contest("events")
    edit("P2_events.csv", "\n", f"\n{row}\n")
    with pytest.raises(kit.KitError, match=rf"P2_events.csv.*line 2.* {words}"):
        kit.load("data")


def test_an_event_in_another_letter_case_is_of_the_same_kind(contest):
    kinds = contest("events").layout.events
    edit("P2_events.csv", "spindle", "Spindle")
    settings = Path("data/challenge.toml")
    settings.write_text(settings.read_text().replace("classes =", "# classes ="))
    assert sorted(kit.load("data").layout.events) == sorted(kinds)


def test_a_submission_of_events_names_its_faulty_line(contest):
    contest("events")
    for row, words in (("P1,3,1,spindle", "the test recordings are P5"), ("P5,3,1,blink", "the kinds of event")):
        Path("s.csv").write_text(f"id,onset,duration,label\n{row}\n")
        with pytest.raises(kit.KitError, match=f"line 2.*{words}"):
            kit.validate("s.csv")
