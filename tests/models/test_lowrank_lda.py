"""What `lowrank-lda` does about weak evidence, and about a person whose response is their own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.stats import multivariate_normal
from sklearn.metrics import roc_auc_score

import kit
from kit.models.waveform import denoising
from kit.models.waveform.denoising import Axis, denoise
from kit.runs.run import held_out

AS_RELEASED = {"denoise": False, "adapt": 0, "shrinkage": 2}


def random_axis(size, rng):
    noise, evoked = (factor @ factor.T for factor in rng.normal(size=(2, size, size + 2)))
    return Axis(noise / noise.diagonal().mean(), evoked / evoked.diagonal().mean())


def test_denoising_is_the_posterior_mean_under_a_mixture_of_normal_priors():
    """Worked out with whole covariance matrices, and SciPy's density for the evidence."""
    rng = np.random.default_rng(0)
    space, time = random_axis(3, rng), random_axis(4, rng)
    seen = 2 * rng.normal(size=(3, 4))

    def covariances(axis):
        noise = axis.noise + 0.01 * np.eye(len(axis.noise))
        like_evoked = sqrtm(noise) @ (axis.evoked + 0.3 * np.eye(len(noise))) @ sqrtm(noise)
        return noise, noise @ noise, like_evoked

    in_space, in_time = covariances(space), covariances(time)
    noise = 0.5 * np.kron(in_space[0], in_time[0])
    shapes = [np.kron(spatial, temporal) for spatial in in_space[1:] for temporal in in_time]
    priors = [size * shape / np.trace(np.linalg.solve(noise, shape)) for shape in shapes for size in denoising._SIZES]
    evidence = [multivariate_normal(cov=prior + noise).pdf(seen.ravel()) for prior in priors]
    means = [prior @ np.linalg.solve(prior + noise, seen.ravel()) for prior in priors]

    found = denoise(np.array([-seen, seen]), np.array([0.5, 0.5]), space, time)
    np.testing.assert_allclose(found[1].ravel(), np.average(means, axis=0, weights=evidence), atol=1e-8)


def test_it_beats_its_plain_form_where_a_third_of_the_labels_are_wrong(real):
    data, rng, gains = kit.load(real / "erp"), np.random.default_rng(0), []
    truth = {subject.id: subject.labels for subject in data.train}

    def true_auc(run):
        parts = held_out(run)
        return np.mean([roc_auc_score(truth[p.subject][p.trials], p.probabilities[:, 0, 1]) for p in parts])

    for _ in range(3):
        train = [replace(subject, labels=subject.labels ^ (rng.random(len(subject)) < 1 / 3)) for subject in data.train]
        flipped = replace(data, train=tuple(train))
        new, plain = (kit.train("lowrank-lda", flipped, nested=False, **options) for options in ({}, AS_RELEASED))
        gains.append(true_auc(new) - true_auc(plain))
    assert np.mean(gains) > 0.01


def responses(latencies, rng, n_classes=2):
    """60 trials a person. Each class but the first has a bump on a channel of its own."""
    labels, times = np.arange(60 * len(latencies)) % n_classes, np.arange(100) / 100
    bumps = np.exp(-(((times - np.repeat(latencies, 60)[:, None]) / 0.06) ** 2))
    channels = np.eye(4)[labels] * (labels > 0)[:, None]
    return rng.normal(size=(len(labels), 4, 100)) + 1.5 * channels[..., None] * bumps[:, None], labels


@pytest.mark.parametrize("n_classes", [2, 3])
def test_adapting_finds_a_response_that_comes_later_than_everyone_elses(n_classes):
    rng = np.random.default_rng(0)
    signals, labels = responses([0.4] * 3, rng, n_classes)
    newcomers = [responses([0.48], rng, n_classes) for _ in range(8)]

    def mean_auc(adapt):
        model = kit.make_model("lowrank-lda", sfreq=100, adapt=adapt).fit(signals, labels)
        return np.mean([roc_auc_score(truth == 1, model.predict_proba(own)[:, 1]) for own, truth in newcomers])

    assert mean_auc(1) > mean_auc(0) + 0.02


def test_adapting_costs_little_where_a_persons_trials_are_too_few_to_teach_anything():
    rng, labels = np.random.default_rng(0), np.arange(12 * 60) % 2
    signals = rng.normal(size=(len(labels), 128, 50))
    signals[labels == 1, :16, 15:25] += 0.25
    people = np.arange(len(labels)) // 60
    known = people < 5
    model = kit.make_model("lowrank-lda", sfreq=50).fit(signals[known], labels[known], groups=people[known])

    def auc(adapt):
        probabilities = model.set_params(adapt=adapt).predict_proba(signals[~known], groups=people[~known])
        return roc_auc_score(labels[~known], probabilities[:, 1])

    assert auc(1) > auc(0) - 0.01 > 0.8


def test_without_centring_each_trial_is_judged_by_itself():
    signals, labels = responses([0.4] * 2, np.random.default_rng(0))
    options = {"centre": "none", "align": "none", "artefact_limit": None}
    model = kit.make_model("lowrank-lda", sfreq=100, **options).fit(signals, labels)
    np.testing.assert_allclose(model.predict_proba(signals[:7]), model.predict_proba(signals)[:7], atol=1e-5)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_person_with_very_few_trials_still_gets_probabilities(count):
    signals, labels = responses([0.4] * 2, np.random.default_rng(0))
    model = kit.make_model("lowrank-lda", sfreq=100).fit(signals, labels)
    np.testing.assert_allclose(model.predict_proba(signals[:count]).sum(axis=1), 1, atol=1e-6)


@pytest.mark.parametrize("model", ["lowrank-lda", "power-lda"])
def test_four_trials_of_three_classes_are_enough(model):
    """Then the spread around the mean trial stands in for that within the classes."""
    signals = np.random.default_rng(0).normal(size=(4, 4, 100))
    signals[:2] += 5 * np.sin(np.arange(100) / 3)
    fitted = kit.make_model(model, sfreq=100).fit(signals, [0, 0, 1, 2])
    assert fitted.predict(signals)[:2].tolist() == [0, 0]
