"""`theta-cov`: the recipe of the team that came second in the sleep challenge."""

from collections.abc import Sequence

import numpy as np

from kit.data.layout import Layout
from kit.errors import KitError
from kit.models.base import Align, Labelled, stack
from kit.models.parameters import Count
from kit.models.solvers.linear import Linear, shrinkage_lda
from kit.models.solvers.splits import inner_splits
from kit.models.stepwise import Centred
from kit.steps.chain import Step
from kit.steps.spatial import Products
from kit.steps.traces import Crop
from kit.types import Array, Band, Span

_STABILITY_FOLDS = 5


class ThetaCov(Centred, Linear):
    """The runner-up's recipe: products of the channels in one band and window, shrinkage LDA.

    The signals, and then their products, are z-scored over each subject's trials. `keep=75` adds the recipe's
    choice of the features with the steadiest weights, made among the fold's training subjects.
    """

    band: Band | None = (4.0, 8.0)
    window: Span = (0.35, 0.65)
    keep: Count | None = None
    align: Align = "none"

    needs_many_subjects = True
    fit_only = ("keep",)

    def check(self, layout: Layout) -> None:
        start, stop = self.window
        half_sample = 0.5 / layout.sfreq
        end = layout.start + layout.n_times / layout.sfreq
        if not layout.start - half_sample <= start < stop - half_sample < end:
            raise KitError(
                f"theta-cov: the window {start:g} to {stop:g} s does not fit into the trial, "
                f"{layout.start:g} to {end:g} s. Give another with --set window=START,END."
            )

    @property
    def selects_features(self) -> bool:  # type: ignore[override]
        return self.keep is not None

    def steps(self) -> list[Step]:
        """(trials, pairs of channels)."""
        start, stop = (round((time - self.layout_.start) * self.layout_.sfreq) for time in self.window)
        return [*super().steps(), Crop(start, stop), *self._standardising(), Products(), *self._standardising()]

    def learn(self, subjects: Sequence[Labelled]) -> None:
        features, labels = stack(subjects)
        kept = np.arange(features.shape[1]) if self.keep is None else _steadiest_first(subjects)[: self.keep]
        self.weights_ = np.zeros((features.shape[1], self.n_classes))
        self.weights_[kept], self.bias_ = shrinkage_lda(features[:, kept], labels)


def _steadiest_first(subjects: Sequence[Labelled]) -> Array:
    """The features in order of their mean weight over its deviation between folds."""
    folds = inner_splits(subjects, _STABILITY_FOLDS)
    weights = np.array([shrinkage_lda(*stack(fitting))[0] for fitting, _ in folds])
    steadiness = np.abs(weights.mean(axis=0)) / (weights.std(axis=0) + 1e-12)
    return np.argsort(-steadiness.mean(axis=1))
