from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh

from kit.geometry import covariances, mean, tangent_space
from kit.geometry.covariance import regularise
from kit.models.base import Labelled
from kit.models.covariance.tangent import Estimator
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import Linear, logistic_regression
from kit.threads import chunks
from kit.types import Array, Band


class XdawnTs(Linear):
    """xDAWN covariances, tangent space, logistic regression (Rivet et al. 2009; Barachant 2014).

    Each trial is filtered towards the classes' evoked responses and stacked with them, so that its covariance
    says how well it follows each.
    """

    band: Band | None = (0.5, 20.0)
    filters: Count = 4
    estimator: Estimator = "oas"
    c: Positive = 0.1

    fit_only = ("filters", "estimator", "c")

    def learn(self, subjects: Sequence[Labelled]) -> None:
        parts = [subject.summary(_sums, self.n_classes) for subject in subjects]
        counts, totals, gram = (np.sum(column, axis=0) for column in zip(*parts))
        evoked, background = totals / counts[:, None, None], regularise(gram, 1e-6)
        vectors = np.array(
            [eigh(covariances(wave, "scm"), background)[1][:, : -self.filters - 1 : -1].T for wave in evoked]
        )
        vectors /= np.linalg.norm(vectors, axis=-1, keepdims=True)
        self.filters_, self.templates_ = np.concatenate(vectors), np.concatenate(vectors @ evoked)
        matrices = np.concatenate([self._covariances(subject.features) for subject in subjects])
        self.reference_ = mean(matrices[:: 1 + len(matrices) // 2048])
        labels = np.concatenate([subject.labels for subject in subjects])
        self.weights_, self.bias_ = logistic_regression(tangent_space(matrices, self.reference_), labels, self.c)

    def _covariances(self, signals: Array) -> Array:
        def of(block: Array) -> Array:
            templates = np.broadcast_to(self.templates_, (len(block), *self.templates_.shape))
            return covariances(np.concatenate([templates, self.filters_ @ block], axis=1), self.estimator)

        return regularise(np.concatenate([of(signals[part]) for part in chunks(len(signals), 32)]), 1e-9)

    def infer(self, features: Array) -> Array:
        return super().infer(tangent_space(self._covariances(features), self.reference_))


def _sums(signals: Array, labels: Array, n_classes: int) -> tuple[Array, Array, Array]:
    members = np.eye(n_classes)[labels]
    return (members.sum(axis=0), np.tensordot(members, signals, (0, 0)), covariances(signals, "scm").sum(axis=0))
