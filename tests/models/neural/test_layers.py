"""The tuned layers against stock Keras, and the SPD layers against finite differences."""

import numpy as np
import pytest
import scipy.linalg
from helpers import random_spd

from kit.geometry import mean
from kit.models.neural.backend import keras, tf
from kit.models.neural.layers import basic, convolution, spd
from kit.models.neural.layers.centring import Centring
from kit.models.neural.networks.base import Batch
from kit.models.neural.networks.classifier import ccsa_loss
from kit.models.neural.networks.dense_tcnet import Blocks, DenseTCNet

RNG = np.random.default_rng(0)


def test_the_tuned_step_has_the_loss_and_gradients_of_stock_keras():
    from benchmarks.peers.stock_tcnet import build, loss

    stock, network = build(60, 3, dropout=0), DenseTCNet(RNG, 3, 2, Blocks(32, 5, (1, 2, 4, 8), 0))
    convolutions = [layer for layer in stock.layers if isinstance(layer, keras.layers.SeparableConv1D)]
    gate, head = (layer for layer in stock.layers if type(layer) is keras.layers.Conv1D)
    pairs = [(network.gate.kernel, gate.kernel), (network.head.kernel, head.kernel)]
    for block, layer in zip(network.blocks, convolutions):
        pairs += [(block.depthwise, layer.depthwise_kernel), (block.pointwise, layer.pointwise_kernel)]
    for ours, theirs in pairs:
        theirs.assign(ours.numpy().reshape(theirs.shape))
    signals, labels = np.float32(RNG.normal(size=(8, 3, 60))), np.arange(8) % 2
    with tf.GradientTape(persistent=True) as tape:
        found = network.objective(Batch(signals, None, [None] * 4, True), tf.one_hot(labels, 2), False)
        expected = loss(np.float32(np.tile(labels[:, None, None], (1, 60, 1))), stock(signals.mT, training=True))
    assert float(found) == pytest.approx(float(expected), abs=1e-5)
    for ours, theirs in pairs:
        gradient = tape.gradient(expected, theirs).numpy().reshape(ours.shape)
        np.testing.assert_allclose(tape.gradient(found, ours), gradient, atol=2e-5)


@pytest.mark.parametrize("taps", [5, 16, 40])
def test_convolutions_match_tensorflows(taps):
    values, kernel = tf.random.stateless_normal((2, 50, 3), (0, 1)), tf.random.stateless_normal((taps, 3, 3), (0, 2))
    expected = tf.nn.conv1d(values, kernel * tf.eye(3), 1, "SAME")
    np.testing.assert_allclose(convolution.long_depthwise(values, tf.linalg.diag_part(kernel)), expected, atol=1e-4)
    np.testing.assert_allclose(
        convolution.convolve(values, kernel, 2), tf.nn.conv1d(values, kernel, 2, "VALID"), atol=1e-4
    )


def test_dropout_drops_its_share_independently():
    first, second = (basic.dropout(tf.ones((300, 100)), 0.3, tf.constant(key, tf.uint32)).numpy() for key in (7, 10**9))
    assert (np.mean(first == 0), first.mean()) == pytest.approx((0.3, 1), abs=0.01)
    for other in (second, np.roll(first, 1), np.roll(first, 1, axis=0)):
        assert abs(np.corrcoef(first.ravel(), other.ravel())[0, 1]) < 0.02


def _module(matrices):
    module = Centring(1, 1, 4, scale=True, rotate=True, bias=True)
    module.variances.assign([[2.0]])
    module.rotation.assign(np.triu(np.full((1, 1, 4, 4), 0.3)))
    module.bias.assign(np.full((1, 1, 4, 4), 0.1))
    return module.call(matrices, [0])


OPERATIONS = {
    "log": lambda x: spd.Spectrum(x).log(),
    "rectify": lambda x: spd.Spectrum(x).rectified(0.7),
    "power": lambda x: spd.Spectrum(x).power(-0.5),
    "exp": lambda x: spd.Spectrum(x).exp(),
    "covariance": spd.covariance,
    "bimap": lambda x: spd.BiMap(np.random.default_rng(0), 1, 4, 3, 2).call(x),
    "module": _module,
}


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("values", [(0.3, 0.9, 2, 5), (1, 1, 1, 1), (0.5, 2, 2, 2 + 1e-9)])
def test_spd_gradients_match_finite_differences(name, values):
    rotation = np.linalg.qr(RNG.normal(size=(4, 4)))[0]
    point, direction = tf.constant((rotation * values @ rotation.T)[None, None]), random_spd(1, 4)[None] - np.eye(4)

    def scalar(matrices):
        return tf.reduce_sum(tf.sin(OPERATIONS[name](matrices) + 0.3))

    with tf.GradientTape() as tape:
        tape.watch(point)
        value = scalar(point)
    expected = (scalar(point + 1e-5 * direction) - scalar(point - 1e-5 * direction)) / 2e-5
    assert np.sum(tape.gradient(value, point) * direction) == pytest.approx(float(expected), rel=1e-5)


def test_rotation_and_bias_have_true_gradients_at_the_identity():
    module, matrices = Centring(1, 1, 4, scale=False, rotate=True, bias=True), tf.constant(random_spd(1, 4)[None])

    def scalar():
        return tf.reduce_sum(tf.sin(module.call(matrices, [0])))

    for weight in (module.rotation, module.bias):
        with tf.GradientTape() as tape:
            value = scalar()
        direction, ends = RNG.normal(size=weight.shape), []
        slope = np.sum(tape.gradient(value, weight) * direction)
        for step in (1e-4, -1e-4, 0):
            weight.assign(step * direction)
            ends.append(float(scalar()))
        assert slope == pytest.approx((ends[0] - ends[1]) / 2e-4, rel=1e-3)


def test_log_eig_matches_scipy():
    (matrix,) = random_spd(1, 6)
    np.testing.assert_allclose(spd.Spectrum(tf.constant(matrix)).log(), scipy.linalg.logm(matrix), atol=1e-9)


def test_the_module_centres_and_scales_a_subject_and_its_running_mean_agrees():
    matrices, slots = np.float32(7 * random_spd(40, 4)[:, None]), np.ones(40, np.int32)
    measured, running = (Centring(2, 1, 4, scale=True, rotate=False, bias=False) for _ in range(2))
    measured.measure(matrices, 1)
    result = measured.call(tf.constant(matrices), slots)
    np.testing.assert_allclose(mean(result.numpy()[:, 0].astype(float)), np.eye(4), atol=1e-4)
    assert np.sum(spd.Spectrum(result).log() ** 2) / 40 == pytest.approx(1, abs=1e-3)
    for _ in range(90):
        running.call(tf.constant(matrices), slots, training=True)
    np.testing.assert_allclose(running.means.numpy(), measured.means.numpy(), atol=0.01)
    np.testing.assert_allclose(running.variances.numpy(), measured.variances.numpy(), atol=0.01)


def test_ccsa_pulls_a_class_together_and_pushes_classes_apart():
    left, right, pair = tf.constant([[1.0, 0]]), tf.constant([[0.8, 0.6]]), tf.ones((1, 1))
    assert float(ccsa_loss(left, right, pair, pair)) == pytest.approx(0.4 / 2)
    assert float(ccsa_loss(left, right, 0 * pair, pair)) == pytest.approx((1 - 0.4**0.5) ** 2 / 2)
