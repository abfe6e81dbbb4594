"""Every registered model keeps the contract, and has a row in the manual."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import kit
from kit.models import registry

MANUAL = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
QUICK = {"epochs": 1, "trees": 10}


@pytest.mark.parametrize("name", registry.BUILT_IN)
def test_contract(name):
    entry = registry.find(name)
    result = kit.check_model(name, {key: value for key, value in QUICK.items() if key in entry.parameters()})
    assert result["faults"] == []
    assert list(result["checks"].values()) == [True] * 5
    assert clone(kit.make_model(name)).settings() == entry.make({}).settings()
    assert f"| `{name}` |" in MANUAL


def test_the_checks_catch_broken_models(cli):
    @kit.register("unseeded")
    class Unseeded(kit.Model):
        def learn(self, subjects):
            self.odds_ = np.random.default_rng().dirichlet([1, 1])

        def infer(self, features):
            return np.tile(self.odds_, (len(features), 1))

    @kit.register("forgetful")
    class Forgetful(Unseeded):
        def learn(self, subjects):
            vars(self)["odds"] = np.array([0.5, 0.5])

        def infer(self, features):
            return np.tile(self.odds, (len(features), 1))

    @kit.register("unbounded")
    class Unbounded(Unseeded):
        def infer(self, features):
            return features[:, :2, 0] * 100

    assert "same seed" in cli.fails("check-model", "unseeded")
    assert "saving and loading" in cli.fails("check-model", "forgetful")
    assert "outside [0, 1]" in cli.fails("check-model", "unbounded")
