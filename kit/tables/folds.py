"""The kit's folds as a table, for a model that is trained elsewhere."""

from dataclasses import dataclass, replace

import pandas as pd

from kit.data.challenge.situation import Situation, Test
from kit.data.dataset import Dataset
from kit.data.load import DataLike, as_dataset
from kit.data.subject import stated_ids
from kit.ensemble.mixed_test import in_test_proportion
from kit.runs.experiment import Plan, open_experiment
from kit.runs.record import MIXED_TEST_KINDS
from kit.tables.held_out import fold_columns
from kit.types import StrPath
from kit.validation.predictions import HeldOut
from kit.validation.protocols.choosing import only, protocol_for, rehearsed, situation_for
from kit.validation.protocols.protocol import Protocol


def folds(
    data: DataLike = None,
    *,
    test: str | None = None,
    folds: int | None = None,
    leave_out: int | None = None,
    workspace: StrPath = ".",
) -> pd.DataFrame:
    """The folds that `kit.train` and `kit.auto` validate on. To predict a fold, train on all the others.

    Parameters
    ----------
    data : Dataset or path, optional
        By default, `data/` in the workspace.
    test : {"new-people", "known-people", "mixed"}, optional
        Whom the test is on. By default, the data tells.
    folds : int, optional
        Validate by grouped k-fold.
    leave_out : int, optional
        Hold out so many subjects a fold.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    DataFrame
        `id`, `subject` and `fold` for each training trial, in the order of `data.train` and of each subject's trials.

    Examples
    --------
    >>> kit.folds("data")["fold"].nunique()
    4
    """
    dataset = as_dataset(data, workspace)
    split = Split.of(dataset, test, Protocol(folds, leave_out), workspace)
    return pd.DataFrame(fold_columns(split.parts, stated_ids(dataset.train)))


@dataclass(frozen=True, eq=False)
class Split:
    """How a run on some data is validated."""

    protocol: Protocol
    situation: Situation
    parts: list[HeldOut]
    """What each fold scores, with zeros for the predictions."""

    @classmethod
    def of(cls, data: Dataset, test: str | None, asked: Protocol, workspace: StrPath) -> "Split":
        def split_for(situation: Situation) -> Split:
            protocol = asked if asked.is_chosen else protocol_for(data, situation)
            with open_experiment(data, Plan(protocol, drop="nan", situation=situation), workspace, 1) as experiment:
                runner, protocol = experiment.runner, experiment.plan.protocol
                return cls(protocol, runner.situation, runner.blank_predictions(protocol, seed=0))

        situation = situation_for(data, test)
        if asked.is_chosen:
            situation = rehearsed(situation, asked)
        if situation.test is not Test.MIXED:
            return split_for(situation)
        known, new = (split_for(only(situation, kind)) for kind in MIXED_TEST_KINDS)
        parts = in_test_proportion(known.parts, new.parts, situation)
        return cls(replace(new.protocol, known=False), situation, parts)
