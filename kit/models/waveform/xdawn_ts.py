"""`xdawn-ts`: covariances with the evoked responses."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg import eigh

from kit.geometry import covariances, mean, tangent_space
from kit.geometry.covariance import regularise
from kit.models.base import Labelled
from kit.models.covariance.tangent import Estimator
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import Linear, logistic_regression
from kit.models.stepwise import Stepwise
from kit.steps.chain import Step
from kit.steps.matching import TangentAt, TemplateCovariances
from kit.steps.statistics import NormalisationStats
from kit.steps.traces import Crop
from kit.types import Array, Band, Json

_REFERENCE_TRIALS = 512
_SAMPLES_A_CYCLE = 3


class XdawnTs(Stepwise, Linear):
    """xDAWN covariances, tangent space, logistic regression (Rivet et al. 2009; Barachant 2014).

    Each trial is filtered towards the classes' evoked responses and stacked with them, so that its covariance
    says how well it follows each.
    """

    band: Band | None = (0.5, 20.0)
    artefact_limit: Positive | None = 2.0
    decimate: bool = True
    filters: Count = 4
    estimator: Estimator = "oas"
    c: Positive = 0.1

    fit_only = ("filters", "estimator", "c")
    released_defaults: ClassVar[Json] = {"decimate": False, "artefact_limit": None}

    def steps(self) -> list[Step]:
        """(trials, channels, times). With `decimate`, only as many samples as the band needs."""
        if not self.decimate or self.band is None:
            return super().steps()
        step = max(1, int(self.layout_.sfreq / (_SAMPLES_A_CYCLE * self.band[1])))
        return [*super().steps(), Crop(step=step)]

    def learn(self, subjects: Sequence[Labelled]) -> None:
        parts = [subject.summary(_sums, self.n_classes) for subject in subjects]
        counts = np.sum([part.counts for part in parts], axis=0)
        evoked = np.sum([part.totals for part in parts], axis=0) / counts[:, None, None]
        background = regularise(np.sum([part.covariance for part in parts], axis=0), 1e-6)
        filters = np.array([self._xdawn_filters(wave, background) for wave in evoked])
        self.filters_ = np.concatenate(filters)
        self.templates_ = np.concatenate(filters @ evoked)

        with_templates = TemplateCovariances(self.filters_, self.templates_, self.estimator)
        matrices = np.concatenate([with_templates(subject.features, NormalisationStats()) for subject in subjects])
        labels = np.concatenate([subject.labels for subject in subjects])
        self.reference_ = mean(matrices[:: 1 + len(matrices) // _REFERENCE_TRIALS])
        self.weights_, self.bias_ = logistic_regression(tangent_space(matrices, self.reference_), labels, self.c)

    def _xdawn_filters(self, evoked: Array, background: Array) -> Array:
        """The unit filters (filters, channels) that best lift one class's (channels, times) over the background."""
        _, vectors = eigh(covariances(evoked, "scm"), background)
        strongest = vectors.T[::-1][: self.filters]
        return strongest / np.linalg.norm(strongest, axis=-1, keepdims=True)

    def head(self) -> list[Step]:
        level = float(self.reference_.diagonal().mean()) if self.causal else None
        with_templates = TemplateCovariances(self.filters_, self.templates_, self.estimator, level)
        return [with_templates, TangentAt(self.reference_), *super().head()]


class _Sums(NamedTuple):
    counts: Array
    """(classes,)"""
    totals: Array
    """(classes, channels, times)"""
    covariance: Array
    """(channels, channels)"""


def _sums(signals: Array, labels: Array, n_classes: int) -> _Sums:
    members = np.eye(n_classes)[labels]
    totals = np.tensordot(members, signals, (0, 0))
    return _Sums(members.sum(axis=0), totals, covariances(signals, "scm").sum(axis=0))
