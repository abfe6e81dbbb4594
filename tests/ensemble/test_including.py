"""What the user brings to `kit auto`: plugins, saved runs, covariates and a prior."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kit
from kit.data.challenge.description import Prior
from tests.exporting.exports import challenge


def members(run):
    return {step["member"]: step for step in run.record["auto"]["steps"]}


def test_a_plugin_files_models_are_trained_in_autos_own_processes(cli, only):
    only("erp-lr")
    kit.simulate("data", situation="new-people")
    cli("new-model", "mine.py")
    steps = cli.json("auto", "--plugin", "mine.py", "--include", "csp-lda-plain", "--jobs", 1)["auto"]["steps"]
    assert [step["run"] for step in steps] == ["erp-lr", "mine", "csp-lda-plain", "erp-lr-plain"]
    assert kit.open_run("mine").record["plugin"]["source"]["file"] == "mine.py"
    assert cli.fresh("submit", "mine")["rows"]


@pytest.mark.usefixtures("auto_in_this_process")
@pytest.mark.parametrize("tested", ["x", "ax"])
def test_saved_runs_join_the_blend(only, tested):
    only("erp-lr")
    data = challenge(tested=tested)
    saved = kit.train("csp-lda", data, name="mine", prep={"crop": "0-0.5"})
    run = kit.auto(data, include=["mine"])
    joined = [step["run"] for step in run.record["auto"]["steps"] if step["model"] == "csp-lda"]
    assert joined == list(saved.record.get("halves", {"": "mine"}).values())
    assert run.score < saved.chance
    kit.train("csp-lda", data, name="other-folds", folds=2)
    with pytest.raises(kit.KitError, match="Cannot include other-folds: it was validated by grouped 2-fold"):
        kit.auto(data, include=["other-folds"])
    with pytest.raises(kit.KitError, match="Did you mean 'mine'"):
        kit.auto(data, include=["mien"])


@pytest.mark.usefixtures("auto_in_this_process")
def test_a_members_name_trains_that_member_and_takes_settings(only):
    only("slow-lowrank", "templates-own")
    data = challenge(tested="ab", sessions=np.zeros(90), test_sessions=np.ones(60))
    for name, step in members(kit.auto(data)).items():
        again = kit.train(name, data)
        assert (again.name, again.score, again.parameters) == (
            f"{name}-2",
            step["score"],
            kit.open_run(name).parameters,
        )
    changed = kit.train("slow-lowrank-plain", data, ridge=0.5, grid={"shrinkage": [0.2, 0.3]}).parameters
    assert (changed["ridge"], changed["baseline"], changed["statistics"]) == (0.5, "start", "training")
    assert changed["shrinkage"] in (0.2, 0.3)


@pytest.mark.usefixtures("auto_in_this_process")
def test_the_prior_counts_for_known_people(only, capsys):
    only("erp-lr")
    data = challenge(tested="ab")
    data = replace(data, challenge=replace(data.challenge, prior=Prior((8.0, 22.0), (0.1, 5.0), ("C3", "C4"))))
    step = members(kit.auto(data))["prior-ts-plain-own"]
    member = kit.open_run(step["run"])
    assert step["outcome"].startswith("carries")
    assert (member.parameters["bands"], member.record["prep"]) == (
        [[8, 22]],
        {"channels": ["C3", "C4"], "crop": [0.1, 0.7]},
    )
    assert list(members(kit.auto(data, prior=False))) == ["erp-lr-plain"]
    kit.train("csp-lda", data)
    assert "csp-lda does not use [prior]" in capsys.readouterr().err


def write_contest(covariates):
    """The EEG is noise. Class 1 goes with a middling dose, and `copy` is the label."""
    rng = np.random.default_rng(0)
    dose = rng.uniform(0, 10, 300).round(2)
    labels = (abs(dose - 5) + rng.normal(size=300) < 2.5).astype(int)
    Path("data").mkdir(exist_ok=True)
    np.save("data/x.npy", rng.normal(size=(300, 2, 50)))
    index = pd.DataFrame({"id": range(300), "subject": np.arange(300) // 50, "file": "x.npy", "row": range(300)})
    index = index.assign(
        dose=np.where(np.arange(300) % 20, dose, np.nan), site=rng.choice(["a", "b"], 300), copy=labels
    )
    index[:250].assign(label=labels[:250]).to_csv("data/train.csv", index=False)
    index[250:].to_csv("data/test.csv", index=False)
    settings = f'sfreq = 50\nmetric = "auc"\nindex = ["train.csv", "test.csv"]\n[columns]\ncovariates = {covariates}\n'
    Path("data/challenge.toml").write_text(settings.replace("covariates = []", ""))
    return labels[250:]


@pytest.mark.usefixtures("auto_in_this_process")
def test_covariates_are_a_member_only_when_named(only):
    only("erp-lr")
    write_contest([])
    assert "covariates" not in members(kit.auto("data"))
    with pytest.raises(kit.KitError, match="has no covariates"):
        kit.train("covariates", "data")
    truth = write_contest(["dose", "site"])
    assert "gives the label away" not in str(kit.check("data")["notes"])
    run = kit.auto("data")
    assert run.score > 0.8
    assert np.mean((run.predict("data")["1"] > 0.5) == truth) > 0.7


def test_a_covariate_that_gives_the_label_away_is_noted_and_a_faulty_one_refused():
    write_contest(["copy"])
    assert "The covariate copy gives the label away" in str(kit.check("data")["notes"])
    for name, message in (("Label", "cannot be among the `covariates`"), ("age", r"train\.csv: has no column 'age'")):
        write_contest([name])
        with pytest.raises(kit.KitError, match=message):
            kit.load("data")


def test_a_plugin_gets_each_trials_own_covariates_and_a_change_in_them_is_not_served_from_the_cache():
    @kit.register("echo")
    class Echo(kit.Model):
        learns = False

        def features(self, trials):
            return trials.covariates["p"]

        def learn(self, subjects):
            pass

        def infer(self, features):
            return np.column_stack([1 - features, features])

    for values in np.random.default_rng(0).random((2, 120)):
        columns = {"covariates": pd.DataFrame({"p": values[:90]}), "test_covariates": {"p": values[90:]}}
        data = challenge(n_classes=2, metric="subject_auc", **columns)
        run = kit.train("echo", data)
        np.testing.assert_allclose(np.r_[run.held_out()["15"], run.predict(data)["15"]], values, atol=1e-6)
