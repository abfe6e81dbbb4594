"""The metrics against scikit-learn, and the statistics of those that pool trials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as sk

import kit
from kit.data.layout import Layout
from kit.scoring import metrics
from kit.scoring.postprocessing import balancing_weights, learn_readout, merit
from kit.targets.calibration import softmax
from kit.validation.predictions import HeldOut
from kit.validation.summary import summarise

LAYOUT = Layout(100.0, 1, 1)


def sk_auc(labels, probabilities):
    if probabilities.shape[1] == 2:
        return sk.roc_auc_score(labels, probabilities[:, 1])
    return sk.roc_auc_score(labels, probabilities, multi_class="ovr")


REFERENCES = {
    "auc": sk_auc,
    "accuracy": lambda y, p: sk.accuracy_score(y, p.argmax(axis=1)),
    "balanced_accuracy": lambda y, p: sk.balanced_accuracy_score(y, p.argmax(axis=1)),
    "macro_f1": lambda y, p: sk.f1_score(y, p.argmax(axis=1), average="macro"),
    "kappa": lambda y, p: sk.cohen_kappa_score(y, p.argmax(axis=1)),
    "log_loss": sk.log_loss,
}


def two_classes(log_odds):
    return softmax(np.stack([0 * log_odds, log_odds], axis=-1))[:, None]


def as_parts(probabilities, labels):
    return [HeldOut(str(i), str(i), np.arange(len(y)), y, p) for i, (p, y) in enumerate(zip(probabilities, labels))]


@given(st.integers(0, 10**6), st.sampled_from([2, 4]), st.sampled_from([1, 3]))
def test_each_metric_matches_scikit_learn(seed, n_classes, n_times):
    rng = np.random.default_rng(seed)
    labels = [np.r_[np.arange(n_classes), rng.integers(n_classes, size=size)] for size in (5, 30)]
    probabilities = [rng.dirichlet(np.ones(n_classes), (len(own), n_times)) for own in labels]
    verdicts = [own.mean(axis=1) for own in probabilities]
    expected = {name: score(np.concatenate(labels), np.concatenate(verdicts)) for name, score in REFERENCES.items()}
    expected["subject_auc"] = np.mean([sk_auc(*pair) for pair in zip(labels, verdicts)])
    assert {name: metrics.find(name).score(probabilities, labels, 100) for name in expected} == pytest.approx(expected)


def test_chance_is_what_knowing_only_the_shares_gives():
    labels = [(np.arange(100) < 10).astype(int)] * 4
    parts = as_parts([np.tile([0.9, 0.1], (100, 1, 1))] * 4, labels)
    expected = {"auc": 0.5, "subject_auc": 0.5, "accuracy": 0.9, "balanced_accuracy": 0.5, "macro_f1": 0.5, "kappa": 0}
    for name, chance in (expected | {"log_loss": stats.entropy([0.9, 0.1])}).items():
        scores = summarise(parts, LAYOUT, 2.0, metrics.find(name))
        assert scores["chance"] == pytest.approx(chance)
        assert scores["p_value"] > 0.4


def test_for_equal_subjects_the_jackknife_is_students_test():
    labels = np.arange(200) % 2
    rights = [104, 150, 96, 130, 120, 141]
    decided = [np.where(np.arange(200) < right, labels, 1 - labels) for right in rights]
    parts = as_parts([np.eye(2)[own][:, None] for own in decided], [labels] * 6)
    scores = summarise(parts, LAYOUT, 1.0, metrics.find("accuracy"))
    accuracies = np.divide(rights, 200)
    assert scores["p_value"] == pytest.approx(stats.ttest_1samp(accuracies, 0.5, alternative="greater").pvalue)
    assert scores["interval"] == pytest.approx(stats.ttest_1samp(accuracies, 0.5).confidence_interval())
    assert list(scores["paired"].values()) == pytest.approx(accuracies)


@pytest.mark.parametrize(
    "name", [name for name, metric in metrics.BUILT_IN.items() if metric.reads != "numbers" and not metric.reads_frames]
)
def test_a_subject_who_lacks_a_class_stops_no_metric(name):
    rng = np.random.default_rng(0)
    labels = [np.arange(40) % 2] * 3 + [np.ones(9, int)]
    probabilities = [two_classes(4 * own - 2 + rng.normal(size=len(own))) for own in labels]
    scores = summarise(as_parts(probabilities, labels), LAYOUT, 1.0, metrics.find(name))
    assert scores["score"] == pytest.approx(metrics.find(name).score(probabilities, labels, 100))
    assert scores["p_value"] < 0.05
    assert scores["interval"][0] <= scores["score"] <= scores["interval"][1]


def test_people_are_not_standardised_for_their_confidence_alone():
    rng, labels = np.random.default_rng(0), [np.arange(200) % 2] * 8
    scores = [size * (3 * own - 1.5 + rng.normal(size=200)) for size, own in zip([0.5, 1.5] * 4, labels)]
    assert learn_readout(metrics.find("accuracy"), list(map(two_classes, scores)), labels).by_subject == "none"


def test_people_are_made_comparable_only_where_that_helps():
    rng, auc = np.random.default_rng(0), metrics.find("auc")
    labels = [np.arange(200) % 2] * 8
    shifted = [two_classes(own + rng.normal(size=200) + rng.normal(0, 3)) for own in labels]
    assert merit(auc, shifted, labels, 100) > 0.73 > 0.65 > auc.score(shifted, labels, 100)
    uneven = [(rng.random(200) < share).astype(int) for share in np.linspace(0.1, 0.9, 8)]
    comparable = [two_classes(2 * own + rng.normal(size=200)) for own in uneven]
    assert learn_readout(auc, comparable, uneven).by_subject == "none"


def test_each_metric_gets_its_own_threshold_and_calibration():
    rng = np.random.default_rng(0)
    labels = [(rng.random(1000) < 0.1).astype(int) for _ in range(4)]
    exact = [own + rng.normal(size=1000) - 0.5 - np.log(9) for own in labels]
    timid, truthful = [two_classes(0.2 * own - 3) for own in exact], [two_classes(own) for own in exact]
    found = {name: merit(metrics.find(name), timid, labels, 100) for name in REFERENCES}
    assert found["balanced_accuracy"] == pytest.approx(stats.norm.cdf(0.5), abs=0.025)
    assert found["accuracy"] > 0.89 and found["macro_f1"] > 0.6 and found["kappa"] > 0.2
    assert -found["log_loss"] == pytest.approx(metrics.find("log_loss").score(truthful, labels, 100), abs=0.003)
    weighted = truthful[0][:, 0] * balancing_weights(truthful[0][:, 0], labels[0])
    assert REFERENCES["balanced_accuracy"](labels[0], weighted) > 0.65


@pytest.mark.parametrize("name", ["macro_f1", "kappa"])
@pytest.mark.parametrize("one_in", [2, 9])
def test_a_threshold_keeps_clear_of_both_classes_where_a_model_is_certain(name, one_in):
    labels = (np.arange(90) % one_in == 0).astype(int)
    readout = learn_readout(metrics.find(name), [two_classes(6.0 * labels - 3)] * 4, [labels] * 4)
    for shift in (-0.5, 0.5):
        assert readout.decisions(two_classes(6.0 * labels - 3 + shift)).tolist() == labels.tolist()


def test_a_plugins_metric_is_checked(monkeypatch):
    monkeypatch.setattr(metrics, "_plugins", {})
    with pytest.raises(kit.KitError, match="built-in"):
        metrics.register_metric("auc")
    metrics.register_metric("broken")(lambda truth, predicted: truth.no_such_thing)
    metrics.register_metric("void")(lambda truth, predicted: np.nan)
    parts = as_parts([two_classes(np.arange(4.0))], [np.arange(4) % 2])
    for name, cause in (("broken", "no_such_thing"), ("void", "undefined")):
        with pytest.raises(kit.KitError, match=cause):
            summarise(parts, LAYOUT, 1.0, metrics.find(name))
