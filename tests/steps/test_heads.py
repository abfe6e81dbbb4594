import lightgbm
import numpy as np
import pytest

from kit.models.solvers.trees import trees_of
from kit.steps.adapting import Propagate
from kit.steps.statistics import NormalisationStats, RunningStats


@pytest.mark.parametrize(
    "task",
    [
        {"objective": "binary"},
        {"objective": "multiclass", "num_class": 3},
        {"objective": "regression"},
        {"objective": "regression", "min_data_in_leaf": 500},  # no tree can split
    ],
)
def test_trees_give_lightgbms_raw_scores(task):
    rng = np.random.default_rng(0)
    features, unseen = rng.normal(size=(2, 200, 6)).astype(np.float32)
    labels = np.digitize(features[:, 0] * features[:, 1], [0, 1][: task.get("num_class", 2) - 1])
    booster = lightgbm.train({"verbose": -1, "num_threads": 1} | task, lightgbm.Dataset(features, labels), 20)
    expected = booster.predict(unseen, raw_score=True).reshape(200, -1)
    np.testing.assert_allclose(trees_of(booster.model_to_string())(unseen, NormalisationStats()), expected, atol=1e-12)


def test_propagation_settles_on_the_closed_form():
    from sklearn.neighbors import kneighbors_graph

    rng = np.random.default_rng(0)
    features, weights = rng.normal(size=(40, 5)), rng.normal(size=(5, 3))
    links = kneighbors_graph(features, 4, metric="cosine").toarray()
    links = np.maximum(links, links.T)
    own = features @ weights
    shared = np.linalg.solve(np.eye(40) - 0.7 * links / links.sum(axis=1, keepdims=True), own)
    np.testing.assert_allclose(
        Propagate(weights, 4, 0.7)(features, NormalisationStats()), shared * own.std() / shared.std()
    )


@pytest.mark.parametrize("shape", [(), (2, 3)])
def test_a_running_mean_is_the_same_in_one_call_or_many(shape):
    values = np.random.default_rng(0).normal(size=(5, *shape))
    stream, one_by_one = RunningStats([np.ones(shape)]), []
    for value in values:
        stream.rewind()
        one_by_one.append(stream(value[None])[0])
    np.testing.assert_allclose(one_by_one[3], (4 + values[:3].sum(axis=0)) / 7)
    np.testing.assert_allclose(one_by_one, RunningStats([np.ones(shape)])(values))
