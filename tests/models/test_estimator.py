"""Models as scikit-learn classifiers."""

import pickle

import mne
import numpy as np
import pytest
from sklearn import config_context
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GroupKFold, cross_val_score

import kit
from kit.models import registry

Y, GROUPS = np.arange(60) % 2, np.repeat([1, 2, 3, 4], 15)
X = np.random.default_rng(0).normal(0, 10, (60, 3, 50)) * GROUPS[:, None, None]


def test_a_pickle_finds_a_member_under_its_former_module():
    """A released hybrid's pickle names its own class, and then those of its members."""
    names = b"(ckit.models.estimator\nTsmSvm\nckit.models.tsm_svm\nTsmSvm\nt."
    estimator, member = pickle.loads(names)
    assert estimator is type(kit.make_model("tsm-svm"))
    assert member is registry.find("tsm-svm").factory


def test_an_old_pickle_gets_the_released_value_of_a_new_parameter(monkeypatch):
    model = kit.make_model("erp-lr", sfreq=50)
    monkeypatch.setattr(type(model), "released_defaults", {"ridge": 0.5})
    del model.__dict__["ridge"]
    assert pickle.loads(pickle.dumps(model)).ridge == 0.5


def model():
    return kit.make_model("erp-lr", sfreq=50, align="none")


def make_epochs(signals=X):
    info = mne.create_info(["F3", "Cz", "O2", "EOG1"][: signals.shape[1]], 50, "eeg")
    events = np.c_[np.arange(60) * 99, 0 * Y, Y + 1]
    return mne.EpochsArray(signals / 1e6, info, events, event_id={"a": 1, "b": 2}, verbose="error")


def test_lengths_and_nan_are_checked():
    fitted, broken = model().fit(X, Y), X.copy()
    broken[3, 0, 0] = np.nan
    for call, cause in [
        (lambda: model().fit(X, Y[:30]), "one label"),
        (lambda: model().fit(X, 0 * Y), "one class"),
        (lambda: model().fit(X, Y, GROUPS[:30]), "groups must"),
        (lambda: fitted.predict_proba(X, GROUPS[:30]), "groups must"),
        (lambda: model().fit(broken, Y), "NaN or infinite values in trial 3"),
    ]:
        with pytest.raises(kit.KitError, match=cause):
            call()
    probabilities = fitted.predict_proba(broken)
    assert probabilities[3].tolist() == [0.5, 0.5]
    assert np.array_equal(np.delete(probabilities, 3, 0), fitted.predict_proba(np.delete(X, 3, 0)))


def test_epochs_and_their_array_give_the_same_probabilities(capsys):
    epochs = make_epochs()
    volts = epochs.get_data()
    for fitted in (model().fit(epochs), model().fit(volts, Y)):
        np.testing.assert_allclose(fitted.predict_proba(epochs), fitted.predict_proba(volts), atol=1e-5)
    with_eye = make_epochs(np.concatenate([X, X[::-1, :1]], axis=1))
    assert model().fit(with_eye.get_data(), Y).predict(with_eye).shape == (60,)
    assert "another unit" not in capsys.readouterr().err
    fitted.predict_proba(volts * 1000)
    assert "another unit" in capsys.readouterr().err


def test_cross_validation_with_epochs_and_groups():
    folds = list(GroupKFold(2).split(X, Y, GROUPS))
    fits = [(kit.make_model("erp-lr", sfreq=50).fit(X[fit], Y[fit], GROUPS[fit]), held) for fit, held in folds]
    by_hand = [fitted.score(X[held], Y[held], groups=GROUPS[held]) for fitted, held in fits]
    epochs = make_epochs(np.concatenate([X, Y[:, None, None] + 0.1 * X[:, :1]], axis=1))
    with config_context(enable_metadata_routing=True):
        scores = cross_val_score(kit.make_model("erp-lr"), epochs, Y, cv=GroupKFold(2), params={"groups": GROUPS})
    assert scores.tolist() == by_hand


def test_a_rare_class_is_predicted():
    rng, labels = np.random.default_rng(1), np.arange(800) % 10 == 0
    signals = rng.normal(size=(800, 1, 25)) + 0.5 * labels[:, None, None] * np.sin(np.arange(25) / 2)
    fitted = model().fit(signals[:400], labels[:400])
    assert not fitted.predict_proba(signals[400:]).argmax(axis=1).any()
    assert balanced_accuracy_score(labels[400:], fitted.predict(signals[400:])) > 0.7
