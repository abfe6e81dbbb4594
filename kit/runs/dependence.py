"""How far the subjects' scores in a run depend on each other. `kit.scoring.statistics` explains both factors."""

import numpy as np

from kit.scoring.statistics import SHARED_SELECTION, SHARED_TRAINING
from kit.types import Json

_SELECTING = ("bayes-scan", "tf-ts", "lightgbm", "csp-lda", "fbcsp")
"""The models that let the labels pick a few features, or spatial filters, out of many."""


def overlap_of(record: Json) -> float:
    """By how much shared training subjects inflate the variance of a mean score."""
    return SHARED_TRAINING if record["shares_training"] else 1.0


def selection_of(record: Json) -> float:
    """The further factor where the folds pick the same lucky features. A blend's members count by their shares."""
    if not record["shares_training"]:
        return 1.0
    if "members" in record:
        factors = [selection_of(member) for member in record["members"]]
        return round(float(np.dot(factors, record["blend"]["shares"])), 3)
    return SHARED_SELECTION if _selects(record) else 1.0


def _selects(record: Json) -> bool:
    if record["model"] == "theta-cov":
        return record["parameters"].get("keep") is not None
    return record["model"] in _SELECTING
