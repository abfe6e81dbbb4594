"""Batches, schedules, augmentation, devices, and the parts of the compact networks that are plain arrays."""

import multiprocessing
import sys
import threading
from itertools import islice

import numpy as np
import pytest
import scipy.linalg
from helpers import random_spd
from sklearn.linear_model import LogisticRegression

import kit
from kit.models import registry
from kit.models.base import Labelled
from kit.models.neural.backend import tf
from kit.models.neural.log_covariances import centred_logs
from kit.models.neural.networks.compact_spddgnet import CompactSPDDGNet, Design
from kit.models.neural.training import augmentation, devices, stacking, trainer
from kit.models.neural.training.batches import TrainingSet
from kit.models.neural.training.schedule import Plateau

# This must happen before TensorFlow's first operation, so while the tests are collected.
tf.config.set_logical_device_configuration(
    tf.config.list_physical_devices("CPU")[0], [tf.config.LogicalDeviceConfiguration()] * 2
)

RNG = np.random.default_rng(0)


def numbered_subjects(count, labels):
    """Each trial's features (2, 30) hold its number, from 100 x the subject's."""
    numbers = np.arange(len(labels), dtype=np.float32)[:, None, None] + np.zeros((2, 30), np.float32)
    return [Labelled(numbers + 100 * subject, np.asarray(labels)) for subject in range(count)]


def test_early_stopping_watches_whole_training_subjects():
    subjects = numbered_subjects(13, np.arange(4) % 2)
    fitting, watched = kit.make_model("eeg-tcnet", form="published").set_aside(subjects, RNG)
    assert (len(watched), {*fitting, *watched}, {*fitting} & {*watched}) == (2, set(subjects), set())


def test_the_published_spddgnet_watches_a_fifth_of_everyones_trials():
    subjects = numbered_subjects(3, np.arange(20) % 2)
    parts = kit.make_model("fb-spddgnet", form="published").set_aside(subjects, RNG)
    for subject, fitting, watched in zip(subjects, *parts, strict=True):
        assert watched.labels.tolist().count(1) == watched.labels.tolist().count(0) == 2
        assert sorted([*fitting.features[:, 0, 0], *watched.features[:, 0, 0]]) == subject.features[:, 0, 0].tolist()


def test_the_plateau_halves_the_rate_and_then_ends():
    plateau, seen = Plateau(kit.make_model("eeg-tcnet", form="published", rate=1.0)), []
    for loss in (3, 2, 2, 4, 4, 4, 4):
        seen.append((plateau.improves(loss), plateau.rate, plateau.is_over))
    assert seen == [(True, 1, False)] * 2 + [(False, 1, False)] * 2 + [(False, 0.5, False)] * 2 + [(False, 0.5, True)]


@pytest.mark.parametrize(("balance", "share"), [(False, 1 / 8), (True, 1 / 2)])
def test_batches_keep_trials_with_their_labels_and_can_balance_them(balance, share):
    data = TrainingSet(numbered_subjects(2, np.arange(32) % 8 // 7), 2, np.float32(1), 16, balance)
    features, slots, targets = map(np.concatenate, zip(*islice(data.batches(RNG), data.steps_an_epoch)))
    subjects, trials = np.divmod(features[:, 0, 0], 100)
    np.testing.assert_array_equal(slots, subjects + 1)
    np.testing.assert_array_equal(targets[:, 1], trials % 8 == 7)
    assert targets[:, 1].mean() == share


def test_recombination_stays_within_a_subject_and_class():
    data = augmentation.AugmentedSet(
        numbered_subjects(3, np.arange(10) % 2), 2, np.float32(1), 30, False, ["recombine"]
    )
    features, slots, targets = next(data.batches(RNG))
    assert np.ptp(features, axis=2).any()
    assert (slots - 1 == features.T // 100).all()
    assert (targets[:, 1] == features.T % 2).all()


def test_mixup_mixes_signals_and_targets_alike():
    targets = np.eye(2, dtype=np.float32)[np.arange(8) % 2]
    signals, mixed = augmentation.mixup(np.tile(targets[:, 1, None, None], (1, 2, 5)), targets, RNG)
    np.testing.assert_allclose(signals[:, 0, 0], mixed[:, 1])
    assert 0 < np.abs(mixed - targets).min() < np.abs(mixed - targets).max() < 0.5


def test_shifts_are_small_and_channels_are_dropped_whole():
    ramp = np.arange(100, dtype=np.float32).reshape(1, 1, -1)
    assert {augmentation.shift(ramp, RNG)[0, 0, 50] for _ in range(99)} == set(range(47, 54))
    dropped = augmentation.drop_channels(np.ones((500, 2, 8, 5), np.float32), RNG)
    assert not np.ptp(dropped, axis=(1, 3)).any()
    assert (np.mean(dropped == 0), dropped.mean()) == pytest.approx((0.1, 1), abs=0.02)


def test_path_weights_are_a_logistic_regression_that_ignores_a_misleading_path():
    labels = (RNG.random(600) < 0.3).astype(int)
    scores = RNG.normal(size=(600, 3)) + labels[:, None] * [1.5, 0.7, -1]
    weights, bias = stacking.path_weights(np.stack([-scores, scores], axis=-1), labels)
    spreads = scores.std(axis=0)[:2]
    expected = LogisticRegression(C=0.4, tol=1e-8).fit(scores[:, :2] / spreads, labels)  # logits differ by 2 x scores
    np.testing.assert_allclose(2 * weights, [*expected.coef_[0] / spreads, 0], atol=0.01)
    assert bias[1] - bias[0] == pytest.approx(expected.intercept_[0], abs=0.01)


def test_a_subjects_logarithms_are_centred_and_blind_to_its_mixing_of_channels():
    covariances, mixing = random_spd(30, 4)[:, None], RNG.normal(size=(4, 4))
    logs, mixed = (centred_logs(own, 1e-12, 0.5) for own in (covariances, 1e-12 * mixing @ covariances @ mixing.T))
    np.testing.assert_allclose(logs.mean(axis=0), 0, atol=1e-6)
    assert np.sum(logs**2) / 30 == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(np.linalg.eigvalsh(mixed), np.linalg.eigvalsh(logs), atol=1e-4)  # equal up to a rotation


def test_the_compact_module_rotates_the_covariances_themselves():
    design = Design(n_classes=2, slots=2, size=4, rotation=True, bias=False, pull=0, push=0)
    module, (matrix,) = CompactSPDDGNet(RNG, (1, 1, 4, 4), design).module, random_spd(1, 4)
    module.rotation.assign(RNG.normal(size=(2, 1, 4, 4)))
    logs = np.float32(scipy.linalg.logm(matrix)).reshape(1, 1, 1, 4, 4)
    rotated = scipy.linalg.expm(module.call(logs, tf.eye(4)[None], tf.constant([1])).numpy()[0, 0, 0])
    assert np.abs(rotated - matrix).max() > 0.01
    np.testing.assert_allclose(np.linalg.eigvalsh(rotated), np.linalg.eigvalsh(matrix), rtol=1e-4)


def test_workers_take_the_devices_in_turn_and_get_the_same_result(monkeypatch):
    """Two logical CPUs stand in for two GPUs."""
    monkeypatch.setattr(devices, "ACCELERATOR", "CPU")
    signals, labels, results = RNG.normal(size=(16, 3, 40)), np.arange(16) % 2, []
    for worker, device in (("LokyProcess-3", "CPU:1"), ("LokyProcess-4", "CPU:0")):
        monkeypatch.setattr(multiprocessing.current_process(), "name", worker)
        monkeypatch.setattr(trainer, "_local", threading.local())
        model = kit.make_model("eeg-tcnet", sfreq=40, form="published", dilations=[1], filters=2, epochs=2, patience=0)
        results.append(model.fit(signals, labels).predict_proba(signals))
        (used,) = trainer._local.trainers.values()
        for variable in (*used.network.weights, *used.training.optimiser.variables):
            assert variable.value.device.endswith(device)
        assert devices.choose_device(uses_eigh=True).endswith("CPU:0")
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("name", [name for name, place in registry.BUILT_IN.items() if place.startswith("neural.")])
def test_without_tensorflow_a_network_says_so_before_any_work(name, data, monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    monkeypatch.setattr(registry.find(name).factory, "features", None)
    with pytest.raises(kit.KitError, match=r"TensorFlow is not installed.*\[neural\]"):
        kit.train(name, data, jobs=1)
