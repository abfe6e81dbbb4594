"""A run's out-of-fold predictions as a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from kit.data.layout import natural
from kit.data.load import DataLike, as_dataset
from kit.data.subject import counted_ids, stated_ids
from kit.errors import KitError
from kit.runs.metric import metric_of
from kit.runs.run import Run, record_of, validation_outcome
from kit.runs.saving import block_readouts
from kit.tables.columns import as_columns
from kit.targets import target_of
from kit.types import Array
from kit.validation.predictions import HeldOut
from kit.validation.summary import read_out
from kit.validation.units import by_subject, joined


def held_out_table(run: Run, data: DataLike = None) -> pd.DataFrame:
    """As `Run.held_out`. A trial that was scored in several repeats has their mean, and its first fold."""
    record, outcome = record_of(run), validation_outcome(run)
    metric, layout, ids = metric_of(record), record.data.layout, outcome.ids
    if data is not None and not ids:
        dataset = as_dataset(data, run.folder.parents[1])
        if dataset.fingerprint != record.data.fingerprint:
            raise KitError(f"{dataset.name}: is not the data that {run.name} was trained on.")
        ids = stated_ids(dataset.train)
    parts = read_out(outcome.predictions, metric, block_readouts(record, outcome))
    subjects = once_a_trial(parts)
    labels = np.concatenate([subject.labels for subject in subjects])
    if layout.classes:
        labels = np.array(layout.classes)[target_of(labels).strata([labels])[0]]
    predictions = np.concatenate([subject.probabilities for subject in subjects])
    columns = as_columns(predictions, layout, over_time=metric.reads == "curves")
    return pd.DataFrame(fold_columns(parts, ids) | {"label": labels} | columns)


def once_a_trial(parts: Sequence[HeldOut]) -> list[HeldOut]:
    """One part for each subject, in the data's order of subjects and trials."""
    subjects = []
    for _, group in sorted(by_subject(parts).items(), key=lambda item: natural(item[0])):
        whole = joined(group)
        _, first, places, counts = np.unique(whole.trials, True, True, True)
        totals = np.zeros((len(first), *whole.probabilities.shape[1:]))
        np.add.at(totals, places, whole.probabilities)
        subjects.append(replace(whole.take(first), probabilities=totals / counts[:, None, None]))
    return subjects


def fold_columns(parts: Sequence[HeldOut], ids: Mapping[str, Array]) -> dict[str, Array]:
    """`id`, `subject` and `fold`, in the order of `once_a_trial`. The folds are numbered from 0."""
    numbers = {name: number for number, name in enumerate(sorted({part.fold for part in parts}, key=natural))}
    columns: dict[str, list[Array]] = {"id": [], "subject": [], "fold": []}
    for subject, group in sorted(by_subject(parts).items(), key=lambda item: natural(item[0])):
        trials, first = np.unique(np.concatenate([part.trials for part in group]), return_index=True)
        folds = np.repeat([numbers[part.fold] for part in group], [len(part.trials) for part in group])
        columns["id"].append(ids[subject][trials] if ids else counted_ids(subject, trials))
        columns["subject"].append(np.full(len(trials), subject))
        columns["fold"].append(folds[first])
    return {name: np.concatenate(values) for name, values in columns.items()}
