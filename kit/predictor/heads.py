"""Features to predictions, with a model for everyone and perhaps one for each known subject."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kit.data.layout import Layout
from kit.errors import KitError
from kit.steps.chain import Step, run_steps
from kit.steps.statistics import NormalisationStats
from kit.targets import BY_NAME
from kit.types import Array

_ROUNDING = 1e-4  # by which a probability may lie outside [0, 1]


@dataclass(frozen=True, eq=False)
class StepHead:
    """A model's `infer` in NumPy alone."""

    steps: Sequence[Step]

    def __call__(self, features: Array) -> Array:
        return run_steps(self.steps, features, NormalisationStats())


@dataclass(frozen=True, eq=False)
class Head:
    """One fitted model."""

    infer: Callable[[Array], Array] | None
    """None if its training trials had one class only."""
    class_counts: Array | None = None
    """(classes,), if its training trials lacked a class. `infer` does not know that class."""

    def __call__(self, features: Array, layout: Layout) -> Array:
        """Float32 (trials, times or 1, outputs). An absent class gets the probability of half a trial."""
        if self.class_counts is None:
            return self._checked(features, layout, layout.n_outputs)
        present = self.class_counts > 0
        among_present = self._checked(features, layout, int(present.sum()))
        floor = np.float32(0.5 / (self.class_counts.sum() + len(present)))
        probabilities = np.full((*among_present.shape[:2], len(present)), floor)
        probabilities[..., present] = among_present * (1 - floor * int((~present).sum()))
        return probabilities

    def _checked(self, features: Array, layout: Layout, n_outputs: int) -> Array:
        n, n_times, target = len(features), layout.n_times, BY_NAME[layout.target]
        result = np.asarray(np.ones(n) if self.infer is None else self.infer(features), np.float32)
        if result.shape == (n,) and n_outputs == 1:
            result = result[:, None]
        if result.shape not in ((n, n_outputs), (n, 1, n_outputs), (n, n_times, n_outputs)):
            raise KitError(f"The model returned shape {result.shape}, not {n, n_outputs} or {n, n_times, n_outputs}.")
        low, high = target.limits
        if not (np.isfinite(result).all() and low - _ROUNDING <= result.min() and result.max() <= high + _ROUNDING):
            raise KitError(
                f"The model returned NaN, or values outside [{low:g}, {high:g}], where {target.meaning} belong."
            )
        return np.clip(result, low, high).reshape(n, -1, n_outputs)


@dataclass(frozen=True, eq=False)
class Heads:
    layout: Layout
    common: Head | None
    """None if every subject has a personal model that needs no other."""
    personal: Mapping[str | None, Head]
    personal_weights: Mapping[str | None, float]
    """The weight of each personal model in its subject's log-odds. The common model has the rest."""

    def __call__(self, features: Array, batches: Sequence[Array], subject: str | None) -> Array:
        """(trials, times or 1, outputs) for the rows of the features in `batches`, end to end."""
        parts = [self._batch(features if len(rows) == len(features) else features[rows], subject) for rows in batches]
        if not parts:
            return np.empty((0, 1, self.layout.n_outputs), np.float32)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _batch(self, features: Array, subject: str | None) -> Array:
        weight = self.personal_weights.get(subject, 0.0)
        if weight == 1:
            return self.personal[subject](features, self.layout)
        if self.common is None:
            raise KitError(f"it has a model for each training subject, and none for {subject}.")
        common = self.common(features, self.layout)
        if not weight:
            return common
        target, personal = BY_NAME[self.layout.target], self.personal[subject](features, self.layout)
        return target.from_scores(weight * target.to_scores(personal) + (1 - weight) * target.to_scores(common))
