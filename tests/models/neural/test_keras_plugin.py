"""A function of `layout` that returns a Keras model is trained by the kit's loop."""

from pathlib import Path

import numpy as np
import pytest

import kit
from kit.models.neural.backend import keras
from tests.exporting.exports import challenge, train
from tests.models.neural.test_networks import SFREQ, planted


def test_the_template_learns_repeats_itself_and_is_saved_as_plain_arrays(cli):
    data = kit.Dataset.from_arrays(
        *planted("evoked"), sfreq=SFREQ, test={"x": planted("evoked")[0][:9] + 1}, metric="auc"
    )
    cli("new-model", "net.py", "--keras")
    kit.load_plugin("net.py")
    first, second = (train("net", data, effort=8, filters=4) for _ in range(2))
    assert first.score == second.score > 0.8
    assert [path.name for path in Path(first.folder, "model").iterdir()] == ["arrays.npz"]
    np.testing.assert_array_equal(first.predict(data).iloc[:, 2:], second.predict(data).iloc[:, 2:])


def dense(layout, outputs=None, activation=None):
    layers = [keras.layers.Flatten(), keras.layers.Dense(outputs or layout.n_outputs, activation)]
    return keras.Sequential([keras.Input((layout.n_times, layout.n_channels)), *layers])


def test_it_regresses_and_a_wrong_last_layer_is_named():
    kit.register("dense")(dense)
    run = train("dense", challenge(metric="rmse"), epochs=1)
    assert run.held_out()["prediction"].mean() == pytest.approx(14, abs=2)  # in the labels' unit
    for setting, message in (
        ({"outputs": 7}, r"gives \(7,\) for a trial, not \(3,\)"),
        ({"activation": "softmax"}, "logits"),
    ):
        with pytest.raises(kit.KitError, match=message):
            train("dense", challenge(), **setting)


def test_a_model_that_holds_a_keras_network_is_refused_before_its_first_fold():
    @kit.register("holder")
    class Holder(kit.Model):
        def learn(self, subjects):
            with Path("fits.txt").open("a") as log:
                log.write(f"{len(subjects)}\n")
            self.network_ = dense(self.layout_)

    with pytest.raises(kit.KitError, match=r"cannot be saved without pickle.*kit new-model --keras"):
        kit.train("holder", challenge(), jobs=2)
    assert Path("fits.txt").read_text() == "3\n"
