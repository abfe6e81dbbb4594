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
from kit.types import Array


class Trca(Ssvep):
    """SSVEP by templates, with the spatial filters that best reproduce them (Nakanishi et al. 2018).

    It needs trials that are phase-locked to the flicker, and is trained per person: validate it with --within.
    `estimator` gives each trial's covariance, and `mean` averages those into the filter's denominator.
    """

    ensemble: bool = True
    mean: Literal["original", "riemann", "logeuclid"] = "original"
    estimator: Estimator = "scm"

    fit_only: ClassVar[tuple[str, ...]] = ("ensemble", "mean", "estimator")

    def _parts(self, trials: Array, label: int) -> tuple[Array, Array]:
        """From one class's trials: the template to reproduce, and the trials whose variance bounds the filter."""
        return trials.mean(axis=0), trials

    def learn(self, subjects: Sequence[Labelled]) -> None:
        features, labels = stack(subjects)
        classes = [features[labels == k].astype(float) for k in range(self.n_classes)]
        self.templates_ = np.stack([trials.mean(axis=0) for trials in classes], axis=1)
        parts = [self._parts(trials, k) for k, trials in enumerate(classes)]
        self.filters_ = np.array([[self._filter(m[b], x[:, b]) for m, x in parts] for b in range(features.shape[1])])

    def _filter(self, template: Array, trials: Array) -> Array:
        matrices = regularise(covariances(trials, self.estimator), 1e-9)
        bound = matrices.mean(axis=0) if self.mean == "original" else mean(matrices, self.mean)
        return eigh(template @ template.T, bound)[1][:, -1]

    def infer(self, features: Array) -> Array:
        # b: sub-band, k: class, f: filter, n: trial, t: time
        trials, templates = self.filters_.astype(np.float32) @ features, self.filters_[:, None] @ self.templates_
        if self.ensemble:
            trials, templates = (
                _unit(trials.reshape(*trials.shape[:2], -1)),
                _unit(templates.reshape(*templates.shape[:2], -1)),
            )
            return self.decide((trials.transpose(1, 0, 2) @ templates.mT).transpose(1, 0, 2))
        return self.decide(np.einsum("nbkt,bkt->nbk", _unit(trials), _unit(np.einsum("bkkt->bkt", templates))))


class TrcaR(Trca):
    """`trca` whose filters reproduce only the stimulus's harmonics, so it needs fewer trials (Wong et al. 2020).

    `projection="complement"` is MOABB's formulation, which removes the harmonics instead of keeping them.
    """

    harmonics: Count = 3
    projection: Literal["reference", "complement"] = "reference"

    fit_only = (*Trca.fit_only, "harmonics", "projection")

    def _parts(self, trials: Array, label: int) -> tuple[Array, Array]:
        basis = self.references(self.harmonics)[label]
        if self.projection == "complement":
            return super()._parts(trials - trials @ basis @ basis.T, label)
        return trials.mean(axis=0) @ basis, trials


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-20)
