"""Validation rehearses the test, and what is validated is what is sent."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import kit
from kit.data.simulation.contest import Contest
from kit.data.timeline import Timeline
from kit.runs.run import held_out, validation_outcome
from kit.validation.protocols.known_people import blocks_of

KNOWN = "held-out sessions or stretches"


def accuracy(run, contest):
    predictions = kit.predict(run, contest.dataset())
    return np.mean(np.concatenate([(predictions[name][:, 0] > 0.5) == own for name, own in contest.truth.items()]))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("new-people", {"test": "new-people", "people": 6, "unlabelled_trials": 60, "row": "trial"}),
        ("known-people", {"test": "known-people", "labelled_trials": 120, "later_sessions": True}),
        ("one-person", {"test": "known-people", "people": 1, "later_sessions": False}),
        ("mixed", {"test": "mixed", "people": 8, "known_people": 4}),
        ("one-trial", {"people": 240, "unlabelled_trials": 1}),
        ("diagnosis", {"test": "new-people", "row": "person"}),
    ],
)
def test_the_situation_is_read_from_the_data(name, expected):
    assert expected.items() <= kit.check(Contest(name).dataset())["situation"].items()


def test_a_hidden_test_is_stated_in_the_description(cli, tmp_path):
    cli("simulate", "data", "--situation", "known-people")
    assert "6 known people in later sessions, with 60 test trials each" in cli("check")
    description = tmp_path / "data" / "challenge.toml"
    (tmp_path / "data" / "sample_submission.csv").unlink()
    hidden = description.read_text().replace(', "test.csv"', "")
    for stated, test in (("", "new-people"), ('test = "known-people"\n', "known-people")):
        description.write_text(stated + hidden)
        assert cli.json("check")["situation"]["test"] == test


@pytest.mark.parametrize(
    ("name", "protocol", "least"),
    [
        ("known-people", KNOWN, 0.7),
        ("one-person", KNOWN, 0.7),
        ("class-runs", KNOWN, 0.7),
        ("mixed", "known and new people", 0.65),
        ("two-people", "LOGO", 0.7),
        ("missing-class", "LOGO", 0.65),
        ("few-trials", "LOGO", 0.65),
        ("one-trial", "LOGO", 0.7),
    ],
)
def test_the_reported_score_is_the_files(name, protocol, least):
    contest = Contest(name, effect=2.5)
    run = kit.train("templates", contest.dataset())
    sent, (low, high) = accuracy(run, contest), run.scores["test_range"]
    assert run.to_json()["protocol"] == protocol
    assert sent > least
    assert low <= sent <= high
    assert run.score == pytest.approx(sent, abs=0.08)


def opposite_people(test):
    """The class raises one channel in half of the people, and lowers it in the others."""
    rng, labels, people = np.random.default_rng(0), np.arange(240) % 2, np.arange(240) // 60
    signals = rng.normal(size=(240, 2, 40))
    signals[:, 0, 15:25] += ((2 * labels - 1) * (-1.0) ** people)[:, None]
    late = np.arange(240) % 60 >= 40
    tested = {name: signals[late & (people == person)] for person, name in enumerate(test)}
    return kit.Dataset.from_arrays(
        signals[~late], labels[~late], people[~late], sfreq=40, test=tested, metric="accuracy"
    )


@pytest.mark.parametrize("options", [{"within": True}, {"scope": "person"}, {"scope": "shrunk"}, {}])
def test_each_known_person_is_served_by_their_own_model(options):
    data = opposite_people(test=range(4))
    run = kit.train("erp-lr", data, c=1, **options)
    right = [(own[:, 0] > 0.5) == np.arange(20) % 2 for own in kit.predict(kit.open_run(run.name), data).values()]
    assert min(run.score, np.mean(right)) > 0.9


def test_models_for_each_person_refuse_strangers_and_are_not_the_best_run_for_them():
    data = opposite_people(test=["new"])
    run = kit.train("erp-lr", data, within=True)
    with pytest.raises(kit.KitError, match="has none for new"):
        kit.submit(run, data)
    with pytest.raises(kit.KitError, match="no run for the test"):
        kit.submit("best", data)


def test_leaving_one_out_stays_available_and_says_that_it_is_not_the_tests(capsys):
    data = opposite_people(test=range(4))
    across, known = kit.train("erp-lr", data, leave_out=1), kit.train("erp-lr", data, scope="everyone")
    assert (across.record["protocol"]["label"], known.record["protocol"]["label"]) == ("LOGO", KNOWN)
    kit.submit(across, data)
    assert "validated for new people, but the test is on known people" in capsys.readouterr().err
    assert kit.submit("best", data).stem == known.name


def test_a_held_out_blocks_labels_reach_neither_its_models_nor_its_blend():
    data = Contest("known-people").dataset()
    flipped = [replace(s, labels=np.where(s.sessions == "1", 1 - s.labels, s.labels)) for s in data.train]
    blends = []
    for each in (data, replace(data, train=tuple(flipped))):
        blends.append(kit.blend([kit.train("erp-lr", each, scope=scope) for scope in ("everyone", "person")]))
    for first, second in zip(*(validation_outcome(blend).predictions for blend in blends)):
        assert np.array_equal(first.probabilities, second.probabilities) == (first.block == 0)


def test_sessions_are_held_out_whole_and_so_are_runs_of_one_class():
    mixed, runs = np.arange(48) % 2, np.arange(48) // 8 % 2
    blocks = blocks_of(
        {"a": mixed, "b": runs}, {"a": Timeline.of(48, np.repeat(["z", "y", "x"], 16)), "b": Timeline.of(len(runs))}
    )
    assert blocks["a"].tolist() == blocks["b"].tolist() == np.repeat([0, 1, 2], 16).tolist()


@pytest.mark.parametrize("model", ["csp-lda", "lowrank-lda", "toeplitz-lda", "power-lda", "templates", "tf-ridge"])
def test_three_trials_a_class_are_enough_even_if_a_person_lacks_one(model):
    rng, labels = np.random.default_rng(0), np.r_[np.tile([0, 1, 2], 6), np.tile([0, 1], 3)]
    signals = rng.normal(size=(24, 3, 50))
    signals[np.arange(24), labels] += 4 * np.sin(np.arange(50) * 1.2) * np.hanning(50)
    people, test = np.repeat(["a", "b", "c"], [9, 9, 6]), {"c": rng.normal(size=(5, 3, 50))}
    data = kit.Dataset.from_arrays(signals, labels, people, sfreq=50, test=test, metric="accuracy")
    run = kit.train(model, data, scope="person")
    assert run.score > 0.5
    assert kit.predict(run, data)["c"].sum(axis=-1) == pytest.approx(1, abs=1e-5)


def test_trials_may_end_before_their_event():
    rng, labels = np.random.default_rng(0), np.arange(60) % 2
    signals = rng.normal(size=(60, 2, 50))
    signals[:, 0] += labels[:, None] * np.linspace(0, 3, 50)
    data = kit.Dataset.from_arrays(signals, labels, np.zeros(60, int), sfreq=100, tmin=-0.62, metric="accuracy")
    assert data.layout.times[[0, -1]] == pytest.approx([-0.62, -0.13])
    assert kit.train("lowrank-lda", data, baseline="start").score > 0.9


def test_two_people_have_their_weights_learned():
    data = Contest("two-people", effect=3).dataset()
    blend = kit.blend([kit.train("templates", data), kit.train("theta-cov", data, band=(30, 40))])
    assert "weights" in blend.record["blend"]["learned"]
    assert blend.record["blend"]["weights"][0] > 0.7


def test_a_diagnosis_is_scored_by_person():
    contest = Contest("diagnosis", effect=0.6)
    run = kit.train("erp-lr", contest.dataset(), nested=False, metric="auc")
    people = pd.DataFrame([(part.labels[0], part.probabilities[:, 0, 1].mean()) for part in held_out(run)])
    positive, negative = (people[people[0] == label][1].to_numpy() for label in (1, 0))
    assert run.score == pytest.approx(np.mean(positive[:, None] > negative), abs=0.02)
    assert len(run.scores["paired"]) == 48


def test_the_range_narrows_as_the_test_grows():
    data = Contest().dataset()
    small, large = (kit.train("erp-lr", replace(data, test=data.test[:count])) for count in (1, 6))
    assert small.score == large.score
    assert np.ptp(large.scores["test_range"]) < 0.7 * np.ptp(small.scores["test_range"])


@pytest.mark.usefixtures("auto_in_this_process")
def test_centred_members_carry_the_blend_where_heads_differ_and_the_run_says_so_once(only, capsys):
    only("erp-lr")
    data, rng = Contest(effect=1.5).dataset(), np.random.default_rng(0)
    own_response = [replace(s, signals=s.signals + np.float32(rng.normal(0, 20, (6, 100)))) for s in data.train]
    run = kit.auto(replace(data, train=tuple(own_response)))
    assert run.record["blend"]["weights"][0] > 0.7
    capsys.readouterr()
    kit.submit(run, data)
    assert capsys.readouterr().err.count("the class shares of the training sessions") == 1


def test_a_blend_recentres_each_test_session_on_its_estimated_class_shares():
    contest = Contest("shifted-shares", effect=2, seed=1)
    data = contest.dataset()
    centred, plain = (kit.train("csp-lda", data, statistics=statistics) for statistics in ("own", "training"))
    blend = kit.blend([centred, plain])
    assert accuracy(blend, contest) > accuracy(kit.blend([centred, plain], weights=[1, 1]), contest) + 0.02
    assert accuracy(blend, contest) == pytest.approx(blend.score, abs=0.05)

    first, second = data.test[:2]
    both = replace(first, signals=np.r_[first.signals, second.signals], ids=None, sessions=np.repeat(["1", "2"], 60))
    apart, together = kit.predict(blend, data), kit.predict(blend, replace(data, test=(both,)))[first.id]
    np.testing.assert_allclose(together, np.r_[apart[first.id], apart[second.id]], atol=1e-4)


@pytest.mark.usefixtures("auto_in_this_process")
@pytest.mark.parametrize("command", [["auto"], ["train", "csp-lda"], ["train", "tsm-svm"]])
def test_without_centring_no_trial_depends_on_the_others(cli, only, command):
    only("erp-lr", "csp-lda", "self-trained-ts")
    cli("simulate", "data", "--situation", "shifted-shares")
    result, data = cli.json(*command, "--no-centring"), kit.load("data")
    assert not result["needs_like_mix"]
    subject = data.test[0]
    few = replace(data, test=(replace(subject, signals=subject.signals[:9], ids=None, sessions=None),))
    whole, alone = (kit.predict(result["run"], each)[subject.id] for each in (data, few))
    np.testing.assert_allclose(alone, whole[:9], atol=1e-4)
    assert not kit.repeat(result["run"], data).to_json()["needs_like_mix"]


@pytest.mark.parametrize("metric", ["accuracy", "auc", "subject_auc", "log_loss"])
def test_the_expected_range_holds_chance_where_validation_falls_below_it(metric):
    run = kit.train("erp-lr", opposite_people(test=["new"]), metric=metric)
    low, high = run.scores["test_range"]
    assert low < run.chance < high
    assert low <= run.score <= high


@pytest.mark.usefixtures("auto_in_this_process")
def test_a_mixed_test_gives_each_person_the_recipe_of_their_kind(only):
    only("erp-lr", "erp-lr-own")
    data = Contest("mixed").dataset()
    run = kit.auto(data)
    sent = kit.predict(run, data)
    for kind, person in (("known-people", data.test[0]), ("new-people", data.test[-1])):
        alone = kit.predict(run.record["halves"][kind], replace(data, test=(person,)))
        np.testing.assert_allclose(sent[person.id], alone[person.id], atol=1e-6)
    assert kit.submit("best", data).stem == "auto"
    assert kit.repeat(run, data).score == pytest.approx(run.score, abs=0.02)


def test_a_trial_that_cannot_be_judged_gets_the_best_answer_under_the_metric():
    rng, labels = np.random.default_rng(0), (np.arange(200) % 10 > 0).astype(int)
    signals = rng.normal(size=(200, 2, 20))
    test = {"t": np.full((3, 2, 20), np.nan)}
    data = kit.Dataset.from_arrays(signals, labels, np.arange(200) // 50, sfreq=40, test=test, metric="accuracy")
    assert pd.read_csv(kit.submit(kit.train("erp-lr", data), data))["prediction"].tolist() == [1, 1, 1]


def test_any_name_is_a_plain_key_in_the_archive_of_predictions(data):
    named = tuple(replace(own, id=name) for own, name in zip(data.test, ("file", "allow_pickle", "../up")))
    kit.predict(kit.train("erp-lr", data), replace(data, test=named), "out.npz")
    assert set(np.load("out.npz")) == {"file", "allow_pickle", "%2E.%2Fup"}


def test_many_people_get_grouped_folds_and_share_sums_in_bundles(monkeypatch):
    rng, labels = np.random.default_rng(0), np.arange(480) % 2
    signals = rng.normal(size=(480, 2, 20))
    signals[:, 0, 8:12] += labels[:, None]
    data = kit.Dataset.from_arrays(signals, labels, np.arange(480) // 6, sfreq=40, metric="auc")
    bundled = kit.train("erp-lr", data)
    monkeypatch.setattr("kit.validation.running.tasks._MANY_SUBJECTS", 1000)
    assert bundled.record["protocol"]["label"] == "grouped 5-fold"
    assert bundled.score == pytest.approx(kit.train("erp-lr", data).score, abs=1e-3)
