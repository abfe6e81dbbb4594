import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats
from sklearn.metrics import roc_auc_score

import kit
from kit.scoring.auc import auc_curve
from kit.scoring.decisions import transfer_rate
from kit.scoring.statistics import cross_fitted, holm, paired_test, uncertainty
from kit.scoring.window import best_window


@given(st.integers(0, 10**6), st.sampled_from([2, 5, 1000]), st.sampled_from([2, 4]))
def test_auc_matches_scikit_learn_with_ties(seed, levels, n_classes):
    rng = np.random.default_rng(seed)
    labels, scores = rng.permutation(np.arange(21) % n_classes), rng.integers(levels, size=(21, 3, n_classes)) / levels
    classes = [1] if n_classes == 2 else range(n_classes)
    expected = [np.mean([roc_auc_score(labels == k, scores[:, t, k]) for k in classes]) for t in range(3)]
    assert auc_curve(scores, labels) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([], 0.5),
        ([(5, 14, 0.9)], 0.5),  # 9 samples are under 50 ms
        ([(5, 15, 0.9)], 0.9),
        ([(0, 10, 0.9), (20, 31, 0.6)], 0.6),  # the longest, not the highest
        ([(0, 10, 0.6), (20, 30, 0.9)], 0.6),  # the earliest among equals
        ([(0, 6, 0.9), (7, 13, 0.9)], 0.5),  # exactly 0.5 ends a run
        ([(30, 40, 0.7)], 0.7),
    ],
)
def test_window_rules(stretches, expected):
    curve = np.full(40, 0.5)
    for start, stop, value in stretches:
        curve[start:stop] = value
    assert best_window(curve, 200)[0] == pytest.approx(expected)


def test_subjects_count_alike_and_the_rate_sets_the_shortest_window():
    labels, subjects = np.r_[np.arange(4) % 2, np.arange(100) % 2], ["a"] * 4 + ["b"] * 100
    scores = np.zeros((104, 20))
    scores[:4, :6] = labels[:4, None]
    assert kit.window_auc(scores, labels, subjects, sfreq=100) == pytest.approx(0.75)
    assert kit.window_auc(scores, labels, subjects, sfreq=200) == 0.5


@pytest.mark.parametrize(
    ("scores", "labels", "cause"),
    [([0, np.nan], [0, 1], "NaN"), ([0, 1, 1], [0, 1], "one row a trial"), ([0, 1], [1, 1], "classes")],
)
def test_the_metric_refuses_bad_input(scores, labels, cause):
    with pytest.raises(kit.KitError, match=cause):
        kit.window_auc(scores, labels, [1, 1])


def test_transfer_rate():
    assert transfer_rate(1.0, 4, 2.0) == 60
    assert transfer_rate(0.9, 2, 60) == pytest.approx(1 - stats.entropy([0.9, 0.1], base=2))
    assert transfer_rate(0.2, 4, 1) == 0


def test_without_overlap_the_tests_are_students():
    values = np.random.default_rng(1).normal(0.03, 0.05, 12)
    student = stats.ttest_1samp(values, 0)
    p_value, interval = paired_test(values, 1)
    assert (p_value, *interval) == pytest.approx((student.pvalue, *student.confidence_interval()))
    luck = uncertainty(0.5 + values[:, None], 1e-9, 1, 200)
    assert luck.p_value == pytest.approx(student.pvalue / 2, abs=0.01)
    assert np.array(luck.interval) - 0.5 == pytest.approx(interval)


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])


def test_p_value_is_calibrated_where_folds_share_their_training_data():
    """A class-mean classifier under LOGO on noise. Ignoring the overlap calls too many sets significant."""
    rng, labels, alarms = np.random.default_rng(0), np.arange(40) % 2, {1: 0, 2: 0}
    for _ in range(400):
        noise = rng.normal(size=(12, 40, 30))
        contrasts = np.einsum("snf,n->sf", noise, 2 * labels - 1)
        scores = np.einsum("snf,sf->sn", noise, contrasts.sum(axis=0) - contrasts)
        curves = np.array([auc_curve(np.repeat(own[:, None, None], 2, axis=2), labels) for own in scores])
        for overlap in alarms:
            alarms[overlap] += uncertainty(curves, 41 / 4800, overlap, 200).p_value <= 0.05
    assert 0.01 < alarms[2] / 400 <= 0.08 < alarms[1] / 400


def test_a_window_that_the_data_chose_flatters_neither_the_interval_nor_a_comparison():
    """A class-mean classifier at each timepoint under LOGO on noise: each pair of subjects enters twice."""
    rng, above, chosen, crossed = np.random.default_rng(0), 0, [], []
    for _ in range(100):
        contrasts = ndimage.gaussian_filter1d(rng.normal(size=(8, 6, 40)), 2.5, mode="wrap")
        weights = contrasts.sum(axis=0) - contrasts
        curves = 0.5 + 0.1 * np.sum(contrasts * weights, axis=1) / np.linalg.norm(weights, axis=1)
        above += uncertainty(curves, 1e-9, 2, 40).interval[0] > 0.5
        chosen.append(best_window(curves.mean(axis=0), 40)[0])
        crossed.append(cross_fitted(curves, 2, 40).mean())
    assert above <= 3
    assert np.mean(chosen) > 0.51
    assert np.mean(crossed) == pytest.approx(0.5, abs=0.004)
