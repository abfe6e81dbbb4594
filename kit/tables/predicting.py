"""A run's predictions for new trials as a table."""

from collections.abc import Collection
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from kit.data.columns import as_column, group
from kit.data.dataset import Dataset, Subject
from kit.data.epochs import is_epochs, read_epochs
from kit.data.layout import Layout
from kit.data.load import as_dataset
from kit.data.signals import as_signals
from kit.errors import KitError
from kit.runs.loading import load_calibration
from kit.runs.run import Run, layout_of, record_of
from kit.submission.predicting import raw_probabilities
from kit.tables.columns import as_columns
from kit.types import Array

_NAMELESS = "X"


def prediction_table(run: Run, X: Any, *, subject: Any = None, trust: Collection[str] = ()) -> pd.DataFrame:
    """As `Run.predict`."""
    if not isinstance(X, Dataset | str | PathLike | None):
        data, rows = _as_test(run, X, subject)
        return prediction_table(run, data, trust=trust).set_axis(rows).sort_index()
    if subject is not None:
        raise KitError("subject= is for an array or Epochs. A Dataset names its own subjects.")
    data, calibration = as_dataset(X, run.folder.parents[1]), load_calibration(run)
    by_subject = list(map(calibration, raw_probabilities(run, data, trust)))
    n_times = max(values.shape[1] for values in by_subject)
    predictions = np.concatenate([values.repeat(n_times // values.shape[1], axis=1) for values in by_subject])
    trials = {
        "id": np.concatenate([each.trial_ids for each in data.test]),
        "subject": np.repeat([each.id for each in data.test], [len(each) for each in data.test]),
    }
    return pd.DataFrame(
        trials | as_columns(predictions, layout_of(run), over_time=calibration.metric.reads == "curves")
    )


def _as_test(run: Run, X: Any, subject: Any) -> tuple[Dataset, Array]:
    """An array or Epochs as test subjects; and where their trials, end to end, lie in X."""
    signals, layout = _read(X, layout_of(run))
    if subject is None and is_epochs(X) and X.metadata is not None and "subject" in X.metadata:
        subject = X.metadata["subject"].to_numpy()
    if subject is None:
        trained = list(record_of(run).data.subjects)
        subject = trained[0] if len(trained) == 1 else _NAMELESS
    names = np.full(len(signals), subject) if np.ndim(subject) == 0 else as_column("subject", subject, len(signals))
    trials_of = group(names.astype(str).tolist())
    subjects = tuple(Subject(name, signals[trials], files=(_NAMELESS,)) for name, trials in trials_of.items())
    if record_of(run).situation.context:  # each subject's trials are one recording, in order
        subjects = tuple(
            replace(each, recordings=np.zeros(len(each)), onsets=layout.seconds * np.arange(len(each)))
            for each in subjects
        )
    return Dataset((), subjects, layout, _NAMELESS), np.concatenate(list(trials_of.values()))


def _read(X: Any, trained: Layout) -> tuple[Array, Layout]:
    if is_epochs(X):
        return read_epochs(X, trained.channels)
    signals = as_signals(X)
    if signals.shape[1:] not in (trained.trial_shape, (trained.n_channels, trained.n_times)):
        raise KitError(f"X has the shape {signals.shape}, but the run was trained on trials of {trained.trial_shape}.")
    return signals, replace(trained, n_before=signals.shape[-1] - trained.n_times)
