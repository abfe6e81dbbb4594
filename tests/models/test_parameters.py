import json

import numpy as np
import pytest

import kit
from kit.data.simulation.simulator import Simulation
from kit.models.parameters import Parameter, jsonable, resolve


@pytest.mark.parametrize(
    ("hint", "value"),
    [(str | None, None), (str | None, "left"), (str, "none"), (tuple[str | None, ...], ("a", None)), (int | None, 0)],
)
def test_a_stored_value_comes_back_as_it_was(hint, value):
    stored = json.loads(json.dumps(jsonable({"x": value})))
    assert resolve("model", {"x": Parameter("default", hint)}, stored) == {"x": value}


def test_a_saved_erd_run_predicts():
    data = Simulation("tiny", paradigm="motor").dataset()
    run = kit.train("erd", data, nested=False, jobs=1)
    predictions = kit.predict(kit.open_run(run.name), data)
    assert predictions and all(np.ptp(values) > 0 for values in predictions.values())
