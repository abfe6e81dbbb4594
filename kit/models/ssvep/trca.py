"""Task-related component analysis: `trca`, and `trca-r` with sinusoidal references."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from scipy.linalg import eigh

from kit.geometry import covariances, mean
from kit.geometry.covariance import regularise
from kit.models.base import Labelled, stack
from kit.models.covariance.tangent import Estimator
from kit.models.parameters import Count
from kit.models.ssvep.base import Ssvep
from kit.steps.chain import Step
from kit.steps.matching import TemplateCorrelations
from kit.types import Array


class Trca(Ssvep):
    """SSVEP by templates, with the spatial filters that best reproduce them (Nakanishi et al. 2018).

    It needs trials that are phase-locked to the flicker, and serves the people that it was fitted for.
    `estimator` gives each trial's covariance, and `mean` averages those into the filter's denominator.
    """

    ensemble: bool = True
    mean: Literal["original", "riemann", "logeuclid"] = "original"
    estimator: Estimator = "scm"

    fit_only: ClassVar[tuple[str, ...]] = ("ensemble", "mean", "estimator")
    scope_for_known_people = "person"

    def _template_and_trials(self, trials: Array, label: int) -> tuple[Array, Array]:
        """The template to reproduce, and the trials whose variance bounds the filter.

        `trials` are one class's: (trials, sub-bands, channels, times).
        """
        return trials.mean(axis=0), trials

    def learn(self, subjects: Sequence[Labelled]) -> None:
        features, labels = stack(subjects)
        by_class = [features[labels == label].astype(float) for label in range(self.n_classes)]
        self.templates_ = np.stack([trials.mean(axis=0) for trials in by_class], axis=1)
        _, n_bands, n_channels, _ = features.shape
        self.filters_ = np.empty((n_bands, self.n_classes, n_channels))
        for label, of_class in enumerate(by_class):
            template, trials = self._template_and_trials(of_class, label)
            for band in range(n_bands):
                self.filters_[band, label] = self._spatial_filter(template[band], trials[:, band])

    def _spatial_filter(self, template: Array, trials: Array) -> Array:
        """(channels,): the filter that gives the template most variance, for a given variance of the trials."""
        matrices = regularise(covariances(trials, self.estimator), 1e-9)
        denominator = matrices.mean(axis=0) if self.mean == "original" else mean(matrices, self.mean)
        _, eigenvectors = eigh(template @ template.T, denominator)
        return eigenvectors[:, -1]

    def _correlating(self) -> Step:
        return TemplateCorrelations(self.filters_, self.templates_, self.ensemble)


class TrcaR(Trca):
    """`trca` whose filters reproduce only the stimulus's harmonics, so it needs fewer trials (Wong et al. 2020).

    `projection="complement"` is MOABB's formulation, which removes the harmonics instead of keeping them.
    """

    harmonics: Count = 3
    projection: Literal["reference", "complement"] = "reference"

    fit_only = (*Trca.fit_only, "harmonics", "projection")

    def _template_and_trials(self, trials: Array, label: int) -> tuple[Array, Array]:
        basis = self.references(self.harmonics)[label]
        if self.projection == "complement":
            return super()._template_and_trials(trials - trials @ basis @ basis.T, label)
        return trials.mean(axis=0) @ basis, trials
