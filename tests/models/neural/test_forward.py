"""The networks' forward passes in NumPy, against Keras; and what they make possible."""

import os
from copy import copy

import numpy as np
import pytest
from scipy.special import softmax

import kit
from kit.steps.statistics import NormalisationStats
from tests.exporting.exports import challenge, train
from tests.models.neural.test_networks import BRIEF, SFREQ, planted


def fitted(name, **parameters):
    signals, labels, subjects = planted("evoked")
    model = kit.make_model(name, sfreq=SFREQ, **parameters).fit(signals, labels, subjects)
    return model, model.features(model.trials_of(signals[:40], model.layout_))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("eegnet", {}),
        ("shallow-fbcsp", BRIEF),
        ("convnet", {"effort": 5}),
        ("eeg-tcnet", {"form": "published", **BRIEF}),
    ],
)
def test_the_steps_give_what_keras_gives(name, parameters):
    model, features = fitted(name, **parameters)
    by_keras = model.run_network(features)
    assert by_keras.std() > 0.02
    np.testing.assert_allclose(model.infer(features), by_keras, atol=2e-5)


def test_so_do_those_of_the_compact_eeg_tcnet():
    model, features = fitted("eeg-tcnet")
    evidence = model.run_network(features)
    np.testing.assert_allclose(model._evidence()(features * model.gain_, NormalisationStats()), evidence, atol=2e-4)
    scores = (model.path_weights_ @ evidence.mean(axis=1)).mean(axis=1) + model.bias_
    np.testing.assert_allclose(model.infer(features), softmax(scores, axis=1), atol=2e-5)


def test_seeds_average_networks_of_which_the_first_is_the_single_one():
    (one, features), (two, _) = fitted("eegnet", effort=3), fitted("eegnet", effort=3, seeds=2)
    other = copy(one)
    other.weights_ = {name: values[0] for name, values in two.other_weights_.items()}
    assert np.abs(other.infer(features) - one.infer(features)).max() > 0.01
    np.testing.assert_allclose(two.infer(features), (one.infer(features) + other.infer(features)) / 2, atol=1e-6)


@pytest.mark.usefixtures("eager_networks")
@pytest.mark.parametrize("delivery", ["batch", "stream"])
def test_the_hybrid_exports(delivery):
    data = challenge(metric="log_loss", delivery=delivery)
    run = train("hybrid", data, weight=0.6, epochs=1)
    assert {member["parameters"]["statistics"] for member in run.record["members"]} == {
        "running" if delivery == "stream" else "own"
    }
    assert kit.export(run, "hybrid.zip", data)["largest_difference"] < 1e-4


@pytest.mark.usefixtures("eager_networks")
def test_predicting_imports_no_tensorflow(cli, folder):
    kit.train("eegnet", folder, epochs=1, folds=2, nested=False, name="net")
    process = cli.spawn("submit", "net", "--data", folder, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    _, imports = process.communicate(timeout=240)
    assert process.returncode == 0
    assert " numpy\n" in imports
    assert " tensorflow\n" not in imports
