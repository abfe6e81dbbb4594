"""A blend's weights and time window go only as far as the evidence."""

import numpy as np
import pytest
from scipy.optimize import nnls
from sklearn.linear_model import LogisticRegression

from kit.data.challenge.situation import Situation
from kit.data.layout import Layout
from kit.ensemble import stacking
from kit.ensemble.choices import FixedChoices
from kit.ensemble.learning import RecipeLearner
from kit.ensemble.nested import Evidence
from kit.ensemble.portfolio import prior_of
from kit.scoring.metrics import WINDOW_AUC
from kit.targets.calibration import softmax

LAYOUT = Layout(20.0, 1, 20, classes=("a", "b"))
MODELS = ["bayes-scan", "lowrank-lda", "fbts-graph"] + ["erp-lr"] * 7


def evidence(effects, seed, n_times=1, sizes=1.0, n_trials=600):
    """14 subjects' predictions from members with these values of Cohen's d."""
    rng, labels = np.random.default_rng(seed), np.arange(n_trials) % 2
    items = []
    for subject in range(14):
        scores = (
            rng.normal(size=(len(effects), n_trials, n_times))
            + np.reshape(effects, (len(effects), 1, -1)) * labels[:, None]
        )
        scores *= np.reshape(sizes, (-1, 1, 1))
        members = softmax(np.stack([0 * scores, scores], axis=-1)).astype(np.float32)
        items.append(Evidence(list(members), labels, str(subject)))
    return items


def learned(items, models=MODELS):
    priors, centred = np.array([prior_of(model, "new") for model in models]), np.zeros(len(models), bool)
    return RecipeLearner(FixedChoices(), priors, centred, LAYOUT, WINDOW_AUC, Situation())(items)


@pytest.fixture
def unpenalised(monkeypatch):
    for name, value in {"PENALTY": 0, "RIDGE": 0, "LEAST_SLOPE": 1e-9}.items():
        monkeypatch.setattr(stacking, name, value)


@pytest.mark.usefixtures("unpenalised")
def test_without_its_penalties_the_stack_is_a_logistic_regression():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(500, 3))
    labels = (features @ [1.0, 0.5, 2.0] + rng.logistic(size=500) > 1).astype(int)
    stack = stacking.fit_stack([features.T[..., None] * [-0.5, 0.5]], [labels], np.ones(3))
    reference = LogisticRegression(C=1e9, tol=1e-8).fit(features, labels)
    np.testing.assert_allclose(stack.slope * stack.weights, reference.coef_[0], atol=5e-3)
    assert np.diff(stack.bias) == pytest.approx(reference.intercept_, abs=5e-3)


@pytest.mark.usefixtures("unpenalised")
def test_for_numbers_it_is_non_negative_least_squares():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(300, 3))
    features -= features.mean(axis=0)
    labels = 700 + 50 * (features @ [1.0, -1.0, 2.0] + rng.normal(size=300))
    stack = stacking.fit_stack([features.T[..., None]], [labels], np.ones(3))
    np.testing.assert_allclose(stack.slope * stack.weights, nnls(features, labels - labels.mean())[0], atol=0.2)
    assert stack.bias == pytest.approx([labels.mean()], abs=0.1)


def test_lucky_members_do_not_take_over_from_the_prior():
    weights = np.array([learned(evidence([0.06] + [0] * 9, seed)).weights for seed in range(8)])
    assert weights[:, 0].mean() > 0.6


def test_members_that_all_validate_below_chance_keep_their_prior_weights():
    items = evidence([-0.3, -0.1], 0)
    recipe = learned(items, ["erp-lr"] * 2)
    assert recipe.weights == pytest.approx((0.5, 0.5), abs=0.05)
    blend, members = recipe.apply(items[0].members, LAYOUT), np.mean(items[0].members, axis=0)
    assert np.corrcoef(blend[:, 0, 1], members[:, 0, 1])[0, 1] > 0.95


def test_strong_evidence_overrules_the_prior():
    weights = learned(evidence([0, 1] + [0] * 8, 0)).weights
    assert weights[1] > 0.8


def test_a_timid_member_counts_as_much_as_a_bold_one():
    weights = learned(evidence([0.5, 0.5], 0, sizes=[1, 0.01]), ["erp-lr"] * 2).weights
    assert weights == pytest.approx((0.5, 0.5), abs=0.05)


def test_a_window_is_pooled_only_where_it_is_clearly_better():
    brief = np.zeros((1, 20))
    brief[0, 8:12] = 0.3
    assert learned(evidence(brief, 0, 20), ["theta-lda"]).pool == (0.4, 0.55)
    assert [learned(evidence(0 * brief, seed, 20), ["theta-lda"]).pool for seed in range(4)] == ["trial"] * 4


def test_for_numbers_a_few_new_subjects_means_do_not_outweigh_their_trials():
    """The first member happens to hit the four subjects' means. The second follows every trial, beside an offset."""
    rng, means, offsets = np.random.default_rng(0), np.array([-3, -1, 1, 3]), np.array([2, -2, 2, -2])
    deviations = rng.normal(size=(4, 200))
    labels = list(means[:, None] + deviations)
    lucky, tracking = means[:, None] + rng.normal(0, 0.1, (4, 200)), (means + offsets)[:, None] + deviations
    scores = list(np.stack([lucky, tracking], axis=1)[..., None])
    known, new = (stacking.fit_stack(scores, labels, np.ones(2), new_subjects=is_new) for is_new in (False, True))
    assert known.weights[1] < 0.3 < 0.55 < new.weights[1]
