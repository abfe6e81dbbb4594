"""Every registered model keeps the contract, and has a row in the manual."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import kit
from kit.models import registry
from tests.exporting.exports import challenge, train

MANUAL = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
QUICK = {"epochs": 1, "trees": 10}
DEFAULTS = {name: registry.find(name).make({}) for name in registry.BUILT_IN}


def quick(name):
    return {key: value for key, value in QUICK.items() if key in registry.find(name).parameters()}


@pytest.mark.usefixtures("eager_networks")
@pytest.mark.parametrize("name", registry.BUILT_IN)
def test_contract(name):
    entry = registry.find(name)
    result = kit.check_model(name, quick(name))
    assert result["faults"] == []
    assert list(result["checks"].values()) == [True] * 4
    assert result["targets"] == list(entry.make({}).targets)
    for_numbers = {"statistics": "training"} if result["targets"] == ["numbers"] else {}
    assert clone(kit.make_model(name)).settings() == entry.make(for_numbers).settings()
    assert f"| `{name}` |" in MANUAL


@pytest.mark.usefixtures("eager_networks")
@pytest.mark.parametrize("name", [name for name, model in DEFAULTS.items() if model.exports and not model.reads_frames])
def test_a_models_declarations_are_true(name):
    """An inductive model predicts a trial alike among any others. One that selects is judged by the wider p-value."""
    data = challenge(n_classes=2, n_samples=110)
    if "classes" not in registry.find(name).make({}).targets:
        data = challenge(n_classes=2, n_samples=110, metric="rmse")
    run = train(name, data, statistics="training", centring=False, **quick(name))
    model, (subject,) = registry.find(name).make(run.parameters), data.test
    assert model.causal
    assert not model.transductive
    few = replace(data, test=(replace(subject, signals=subject.signals[:3]),))
    np.testing.assert_allclose(kit.predict(run, few)["x"], kit.predict(run, data)["x"][:3], atol=1e-4)
    assert (run.scores["selection"] > 1) == model.selects_features
    assert model.uses_covariances == registry.BUILT_IN[name].startswith("covariance.")


class Sound(kit.Model):
    """Keeps the contract. Each of its subclasses breaks one part of it."""

    def features(self, trials):
        return trials.signals[:, 0, 0]

    def learn(self, subjects):
        self.threshold_ = np.array(subjects[0].features.mean())

    def infer(self, features):
        return np.eye(2)[(features > self.threshold_).astype(int)]


class Unbounded(Sound):
    def infer(self, features):
        return 100 * super().infer(features)


class Misshapen(Sound):
    def infer(self, features):
        return super().infer(features)[:, 1]


class Unseeded(Sound):
    def learn(self, subjects):
        self.odds_ = np.random.default_rng().dirichlet([1, 1], size=200)

    def infer(self, features):
        return np.tile(self.odds_, (len(features), 1, 1))


class Forgetful(Sound):
    def learn(self, subjects):
        self.threshold = subjects[0].features.mean()

    def infer(self, features):
        return np.eye(2)[(features > getattr(self, "threshold", np.inf)).astype(int)]


class Smoothing(Sound):
    def features(self, trials):
        return np.convolve(super().features(trials), [0.5, 0.5], "same")


class Sorting(Sound):
    def infer(self, features):
        return super().infer(np.sort(features))


@pytest.mark.parametrize(
    ("model", "failing"),
    [
        (Unbounded, "right shape"),
        (Misshapen, "right shape"),
        (Unseeded, "same seed"),
        (Forgetful, "saving and loading"),
        (Smoothing, "order"),
        (Sorting, "order"),
    ],
)
def test_each_check_fails_for_the_fault_that_it_names_and_no_other(cli, model, failing):
    kit.register("broken")(model)
    (failed,) = [claim for claim, passed in kit.check_model("broken")["checks"].items() if not passed]
    assert failing in failed
    assert failed in cli.fails("check-model", "broken")


def test_a_false_claim_to_a_target_is_found():
    class Boastful(Sound):
        targets = ("classes", "numbers")

    kit.register("boastful")(Boastful)
    (fault,) = kit.check_model("boastful")["faults"]
    assert fault.startswith("With numbers") and "shape" in fault
