"""Models that read a trial's neighbours in time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from kit.models.base import Context, Labelled
from kit.models.parameters import NonNegative
from kit.models.stepwise import Stepwise
from kit.steps.context import ContextStep, Neighbours
from kit.targets import strata_of
from kit.types import Array, Json

_MOST_TRIALS = 60_000


class Contextual(Stepwise):
    """`look_back` and `look_ahead` are the seconds that it reads before and after a trial.

    They are 0, unless the trials tile their recordings. In a stream, `look_ahead` is 0.
    """

    look_back: NonNegative = 0.0
    look_ahead: NonNegative = 0.0

    defaults_with_context: ClassVar[Json] = {}
    """Other parameters whose defaults then change."""

    @property
    def context(self) -> Context:
        return Context(self.look_back, self.look_ahead)

    def usual_context(self, seconds: float, *, causal: bool) -> Context:
        """For trials of so many `seconds`."""
        if causal:
            return Context(24 * seconds, 0.0)
        reach = float(np.clip(60, 15 * seconds, 60 * seconds))
        return Context(reach, reach)

    def context_step(self) -> ContextStep | None:
        """What follows the `steps`, on each recording."""
        return Neighbours(self.layout_.seconds, *self._context_trials()) if any(self.context) else None

    def _context_trials(self) -> tuple[int, int]:
        before, after = (round(reach / self.layout_.seconds) for reach in self.context)
        return before, after

    @property
    def causal(self) -> bool:
        return super().causal and not self.look_ahead

    def training_trials(self, subjects: Sequence[Labelled]) -> Sequence[Labelled]:
        """Neighbours are much alike, so beyond a limit the commonest classes are thinned out."""
        strata = strata_of(np.concatenate([subject.labels for subject in subjects]))
        if not any(self.context) or len(strata) <= _MOST_TRIALS:
            return subjects
        ranks = np.empty(len(strata), int)
        counts = np.bincount(strata)
        ranks[np.argsort(strata, kind="stable")] = np.concatenate([np.arange(count) for count in counts])
        is_kept = ranks % np.ceil(counts / _most_a_class(counts)).astype(int)[strata] == 0
        masks = np.split(is_kept, np.cumsum([len(subject.labels) for subject in subjects])[:-1])
        return [
            replace(subject, features=subject.features[mask], labels=subject.labels[mask], memo={})
            for subject, mask in zip(subjects, masks)
            if mask.any()
        ]


def _most_a_class(counts: Array) -> float:
    """The limit under which the classes of these sizes add up to `_MOST_TRIALS`."""
    limits = np.geomspace(1, counts.max(), 200)
    return float(limits[np.minimum(counts, limits[:, None]).sum(axis=1) <= _MOST_TRIALS].max())
