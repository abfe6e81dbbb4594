"""Where a run goes wrong, from its out-of-fold predictions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kit.errors import KitError, require_whole
from kit.runs.run import Run, layout_of, record_of, validation_outcome
from kit.runs.saving import block_readouts
from kit.scoring.decisions import confusion
from kit.tables.columns import PREDICTION, class_columns
from kit.tables.held_out import held_out_table, once_a_trial
from kit.targets import BY_NAME, strata_of
from kit.types import Array


def confusion_matrix(run: Run) -> pd.DataFrame:
    """As `Run.confusion_matrix`. For votes, a trial's true class is the one with the most."""
    classes = layout_of(run).classes
    if not classes:
        raise KitError(f"{run.name} predicts numbers, so it has no classes to confuse. See its `worst_trials`.")
    decisions, labels = _decisions(run)
    counts = confusion(decisions, strata_of(labels), len(classes))
    return pd.DataFrame(counts, pd.Index(classes, name="true"), pd.Index(classes, name="predicted"))


def recall(run: Run) -> pd.DataFrame:
    """As `Run.recall`."""
    counts = confusion_matrix(run)
    hits, trials = np.diag(counts), counts.sum(axis=1)
    table = pd.DataFrame({"trials": trials, "recall": hits / trials, "precision": hits / counts.sum(axis=0)})
    return table.rename_axis("class")


def worst_trials(run: Run, count: int) -> pd.DataFrame:
    """As `Run.worst_trials`. The `error` is that of the number, or the probability that went to other classes."""
    require_whole(1, count=count)
    layout, table = layout_of(run), held_out_table(run)
    columns = class_columns(layout.classes)
    table = table[["id", "subject", "fold", "label", *columns]]
    if not layout.classes:
        table = table.assign(error=table[PREDICTION] - table["label"])
    else:
        decisions, labels = _decisions(run)
        distances = table[columns].to_numpy() - BY_NAME[layout.target].matrix(labels, layout.n_outputs)
        table = table.assign(predicted=np.array(layout.classes)[decisions], error=np.abs(distances).sum(axis=1) / 2)
        table = table[table["predicted"] != table["label"]]
    return table.sort_values("error", key=abs, ascending=False, kind="stable").head(count)


def _decisions(run: Run) -> tuple[Array, Array]:
    """Each trial's decided class and its label, in the rows of `held_out_table`."""
    outcome = validation_outcome(run)
    readouts, certainties = block_readouts(record_of(run), outcome), np.eye(layout_of(run).n_outputs)
    decided = [
        replace(part, probabilities=certainties[readouts[part.block].decisions(part.probabilities)][:, None])
        for part in outcome.predictions
    ]
    subjects = once_a_trial(decided)
    decisions = np.concatenate([subject.probabilities[:, 0].argmax(axis=1) for subject in subjects])
    return decisions, np.concatenate([subject.labels for subject in subjects])
