"""`covariates`: the index's further columns, without the EEG."""

import json
from collections.abc import Iterable, Mapping
from typing import ClassVar

import numpy as np

from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.errors import KitError
from kit.models.base import Align
from kit.models.solvers.linear import TunedRidge
from kit.types import Array, Json

_KNOTS = 5
_MOST_CATEGORIES = 50


class Covariates(TunedRidge):
    """The columns that `covariates` under [columns] names, and no EEG; an additive model, by ridge.

    A number gets a piecewise linear curve through its quantiles. Text gets a weight for each of its commonest values.
    """

    align: Align = "none"

    released_defaults: ClassVar[Json] = {}

    @property
    def causal(self) -> bool:
        return True

    def prepare(self, layout: Layout, everyone: Iterable[Trials]) -> None:
        subjects = [trials.covariates for trials in everyone]
        if not subjects[0]:
            raise KitError('The data has no covariates. Name them under [columns], as in covariates = ["age"].')
        super().prepare(layout, ())
        columns = {name: np.concatenate([subject[name] for subject in subjects]) for name in subjects[0]}
        self.levels_ = json.dumps({name: _levels(values) for name, values in columns.items()})

    def features(self, trials: Trials) -> Array:
        """(trials, basis functions)."""
        levels = json.loads(self.levels_)
        return np.hstack([_basis(name, trials.covariates, levels[name]) for name in levels]).astype(np.float32)


def _levels(values: Array) -> list[float] | list[str]:
    """A number's knots, or a text's categories."""
    if values.dtype.kind == "f":
        finite = values[np.isfinite(values)]
        return np.unique(np.quantile(finite, np.linspace(0, 1, _KNOTS)) if len(finite) else [0.0]).tolist()
    categories, counts = np.unique(values, return_counts=True)
    return categories[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]].tolist()


def _basis(name: str, covariates: Mapping[str, Array], levels: list[float] | list[str]) -> Array:
    """(trials, functions). A number has a ramp from each knot to the next, and a column that marks its gaps."""
    if name not in covariates:
        raise KitError(f"it needs the covariate {name}, which these trials lack.")
    values = covariates[name]
    if isinstance(levels[0], str):
        return values.astype(str)[:, None] == np.array(levels)
    if values.dtype.kind != "f":
        raise KitError(f"the covariate {name} held numbers in training, but holds text here.")
    knots = np.array(levels)
    ramps = np.clip((values[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    return np.column_stack([np.nan_to_num(ramps, nan=0.5), np.isnan(values)])
