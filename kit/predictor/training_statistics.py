"""The training trials' means and covariances, for a model that does not normalise a test subject on their own alone."""

import io
import json
from collections.abc import Mapping

import numpy as np

from kit.errors import blame
from kit.models.base import Model
from kit.models.saving import Files
from kit.models.stepwise import Stepwise
from kit.predictor.preprocessing import Preprocessing
from kit.threads import thread_map
from kit.types import Array

TrainingStatistics = dict[str | None, list[Array]]
"""Under None those of all training subjects, and then those of each known subject. No labels go into them."""

_FILE = "statistics.npz"
_MOST_TRIALS = 600  # that are measured
_FEWEST_PERSONAL_TRIALS = 8


def measure_statistics(
    model: Model,
    preprocessing: Preprocessing,
    signals: Mapping[str, Array],
    orders: Mapping[str, Array],
    *,
    personal: bool,
) -> TrainingStatistics:
    """From each subject's (trials, channels, samples) and their `shuffled_order`."""
    if not isinstance(model, Stepwise) or model.statistics == "own":
        return {}

    def measured_on(subjects: list[str]) -> list[Array]:
        each = -(-_MOST_TRIALS // len(subjects))
        sample = np.concatenate([signals[subject][orders[subject][:each]] for subject in subjects])
        with blame("its features"):
            return model.measure(model.trials_of(preprocessing(sample), model.layout_))

    groups: dict[str | None, list[str]] = {None: list(signals)}
    if personal and len(signals) > 1:
        groups |= {subject: [subject] for subject in signals if len(orders[subject]) >= _FEWEST_PERSONAL_TRIALS}
    return dict(zip(groups, thread_map(measured_on, groups.values())))


def dump_statistics(statistics: TrainingStatistics) -> Files:
    """The known subjects' names, and then each statistic as one array with a row for each key."""
    if not statistics:
        return {}
    buffer = io.BytesIO()
    np.savez(buffer, np.array(json.dumps(list(statistics)[1:])), *map(np.array, zip(*statistics.values())))
    return {_FILE: buffer.getvalue()}


def restore_statistics(files: Files) -> TrainingStatistics:
    if _FILE not in files:
        return {}
    with np.load(io.BytesIO(files[_FILE]), allow_pickle=False) as stored:
        names, *statistics = (stored[f"arr_{number}"] for number in range(len(stored)))
    keys = [None, *json.loads(names.item())]
    return {key: [np.asarray(values[row]) for values in statistics] for row, key in enumerate(keys)}
