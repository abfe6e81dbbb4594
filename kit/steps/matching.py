"""Steps that compare each trial with learned spatial filters, templates or references."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kit.geometry.covariance import covariances, regularise
from kit.geometry.functions import tangent_space
from kit.steps.statistics import NormalisationStats
from kit.threads import chunks
from kit.types import Array

_TEMPLATE_RIDGE = 1e-9  # of the mean eigenvalue
_CANONICAL_RIDGE = 1e-9  # of the mean variance, for channels that depend on each other


@dataclass(frozen=True, eq=False)
class LogVariances:
    """Covariances (trials, bands, channels, channels) to (trials, bands x filters)."""

    filters: Array
    """(bands, channels, filters)"""

    def __call__(self, matrices: Array, stats: NormalisationStats) -> Array:
        variances = np.sum(matrices @ self.filters * self.filters, axis=-2)
        return np.log(variances).reshape(len(matrices), -1)


@dataclass(frozen=True, eq=False)
class TemplateCovariances:
    """(trials, channels, times) to the covariances (trials, n, n) of the templates and the filtered trial."""

    filters: Array
    templates: Array
    estimator: str
    level: float | None = None
    """The mean eigenvalue that sets the ridge. By default, that of the trials at hand."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        parts = []
        for part in chunks(len(signals), 128):
            filtered = self.filters @ signals[part]
            templates = np.broadcast_to(self.templates, filtered.shape)
            parts.append(covariances(np.concatenate([templates, filtered], axis=1), self.estimator))
        matrices = np.concatenate(parts)
        if self.level is None:
            return regularise(matrices, _TEMPLATE_RIDGE)
        return matrices + _TEMPLATE_RIDGE * self.level * np.eye(matrices.shape[-1])


@dataclass(frozen=True, eq=False)
class TangentAt:
    """(trials, n, n) to (trials, coordinates), at a fixed `reference` (n, n)."""

    reference: Array

    def __call__(self, matrices: Array, stats: NormalisationStats) -> Array:
        return tangent_space(matrices, self.reference)


@dataclass(frozen=True, eq=False)
class CanonicalCorrelations:
    """(trials, sub-bands, channels, times) to the squared correlations (trials, sub-bands, classes)."""

    bases: Sequence[Array]
    """For each class, orthonormal references (times, references)."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        signals = signals.astype(float)
        gram = signals @ signals.mT
        diagonal = np.einsum("...ii->...i", gram)  # a view
        diagonal += _CANONICAL_RIDGE * diagonal.mean(axis=-1, keepdims=True) + 1e-30
        root = np.linalg.cholesky(gram)
        squared_correlations = []
        for basis in self.bases:
            # The singular values of the whitened cross-covariance are the canonical correlations.
            cross = np.linalg.solve(root, signals @ basis)
            squared_correlations.append(np.linalg.eigvalsh(cross.mT @ cross)[..., -1])
        return np.stack(squared_correlations, axis=-1)


@dataclass(frozen=True, eq=False)
class TemplateCorrelations:
    """(trials, sub-bands, channels, times) to the correlations (trials, sub-bands, classes) with the templates."""

    filters: Array
    """(sub-bands, classes, channels)"""
    templates: Array
    """(sub-bands, classes, channels, times)"""
    ensemble: bool
    """Whether each class is seen through all classes' filters, or only its own."""

    def __call__(self, signals: Array, stats: NormalisationStats) -> Array:
        trials = self.filters.astype(np.float32) @ signals  # (trials, sub-bands, filters, times)
        templates = self.filters[:, None] @ self.templates  # (sub-bands, classes, filters, times)
        if not self.ensemble:
            class_templates = np.einsum("bkkt->bkt", templates)
            return np.einsum("nbkt,bkt->nbk", unit_length(trials), unit_length(class_templates))
        trials = unit_length(trials.reshape(*trials.shape[:2], -1))  # all filters' outputs, end to end
        templates = unit_length(templates.reshape(*templates.shape[:2], -1))
        return (trials.swapaxes(0, 1) @ templates.mT).swapaxes(0, 1)


def unit_length(vectors: Array) -> Array:
    """Scaled to length 1 along the last axis."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-20)


@dataclass(frozen=True)
class SumSubBands:
    """(trials, sub-bands, classes) to (trials, classes), with the weights of Chen et al. (2015) and a `gain`."""

    gain: float

    def __call__(self, scores: Array, stats: NormalisationStats) -> Array:
        weights = np.arange(1, scores.shape[1] + 1) ** -1.25 + 0.25
        return self.gain * np.einsum("nbk,b->nk", scores, weights / weights.sum())
