"""Someone else's plugin run opens with its plugin file, and not without."""

from pathlib import Path

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn import ensemble, neighbors
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_selection import SelectKBest
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.linear_model import SGDClassifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

import kit
from kit.models import plugins, registry, saving
from kit.models.wrapped import Wrapped

FOREST = """
import kit
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline

@kit.register("forest")
def forest():
    return make_pipeline(Covariances("oas"), TangentSpace("euclid"), RandomForestClassifier(2))
"""


def load(name):
    Path(f"{name}.py").write_text(FOREST.replace('"forest"', f'"{name}"'))
    kit.load_plugin(f"{name}.py")


def saved(classifier):
    model = Wrapped()
    model.classifier_ = classifier
    return saving.dump(model)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "classifier",
    [
        ensemble.RandomForestClassifier(2),
        ensemble.GradientBoostingClassifier(n_estimators=2),
        ensemble.HistGradientBoostingClassifier(max_iter=2),
        ensemble.VotingClassifier([("linear", SGDClassifier())]),
        LGBMClassifier(n_estimators=2, min_child_samples=2, verbose=-1, n_jobs=1),
        MLPClassifier(3, max_iter=2),
        neighbors.KNeighborsClassifier(),
        neighbors.KNeighborsClassifier(algorithm="ball_tree", p=1),
        CalibratedClassifierCV(SVC(), cv=StratifiedKFold(2)),
        GridSearchCV(SVC(), {"C": [1]}, scoring="accuracy", cv=2),
        make_pipeline(SelectKBest(k=2), GaussianProcessClassifier()),
    ],
    ids=lambda classifier: type(classifier).__name__,
)
def test_common_classifiers_load_once_the_plugin_is_given(classifier, n_classes):
    features, labels = np.random.default_rng(0).normal(size=(30, 3)), np.arange(30) % n_classes
    files = saved(classifier.fit(features, labels))
    with pytest.raises(kit.KitError, match="not trusted"):
        saving.restore(Wrapped(), files, plugins.trusted_for("forest"))
    load("forest")
    restored = saving.restore(Wrapped(), files, plugins.trusted_for("forest"))
    assert np.array_equal(restored.classifier_.predict(features), classifier.predict(features))


def test_a_plugin_does_not_open_the_door_to_other_code():
    load("forest")
    with pytest.raises(kit.KitError, match=r"not trusted: numpy\.load"):
        saving.restore(Wrapped(), saved(FunctionTransformer(np.load)), plugins.trusted_for("forest"))


def test_a_shared_forest_needs_its_own_plugin_by_name(data, tmp_path, monkeypatch):
    load("forest")
    run = kit.train("forest", data, folds=2, nested=False, jobs=1)
    expected = kit.predict(run, data)["1"]

    monkeypatch.setenv("KIT_HOME", str(tmp_path / "receiver"))
    plugins.record_source("kit_plugin_forest")  # the receiver once trained with the same file, so the kit reloads it
    monkeypatch.setattr(registry, "_plugins", {})
    monkeypatch.setattr(plugins, "_vouched", set())
    load("unrelated")
    with pytest.raises(kit.KitError, match=r"not trusted: sklearn\.tree\._tree\.Tree"):
        kit.predict(run, data)
    assert np.array_equal(kit.predict(run, data, trust=["sklearn.tree._tree.Tree"])["1"], expected)
    load("forest")
    assert np.array_equal(kit.predict(run, data)["1"], expected)
