import copy
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from exports import CHANNELS, SFREQ, assert_agrees, challenge, imported, loaded, train, unpacked

import kit

STREAM = challenge(delivery="stream")
X = STREAM.test[0].signals


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train("fbts-lr", STREAM, workspace=tmp_path_factory.mktemp("runs"))


def answers(model, signals):
    model.reset_state()
    return model.predict_proba(signals)


def test_a_stream_adapts_within_a_session_however_it_is_cut(run):
    model = loaded(run)
    whole = answers(model, X)
    assert np.abs(model.predict_proba(X) - whole).max() > 1e-3
    model.reset_state()
    np.testing.assert_array_equal(np.concatenate([model.predict_proba(trial[None]) for trial in X]), whole)


def test_a_deep_copy_has_a_state_of_its_own(run):
    model = loaded(run)
    whole = answers(model, X)
    answers(model, X[:10])
    twin = copy.deepcopy(model)
    np.testing.assert_array_equal(twin.predict_proba(X[10:]), whole[10:])
    np.testing.assert_array_equal(model.predict_proba(X[10:]), whole[10:])


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_broken_trial_gets_the_prior_and_leaves_the_state_alone(run, fault):
    model, broken = loaded(run), X.copy()
    broken[3, 1, 20] = fault
    found = answers(model, broken)
    np.testing.assert_allclose(found[3], np.bincount(STREAM.train[0].labels) / 30, atol=0.01)
    np.testing.assert_array_equal(np.delete(found, 3, axis=0), answers(model, np.delete(X, 3, axis=0)))
    assert model.predict(broken[3:4]).tolist() == [0]


def test_a_batch_blend_treats_broken_trials_as_the_run_does():
    data = challenge(metric="balanced_accuracy", people="abcd")
    run = kit.blend([train(model, data, nested=True, folds=None) for model in ("power-lda", "csp-lda")])
    broken = X.copy()
    broken[[0, 7], 0, 0] = np.nan
    model = assert_agrees(run, replace(data, test=(replace(data.test[0], signals=broken),)))
    with pytest.warns(UserWarning, match="too few"):
        assert np.isfinite(model.predict_proba(broken[:1])).all()


def test_a_flat_trial_spoils_nothing(run):
    assert np.isfinite(answers(loaded(run), np.concatenate([0 * X[:1], X]))).all()


@pytest.mark.parametrize("wrong", [X[0], X[:, :3], X[..., :-1], X.swapaxes(1, 2), X[:0], X[None], 1.0])
def test_a_wrong_shape_is_refused(run, wrong):
    with pytest.raises(ValueError, match=r"X has the shape .*, but the model takes \(trials, 4, 80\)"):
        loaded(run).predict(wrong)


def test_the_samples_before_the_cue_may_be_left_out_and_the_input_is_not_changed(run):
    model, signals = loaded(run), X.copy()
    np.testing.assert_array_equal(answers(model, X[..., 10:].tolist()), answers(model, signals))
    np.testing.assert_array_equal(signals, X)


def test_names_stay_data():
    names = ('"""; raise SystemExit #', "__import__('os')\\", "größer {x}")
    data = challenge(names=names, channels=("'''", 'C4"', "{0}", "Oz"), people=["a'", 'b"', "c"])
    run = train("csp-lda", data)
    code = (unpacked(run) / "submission.py").read_bytes()
    assert code == (unpacked(train("csp-lda", challenge())) / "submission.py").read_bytes()
    assert sorted(assert_agrees(run, data).layout.classes) == sorted(names)


class Tensor:
    """Like a torch tensor on a GPU, it cannot be read as an array."""

    def __init__(self, values):
        self._values = values

    def detach(self):
        return SimpleNamespace(cpu=lambda: SimpleNamespace(numpy=lambda: self._values))


@pytest.mark.parametrize("home", ["benchmark_utils.base_solver", "compet_core.base_solver"])
def test_the_codabench_solver_follows_the_organisers_contract(run, monkeypatch, home):
    base = type("CompetSolver", (), {})
    monkeypatch.setitem(sys.modules, home, SimpleNamespace(CompetSolver=base))
    folder = unpacked(run, "codabench")
    solver = imported(folder).Solver()
    assert isinstance(solver, base)

    meta = {"submission_dir": folder, "sfreq": SFREQ, "n_classes": 3, "ch_names": ["EOG", *CHANNELS[::-1]]}
    session = copy.deepcopy(solver.load_model(meta))
    session.reset_state()
    theirs = np.concatenate([X[:, :1], X[:, ::-1]], axis=1)
    found = np.concatenate([session.predict(Tensor(trial[None])) for trial in theirs])
    np.testing.assert_array_equal(found, loaded(run).predict(X))

    for change, message in (
        ({"sfreq": 120}, "sfreq=120"),
        ({"n_times": 50}, "n_times=50"),
        ({"n_classes": None, "n_outputs": 1}, "asks for a number"),
        ({"n_outputs": 1536}, "not image_decoding"),
        ({"ch_names": CHANNELS[1:]}, "channels C3"),
    ):
        with pytest.raises(ValueError, match=message):
            solver.load_model(meta | change)
