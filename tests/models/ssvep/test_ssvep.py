import mne
import numpy as np
import pytest
from meegkit.trca import trca
from sklearn.cross_decomposition import CCA

import kit
from kit.data.dataset import Trials
from kit.data.simulation.simulator import Simulation
from kit.steps.chain import run_steps

DATA = Simulation("tiny", paradigm="ssvep").dataset()
SIGNALS, LABELS = DATA.train[0].signals, DATA.train[0].labels
NAMES = np.array(DATA.layout.classes)[LABELS]


def fitted(model, **parameters):
    return kit.make_model(model, sfreq=250, **parameters).fit(SIGNALS, NAMES)


def test_trca_filters_match_meegkit():
    model = fitted("trca")
    bands = model.features(Trials(SIGNALS, model.layout_)).astype(float)
    for k, name in enumerate(model.classes_):
        expected, found = trca(bands[name == NAMES, 1].T).real, model.filters_[1, k]
        assert abs(expected @ found) / np.linalg.norm(expected) / np.linalg.norm(found) == pytest.approx(1, abs=1e-5)


def test_cca_matches_scikit_learn():
    model = fitted("cca", sub_bands=1)
    features, squares = model.features(Trials(SIGNALS[:1], model.layout_)), []
    for basis in model.references(3):
        left, right = CCA(1, tol=1e-12, max_iter=5000).fit_transform(features[0, 0].T.astype(float), basis)
        squares.append(np.corrcoef(left.T, right.T)[0, 1] ** 2)
    np.testing.assert_allclose(
        model.infer(features), run_steps(model.head()[1:], np.array([[squares]]), None), atol=1e-4
    )


def test_references_help_with_two_training_trials():
    plain, referenced = (kit.train(model, DATA, within=True, calibration=2).scores for model in ("trca", "trca-r"))
    assert referenced["accuracy"] > plain["accuracy"] + 0.05
    assert referenced["itr"] > plain["itr"]


@pytest.mark.parametrize(
    "option",
    [
        *({"mean": name} for name in ("riemann", "logeuclid")),
        *({"estimator": name} for name in ("lwf", "oas", "schaefer")),
        *({"projection": "complement"}, {"ensemble": False}, {"harmonics": 1}, {"sub_bands": 2}),
    ],
)
def test_every_option_takes_effect(option):
    assert (
        np.abs(fitted("trca-r", **option).predict_proba(SIGNALS) - fitted("trca-r").predict_proba(SIGNALS)).max() > 1e-3
    )


def test_epochs_and_given_frequencies_work_like_arrays_and_names():
    events, codes = (
        np.c_[np.arange(64) * 250, np.zeros(64, int), LABELS],
        {n: k for k, n in enumerate(DATA.layout.classes)},
    )
    epochs = mne.EpochsArray(SIGNALS * 1e-6, mne.create_info(8, 250, "eeg"), events, event_id=codes, verbose="error")
    expected = fitted("trca-r").predict(SIGNALS)
    assert np.mean(expected == NAMES) > 0.9
    assert np.array_equal(kit.make_model("trca-r").fit(epochs).predict(epochs), expected)
    coded = kit.make_model("trca-r", sfreq=250, frequencies=(8, 9, 10, 11)).fit(SIGNALS, LABELS)
    assert np.array_equal(np.array(DATA.layout.classes)[coded.predict(SIGNALS)], expected)
    with pytest.raises(kit.KitError, match="stimulus frequency"):
        kit.make_model("trca-r", sfreq=250).fit(SIGNALS, LABELS)


def test_on_real_flicker_without_phase_locking_only_cca_works(cli, real):
    assert cli.json("train", "cca", "--data", real / "ssvep", "--within")["accuracy"] >= 0.92
    assert cli.json("train", "trca", "--data", real / "ssvep", "--within")["accuracy"] < 0.45
