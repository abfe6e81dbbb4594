from dataclasses import replace

import numpy as np
import pytest

import kit
from kit.runs.loading import load_fitted
from kit.runs.run import model_files, record_of


@pytest.fixture(scope="module")
def short():
    """Trials of 0.15 s, which the default window of `power-lda` does not fit."""
    signals = np.random.default_rng(0).normal(size=(36, 3, 30))
    return kit.Dataset.from_arrays(signals, np.arange(36) % 2, np.arange(36) // 12, sfreq=200)


@pytest.mark.parametrize(
    ("model", "setting", "cause"),
    [
        ("power-lda", {"window": 5}, "window=5 is longer than the 0.15 s"),
        ("tsm-svm", {"step": 0.001}, "step=0.001 is shorter than one sample"),
        ("erp-lr", {"window": 50}, "window=50 is longer"),
        ("rct", {"window": 4}, "window=4 is longer"),
    ],
)
def test_a_duration_that_was_set_and_does_not_fit_is_refused(short, model, setting, cause):
    with pytest.raises(kit.KitError, match=cause):
        kit.train(model, short, jobs=1, **setting)


def test_a_default_is_clipped_with_one_remark_and_a_stored_run_is_not_checked(short, capsys):
    run = kit.train("power-lda", short, jobs=1)
    assert capsys.readouterr().err.count("The default window of 0.2 s is longer") == 1

    def predictions(window):
        model = load_fitted(
            replace(record_of(run), parameters=run.parameters | {"window": window}), model_files(run)
        ).common
        model.check(short.layout)
        return model.infer(model.features(model.trials_of(short.train[0].signals, short.layout)))

    np.testing.assert_array_equal(predictions(5.0), predictions(0.15))
    assert capsys.readouterr().err == ""
