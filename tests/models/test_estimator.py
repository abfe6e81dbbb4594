"""Models as scikit-learn classifiers."""

import pickle

import kit
from kit.models import registry


def test_a_pickle_finds_a_member_under_its_former_module():
    """A released hybrid's pickle names its own class, and then those of its members."""
    names = b"(ckit.models.estimator\nTsmSvm\nckit.models.tsm_svm\nTsmSvm\nt."
    estimator, member = pickle.loads(names)
    assert estimator is type(kit.make_model("tsm-svm"))
    assert member is registry.find("tsm-svm").factory
