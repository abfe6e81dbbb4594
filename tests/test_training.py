"""Protocols, parameters, the cache and grids."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import predictions, same_predictions, with_first_relabelled, with_signals

import kit
from kit.cli.options import parse_value
from kit.runs.run import held_out


@pytest.fixture
def spy():
    """A model that notes what it is given."""
    Path("log").touch()

    @kit.register("spy")
    class Spy(kit.Model):
        align: str = "none"

        def learn(self, subjects):
            with Path("log").open("a") as log:
                log.write(json.dumps([subject.labels.tolist() for subject in subjects]) + "\n")

        def infer(self, features):
            share = np.linspace(0, 1, len(features))  # would be perfect on trials sorted by class
            return np.c_[1 - share, share]

    return lambda: [json.loads(line) for line in Path("log").read_text().splitlines()]


def test_train_prints_the_contracted_keys(cli, folder):
    run = cli.json("train", "theta-lda", "--data", folder, "--name", "mine", "--set", "band=4-7", "--seed", 3)
    assert (run["run"], run["parameters"]["band"], run["seed"], run["simulated"]) == ("mine", [4, 7], 3, True)
    assert (len(run["auc_curve"]), list(run["subjects"])) == (200, ["2", "3", "4", "5"])
    assert run["window"][0] < 0.5 < run["window"][1]
    assert run["window_auc"] == pytest.approx(np.mean(list(run["subjects"].values())))
    assert run["window_auc"] > run["chance"] > 0.5
    assert {"mean_auc", "seconds", "p_value", "interval", "test_range", "saw", "accuracy", "macro_f1"} <= set(run)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["theta-ldb"], "Did you mean 'theta-lda'"),
        (["theta-lda", "--set", "bnd=3"], "Did you mean 'band'"),
        (["theta-lda", "--set", "band=8,4"], "must rise"),
        (["theta-lda", "--set", "align=best"], "riemann"),
        (["tsm-svm", "--set", "c=-1"], "above 0"),
        (["theta-lda", "--set", "c"], "KEY=VALUE"),
        (["theta-lda", "--folds", 9], "needs more"),
        (["theta-lda", "--calibration", 16], "none to score"),
        (["theta-lda", "--seed", -1], "seed"),
        (["theta-lda", "--jobs", 0], "jobs"),
        (["theta-lda", "--set", "ridge=1", "--grid", "ridge=1,2"], "both set and in the grid"),
        (["cca"], "stimulus frequency"),
        (["erd"], "baseline"),
    ],
)
def test_bad_requests_get_one_message(cli, folder, words, cause):
    assert cause in cli.fails("train", *words, "--data", folder)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        ("1e-3", 1e-3),
        ("None", None),
        ("False", False),
        ("lwf", "lwf"),
        ("4,8", [4, 8]),
        ("[4]", [4]),
        ("[[1,4],(4, 8)]", [[1, 4], [4, 8]]),
    ],
)
def test_values_on_the_command_line(text, value):
    assert parse_value(text) == value


def test_the_result_does_not_depend_on_jobs(data):
    assert same_predictions(kit.train("tsm-svm", data, jobs=1), kit.train("tsm-svm", data, jobs=2))


def test_trial_order_tells_a_model_nothing(data, spy):
    run = kit.train("spy", data, nested=False)
    assert run.scores["mean_auc"] == pytest.approx(0.5, abs=0.12)
    assert run.record["saw"] == "nothing"
    assert sorted(map(len, spy())) == [3, 3, 3, 3, 4]
    assert all(labels != sorted(labels) for fold in spy() for labels in fold)


def test_calibration_trials_are_trained_on_but_never_scored(data, spy):
    run = kit.train("spy", data, leave_out=2, calibration=5, repeats=2, nested=False)
    assert [[len(labels) for labels in fold] for fold in spy()].count([32, 32, 10, 10]) == 4
    assert [np.bincount(part.labels).tolist() for part in held_out(run)] == [[11, 11]] * 8
    assert len({part.trials.tobytes() for part in held_out(run) if part.subject == "2"}) == 2
    assert run.record["saw"] == "calibration labels"


def test_within_subject_folds_score_each_trial_once(data, spy):
    run = kit.train("spy", data, within=True, folds=4)
    trials = np.concatenate([part.trials for part in held_out(run) if part.subject == "3"])
    assert sorted(trials) == list(range(32))
    assert [[len(labels) for labels in fold] for fold in spy()].count([24]) == 16


def test_nan_trials_can_be_left_out_and_a_test_trial_still_gets_its_rows(data):
    def spoil(signals):
        signals[3, 2, 7] = np.nan
        signals[4, 0] *= 100
        return signals

    spoilt = with_signals(data, spoil)
    runs = [kit.train("theta-lda", spoilt, drop=drop) for drop in ("nan", "artefacts")]
    assert not same_predictions(*runs)
    assert np.all(kit.predict(runs[0], spoilt)["1"][3] == 0.5)
    assert kit.validate(kit.submit(runs[0], spoilt), spoilt)["rows"] == 72 * 200


def test_the_exact_test_refits_on_permuted_labels(data):
    strong = kit.train("csp-lda", data, band=(4, 8), permutations=19)
    assert (strong.p_value, strong.scores["test"]) == (0.05, "19 refits with labels shuffled within subjects")
    assert 0.5 <= strong.chance < 0.56


PLUGIN = """
import numpy as np, kit

@kit.register("counted")
class Counted(kit.Model):
    gain: float = 1.0
    sharpness: float = 1.0
    fit_only = ("sharpness",)

    def features(self, trials):
        with open("calls", "a") as calls:
            calls.write("x")
        return self.gain * trials.signals[:, 9, 80:120].std(axis=1)

    def learn(self, subjects):
        pass

    def infer(self, features):
        share = 1 / (1 + np.exp(-self.sharpness * (features - features.mean()) / 100))
        return np.c_[1 - share, share]
"""


def test_the_cache_is_keyed_on_data_parameters_and_code(cli, data, monkeypatch):
    def calls(source=PLUGIN, dataset=data, **options):
        Path("calls").write_text("")
        Path("counted.py").write_text(source)
        kit.load_plugin("counted.py")
        kit.train("counted", dataset, **options)
        return len(Path("calls").read_text())

    assert [calls(), calls(), calls(sharpness=2), calls(gain=2)] == [4, 0, 0, 4]
    assert calls(dataset=with_signals(data, np.negative)) == 4
    assert calls(PLUGIN.replace("80:120", "90:110")) == 4
    for path in Path(".kit/features").iterdir():
        path.write_bytes(path.read_bytes()[:-40])
    assert calls() == 4
    assert cli.json("cache", "--clear")["feature_bytes"] == 0
    monkeypatch.setenv("KIT_CACHE_GB", "0")
    assert calls(grid={"sharpness": [1, -1, 2], "gain": [1, 2]}) == 8
    monkeypatch.setenv("KIT_CACHE_GB", "2e-6")
    calls()
    assert 0 < cli.json("cache")["feature_bytes"] <= 2e-6 * 2**30


def test_a_grid_picks_its_winner_without_the_held_out_labels(cli, folder, data):
    run = cli.json("train", "csp-lda", "--data", folder, "--grid", "band=20-30,4-8", "--grid", "pairs=1,2")
    assert (run["parameters"]["band"], len(run["grid"]["points"])) == ([4, 8], 4)
    noise = with_signals(data, lambda x: np.random.default_rng(int(abs(x[0, 0, 0]) * 1e3)).normal(size=x.shape))
    grid = {"band": [(low, low + 4) for low in range(4, 40, 4)]}
    first, second = (kit.train("csp-lda", each, grid=grid) for each in (noise, with_first_relabelled(noise)))
    assert np.array_equal(predictions(first)["2"], predictions(second)["2"])
    assert first.window_auc < max(point["window_auc"] for point in first.record["grid"]["points"])


def test_runs_repeat_from_their_record_alone(cli, folder, data):
    plain = kit.train("erp-lr", data, c=0.3, seed=4, calibration=2)
    grid = kit.train("theta-lda", data, seed=4, calibration=2, grid={"band": [(4, 8), (8, 12)]})
    for number, run in enumerate((plain, grid, kit.blend([plain, grid], sigma=0.02))):
        shutil.copy(run.folder / "run.json", "lone.json")
        cli("repeat", "lone.json", "--data", folder, "--workspace", "elsewhere", "--name", number)
        assert same_predictions(run, kit.open_run(str(number), workspace="elsewhere"))


def test_a_model_that_cannot_fine_tune_is_refitted_with_the_new_trials(cli, folder, data):
    known = replace(data, train=data.train[1:])
    run = kit.train("csp-lda", known, band=(4, 8))
    assert "--subject" in cli.fails("finetune", run.name, "--data", folder)
    assert "--base" in cli.fails("finetune", run.name, "--data", folder, "--subject", 2)
    assert "trained on these trials" in cli.fails("finetune", run.name, "--data", folder, "--subject", 3)
    tuned = kit.finetune(run, data, subject="2", base=known)
    everyone = kit.train("csp-lda", data, band=(4, 8))
    np.testing.assert_allclose(kit.predict(tuned, data)["1"], kit.predict(everyone, data)["1"], atol=1e-5)
    assert (list(tuned.scores["subjects"]), tuned.record["saw"]) == (["2"], "calibration labels")


def test_numpy_integers_serve_as_seeds_and_counts(folder):
    plain = kit.train("erp-lr", folder, seed=3, folds=2, calibration=2)
    again = kit.train("erp-lr", folder, seed=np.int64(3), folds=np.int64(2), calibration=np.int32(2))
    assert (again.record["seed"], again.record["protocol"], again.scores) == (3, plain.record["protocol"], plain.scores)


@pytest.mark.parametrize("value", ["4-8", (4, 8), [[4, 8]]])
def test_a_list_of_one_needs_no_brackets(value):
    assert kit.make_model("fbts-lr", bands=value).bands == ((4, 8),)
