"""The metrics of numbers and votes, and the later ones of classes, against scikit-learn and SciPy."""

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as sk

from kit.scoring import metrics
from kit.targets.calibration import softmax
from kit.validation.measuring import measure
from kit.validation.predictions import HeldOut


def soft_log_loss(shares, probabilities):
    """Each trial counts once for each class, weighted by its share of the votes."""
    n, k = shares.shape
    return sk.log_loss(np.tile(np.arange(k), n), np.repeat(probabilities, k, axis=0), sample_weight=shares.ravel())


def average_precision(labels, probabilities):
    if probabilities.shape[1] == 2:
        return sk.average_precision_score(labels, probabilities[:, 1])
    return sk.average_precision_score(np.eye(probabilities.shape[1])[labels], probabilities)


REFERENCES = {
    "f1": lambda y, p: sk.f1_score(y, p.argmax(axis=1)),
    "weighted_f1": lambda y, p: sk.f1_score(y, p.argmax(axis=1), average="weighted"),
    "quadratic_kappa": lambda y, p: sk.cohen_kappa_score(y, p.argmax(axis=1), weights="quadratic"),
    "average_precision": average_precision,
    "rmse": sk.root_mean_squared_error,
    "mae": sk.mean_absolute_error,
    "nrmse": lambda y, p: sk.root_mean_squared_error(y, p) / y.std(),
    "r2": sk.r2_score,
    "pearson": lambda y, p: stats.pearsonr(y, p[:, 0]).statistic,
    "kl_divergence": lambda y, p: stats.entropy(y, p, axis=1).mean(),
    "log_loss": soft_log_loss,
}
each_metric = pytest.mark.parametrize("name", REFERENCES)


def draw(name, effect, seed, n_classes=2, n=240):
    """Labels of the metric's kind, skewed or uneven, and predictions that know `effect` of them."""
    rng, metric = np.random.default_rng(seed), metrics.find(name)
    if metric.reads == "numbers":
        labels = 5 + rng.gamma(2, size=n)
        return labels, (7 + effect * (labels - 7) + 0.3 * rng.normal(size=n))[:, None]
    labels = rng.choice(n_classes, n, p=softmax(-0.5 * np.arange(n_classes)))
    certain = np.eye(n_classes)[labels]
    probabilities = softmax(2 * effect * certain + 0.4 * rng.normal(size=certain.shape)).round(2)  # with ties
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    return (rng.multinomial(5, softmax(2 * certain)) / 5 if metric.soft else labels), probabilities


def measured(name, labels, predictions):
    people = enumerate(np.array_split(np.arange(len(labels)), 6))
    parts = [HeldOut(str(i), str(i), own, labels[own], predictions[own, None]) for i, own in people]
    return measure(parts, metrics.find(name), overlap=1.0)


@each_metric
@pytest.mark.parametrize("n_classes", [2, 4])
def test_the_score_is_the_references(name, n_classes):
    labels, predictions = draw(name, 0.3, 0, 2 if name == "f1" else n_classes)
    assert metrics.find(name).score_trials(predictions, labels) == pytest.approx(REFERENCES[name](labels, predictions))


@each_metric
def test_chance_is_the_best_answer_that_ignores_the_trials(name):
    metric, (labels, predictions) = metrics.find(name), draw(name, 0.3, 1)
    if name == "pearson":  # SciPy leaves it undefined for a constant
        assert metric.chance(predictions, labels) == pytest.approx(0)
        return
    if metric.reads == "numbers":
        answers = [[labels.mean()], [np.median(labels)], [6.0], [8.0]]
    else:
        usual = labels.mean(axis=0) if metric.soft else [0.5, 0.5]
        answers = [usual, [0.3, 0.7], [0.7, 0.3]]
    scores = [REFERENCES[name](labels, np.tile(answer, (len(labels), 1))) for answer in answers]
    if name == "weighted_f1":  # guessing each class as often as it occurs beats any constant
        scores.append(REFERENCES[name](np.repeat(labels, len(labels)), np.eye(2)[np.tile(labels, len(labels))]))
    assert metric.chance(predictions, labels) == pytest.approx(max(scores, key=lambda score: metric.sign * score))


@each_metric
def test_an_effect_is_found_and_the_interval_holds_the_true_score(name):
    metric, result = metrics.find(name), measured(name, *draw(name, 0.6, 2))
    low, high = result.uncertainty.interval
    assert result.uncertainty.p_value < 0.01
    assert (
        metric.sign * result.uncertainty.chance
        < metric.sign * result.uncertainty.chance_95
        < metric.sign * result.score
    )
    assert metric.limits[0] <= low < REFERENCES[name](*draw(name, 0.6, 3, n=5000)) < high <= metric.limits[1]


@each_metric
def test_noise_is_not_called_an_effect(name):
    assert np.median([measured(name, *draw(name, 0.0, seed, n=90)).uncertainty.p_value for seed in range(3)]) > 0.05
