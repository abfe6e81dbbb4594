import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from helpers import random_spd
from hypothesis import given
from hypothesis import strategies as st
from lgcrct import local_riemannian_mean_blockwise
from pyriemann.estimation import Covariances
from pyriemann.geometry.mean import mean_logeuclid, mean_riemann
from pyriemann.geometry.tangentspace import tangent_space as reference_tangent_space

from kit import geometry
from kit.dsp.filters import analytic, bandpass
from kit.geometry.alignment import mean_covariance, trial_covariances, whitener

BOTH_PATHS = pytest.mark.parametrize("tuned", [True, False])
counts, sizes, seeds = st.sampled_from([1, 31, 33, 70]), st.sampled_from([1, 2, 5, 16]), st.integers(0, 10**6)
scales = st.integers(-12, 6).map(lambda power: 10.0**power)


def with_spectrum(values, count, seed):
    rotations = np.linalg.qr(np.random.default_rng(seed).normal(size=(count, len(values), len(values))))[0]
    return lambda function: (rotations * function(np.asarray(values))) @ rotations.mT


@BOTH_PATHS
def test_functions_match_scipy(tuned):
    matrices = random_spd(3, 8)
    for name in ("logm", "sqrtm", "expm"):
        expected = [getattr(scipy.linalg, name)(matrix) for matrix in matrices]
        np.testing.assert_allclose(getattr(geometry, name)(matrices, tuned=tuned), expected, atol=5e-5)


@given(counts, sizes, scales, seeds)
def test_kernels_match_their_oracle_at_any_scale_and_batch_size(count, size, scale, seed):
    matrices = random_spd(count, size, seed) * scale
    logs = geometry.logm(matrices, tuned=True)
    np.testing.assert_allclose(logs, geometry.logm(matrices, tuned=False), atol=2e-5)
    np.testing.assert_allclose(geometry.expm(logs, tuned=True), matrices, atol=2e-4 * scale)
    root = geometry.sqrtm(matrices, tuned=True)
    np.testing.assert_allclose(root @ root, matrices, atol=2e-5 * scale)


@given(st.lists(st.sampled_from([1.0, 1.0 + 1e-7, 3.0, 1e-4, 1e-9]), min_size=2, max_size=16), counts, scales, seeds)
def test_equal_and_far_apart_eigenvalues(values, count, scale, seed):
    of = with_spectrum(np.array(values) * scale, count, seed)
    np.testing.assert_allclose(geometry.logm(of(np.positive), tuned=True), of(np.log), atol=1e-4)


@given(st.integers(0, 7), counts, scales, seeds)
def test_rank_loss_stays_finite(rank, count, scale, seed):
    of = with_spectrum(scale * (np.arange(8) < rank), count, seed)
    assert np.isfinite(geometry.logm(of(np.positive), tuned=True)).all()
    np.testing.assert_allclose(geometry.sqrtm(of(np.positive), tuned=True), of(np.sqrt), atol=1e-5 * scale**0.5)


@BOTH_PATHS
def test_means_and_tangent_space_match_pyriemann(tuned):
    matrices = random_spd(50, 16)
    centre = mean_riemann(matrices)
    np.testing.assert_allclose(geometry.mean(matrices, tuned=tuned), centre, atol=1e-5)
    np.testing.assert_allclose(geometry.mean(matrices, "logeuclid", tuned=tuned), mean_logeuclid(matrices), atol=1e-5)
    expected = reference_tangent_space(matrices, centre)
    np.testing.assert_allclose(geometry.tangent_space(matrices, centre, tuned=tuned), expected, atol=1e-5)


@BOTH_PATHS
@pytest.mark.parametrize(("ours", "theirs"), [("scm", "scm"), ("lwf", "lwf"), ("oas", "oas"), ("schaefer", "sch")])
def test_sliding_covariances_match_pyriemann(ours, theirs, tuned):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(6, 6)) @ rng.normal(size=(35, 6, 50)) + 5
    found = geometry.sliding_covariances(signals, 20, 15, ours, tuned=tuned)
    expected = [Covariances(theirs).transform(signals[..., start : start + 20]) for start in (0, 15, 30)]
    np.testing.assert_allclose(found, np.stack(expected, axis=1), atol=1e-9)


@pytest.mark.parametrize("metric", ["riemann", "euclid"])
@pytest.mark.parametrize("k", [0, 2, 10])
def test_lgc_matches_the_package(metric, k):
    matrices, blocks = random_spd(45, 5), np.repeat([0, 1, 2], [30, 1, 14])
    expected = local_riemannian_mean_blockwise(matrices, blocks, k, metric)
    np.testing.assert_allclose(geometry.local_means(matrices, blocks, k, metric), expected, atol=1e-5)


@pytest.mark.parametrize("length", [200, 700])
def test_filters_match_scipy(length):
    signals = np.random.default_rng(0).normal(size=(3, 2, length)) + 50
    expected = scipy.signal.filtfilt(*scipy.signal.butter(4, (4, 8), "bandpass", fs=200), signals)
    np.testing.assert_allclose(bandpass(signals, 200, (4, 8)), expected, atol=1e-4)
    np.testing.assert_allclose(analytic(signals, 200, (4, 8)), scipy.signal.hilbert(expected), atol=1e-4)


@pytest.mark.parametrize("length", [2, 21, 255, 512, 601])
@pytest.mark.parametrize(
    ("sfreq", "band", "edges", "kind"),
    [
        (200, (0.5, 40), (0.5, 40), "bandpass"),
        (2000, (0.1, 0.5), (0.1, 0.5), "bandpass"),
        (100, (30, 49.5), (30, 49.5), "bandpass"),
        (200, (0, 20), 20, "lowpass"),
        (64, (30, 45), 30, "highpass"),
    ],
)
def test_every_kind_of_band_matches_scipy(length, sfreq, band, edges, kind):
    signals = np.random.default_rng(0).normal(size=(2, length)) + 5
    sections = scipy.signal.butter(4, edges, kind, fs=sfreq, output="sos")
    expected = scipy.signal.sosfiltfilt(sections, signals, padlen=min(6 * len(sections) + 3, length - 1))
    np.testing.assert_allclose(bandpass(signals, sfreq, band), expected, atol=2e-5)
    np.testing.assert_allclose(analytic(signals, sfreq, band), scipy.signal.hilbert(expected), atol=2e-5)
    every_fourth = analytic(signals, sfreq, band, step=4)
    np.testing.assert_allclose(every_fourth, scipy.signal.hilbert(expected)[..., 2::4], atol=2e-5)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(("band", "edges", "kind"), [((1, 45), (1, 45), "bandpass"), ((0, 4), 4, "lowpass")])
def test_long_traces_match_scipy_at_any_order_and_number(order, band, edges, kind):
    signals = np.random.default_rng(0).normal(size=(23, 3, 600)).astype(np.float32) + 5
    sections = scipy.signal.butter(order, edges, kind, fs=100, output="sos")
    expected = scipy.signal.sosfiltfilt(sections, signals, padlen=3 * (order * np.size(edges) + 1))
    np.testing.assert_allclose(bandpass(signals, 100, band, order), expected, atol=2e-5)


def test_an_open_band_leaves_the_signal_alone():
    signals = np.random.default_rng(0).normal(size=(2, 50))
    np.testing.assert_allclose(bandpass(signals, 200, (0, 100)), signals, atol=1e-6)
    np.testing.assert_allclose(analytic(signals, 200, (0, 500)), scipy.signal.hilbert(signals), atol=1e-5)


@pytest.mark.parametrize(("method", "metric"), [("subject", "euclid"), ("riemann",) * 2, ("logeuclid",) * 2])
def test_alignment_centres_a_subject_in_any_unit(method, metric):
    rng = np.random.default_rng(0)
    signals = 1e-6 * (np.eye(4) + 0.3 * rng.normal(size=(4, 4))) @ rng.normal(size=(40, 4, 100))
    aligned = whitener(mean_covariance(trial_covariances(signals), method), 1e-9) @ signals
    np.testing.assert_allclose(geometry.mean(trial_covariances(aligned), metric), np.eye(4), atol=0.01)


def test_robust_alignment_ignores_an_artefact():
    signals = np.random.default_rng(0).normal(size=(40, 4, 100))
    signals[3, 1] *= 100
    assert mean_covariance(trial_covariances(signals), "subject")[1, 1] > 100
    np.testing.assert_allclose(mean_covariance(trial_covariances(signals), "robust"), np.eye(4), atol=0.08)
