"""What is predicted: classes, numbers or votes. Code that serves more than one of them asks the target."""

from kit.targets.base import Target
from kit.targets.classes import Classes
from kit.targets.numbers import Numbers
from kit.targets.votes import Votes
from kit.types import Array

CLASSES, NUMBERS, VOTES = Classes(), Numbers(), Votes()
BY_NAME: dict[str, Target] = {target.name: target for target in (CLASSES, NUMBERS, VOTES)}

NUMBER_METRICS = {"rmse", "mae", "nrmse", "r2", "pearson", "binned_mae"}
"""The metrics under which a label is a measurement. A plugin's are added."""
EVENT_METRICS, SAMPLE_METRICS = ("event_f1", "seizure_f1"), ("column_auc",)
"""Under these, the index lists whole recordings with their events."""


def target_of(labels: Array) -> Target:
    """Labels show their kind: places among the classes, measurements, or a row of shares for each trial."""
    if labels.ndim == 2:
        return VOTES
    return NUMBERS if labels.dtype.kind == "f" else CLASSES


def strata_of(labels: Array) -> Array:
    """(trials,): classes to cut folds and draw pictures by."""
    return target_of(labels).strata([labels])[0]
