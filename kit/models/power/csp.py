"""Common spatial patterns: `csp-lda` in one band, `fbcsp` in several, and `spoc` for numbers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.linalg import eigh

from kit.dsp.filters import BANDS, usable_bands
from kit.geometry.covariance import regularise
from kit.models.base import Labelled, class_means, stack
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import Linear, shrinkage_lda
from kit.models.stepwise import Stepwise
from kit.steps.chain import Stack, Step
from kit.steps.deciding import Take
from kit.steps.matching import LogVariances
from kit.steps.spatial import Covariances
from kit.steps.statistics import NormalisationStats
from kit.steps.traces import Filter
from kit.types import Array, Band

_WILDEST = 3.0  # deviations
_RIDGE = 1e-4  # or rounding alone would make the classes differ in a direction that holds no signal


class CspLda(Stepwise, Linear):
    """Log variance of common spatial patterns, shrinkage LDA (Ramoser et al. 2000).

    With more than two classes, each class is set against the rest. For numbers, it is `spoc`.
    """

    band: Band | None = (8.0, 30.0)
    artefact_limit: Positive | None = 4.0
    pairs: Count = 3

    selects_features = True
    fit_only: ClassVar[tuple[str, ...]] = ("pairs",)
    targets: ClassVar[tuple[str, ...]] = ("classes", "numbers")

    def _bank(self) -> Sequence[Band | None]:
        return [None]

    def _select(self, variances: Array, labels: Array) -> Array:
        return np.arange(variances.shape[1])

    def steps(self) -> list[Step]:
        """(trials, bands, channels, channels)."""
        by_band: list[list[Step]] = [[Filter(self.layout_.sfreq, band), Covariances("scm")] for band in self._bank()]
        return [*super().steps(), Stack(by_band)]

    def learn(self, subjects: Sequence[Labelled]) -> None:
        if self.predicts_numbers:
            self._comodulate(subjects)
            return
        matrices, labels = stack(subjects)
        means = class_means(matrices, labels, self.n_classes).swapaxes(0, 1)
        self.filters_ = np.array([self._spatial_filters(band) for band in means])
        variances = LogVariances(self.filters_)(matrices, NormalisationStats())
        self.kept_ = self._select(variances, labels)
        self.weights_, self.bias_ = shrinkage_lda(variances[:, self.kept_], labels)

    def _comodulate(self, subjects: Sequence[Labelled]) -> None:
        """Trials count for "high" or for "low" as far as their number is. The filters of that contrast are SPoC's."""
        matrices, labels = stack(subjects)
        z_scores = np.clip((labels - labels.mean()) / (labels.std() or 1), -_WILDEST, _WILDEST)
        shares = np.stack([_WILDEST + z_scores, _WILDEST - z_scores])
        means = np.tensordot(shares / shares.sum(axis=1, keepdims=True), matrices, 1).swapaxes(0, 1)
        self.filters_ = np.array([self._spatial_filters(band) for band in means])
        log_variances = LogVariances(self.filters_)
        projected = [
            replace(subject, features=log_variances(subject.features, NormalisationStats()), memo={})
            for subject in subjects
        ]
        self.kept_ = np.arange(projected[0].features.shape[1])
        self.regress(projected)

    def _spatial_filters(self, means: Array) -> Array:
        """From one band's class means (classes, channels, channels) to (channels, filters)."""
        order = np.arange(means.shape[-1])
        extremes = np.union1d(order[: self.pairs], order[-self.pairs :])
        means = regularise(means.astype(float), _RIDGE)
        total = means.sum(axis=0)
        targets = means[:1] if len(means) == 2 else means  # two classes share their filters
        eigenvectors = [eigh(target, total)[1] for target in targets]
        return np.hstack([vectors[:, extremes] for vectors in eigenvectors])

    def head(self) -> list[Step]:
        return [LogVariances(self.filters_), Take(self.kept_), *super().head()]


class Fbcsp(CspLda):
    """Common spatial patterns in six bands, the most informative kept, shrinkage LDA (Ang et al. 2008)."""

    band: Band | None = None
    bands: tuple[Band, ...] = BANDS
    pairs: Count = 2
    keep: Count = 8

    fit_only = ("pairs", "keep")

    def _bank(self) -> Sequence[Band | None]:
        return usable_bands(self.bands, self.layout_.sfreq)

    def _select(self, variances: Array, labels: Array) -> Array:
        """For Gaussian features of equal spread, the F statistic ranks as mutual information does."""
        from sklearn.feature_selection import f_classif

        with np.errstate(invalid="ignore", divide="ignore"):  # with one trial a class, all tie
            f_statistics, _ = f_classif(variances, labels)
        best_first = np.argsort(-np.nan_to_num(f_statistics))
        return best_first[: self.keep * (self.n_classes - 1)]


class Spoc(Fbcsp):
    """For numbers: in six bands, the sources whose power goes with the number; ridge (Dähne et al. 2014)."""

    targets = ("numbers",)
