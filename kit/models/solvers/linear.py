"""Linear classifiers that several models share."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from kit.models.base import Labelled, Model, inner_splits, stack
from kit.models.parameters import Positive
from kit.scoring.auc import auc_curve
from kit.scoring.calibration import calibrate, softmax
from kit.types import Array


class Linear(Model):
    """The softmax of flattened features times `weights_` (features, classes), plus `bias_`."""

    def infer(self, features: Array) -> Array:
        return softmax(flat(features) @ self.weights_ + self.bias_)

    def choose(self, subjects: Sequence[Labelled], solve: Callable[[Sequence[Labelled]], Array]) -> None:
        """Keep the best of the candidate weights (candidates, features, classes) that `solve` returns.

        The choice and the calibration are made on training subjects that the candidates did not see.
        """
        scores, labels = [], []
        for fitting, checking in inner_splits(subjects):
            candidates = solve(fitting)
            scores += [np.tensordot(flat(subject.features), candidates, (1, 1)) for subject in checking]
            labels += [subject.labels for subject in checking]
        quality = np.sum([auc_curve(own, truth) for own, truth in zip(scores, labels)], axis=0)
        best = int(np.convolve(np.pad(quality, 1, "edge"), [1, 2, 1], "valid").argmax())  # neighbours steady it
        slope, self.bias_ = calibrate(np.concatenate(scores)[:, best], np.concatenate(labels))
        self.weights_ = slope * solve(subjects)[best]


class Logistic(Linear):
    """Logistic regression with a fixed penalty."""

    c: Positive = 0.01

    fit_only = ("c",)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.weights_, self.bias_ = logistic_regression(*stack(subjects), self.c)


class TunedRidge(Linear):
    """Ridge regression on the classes, with its penalty chosen inside the fold. Features must be centred."""

    penalties: tuple[Positive, ...] = (100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1)

    fit_only: ClassVar[tuple[str, ...]] = ("penalties",)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.choose(subjects, self._solve)

    def _solve(self, subjects: Sequence[Labelled]) -> Array:
        features, labels = stack(subjects)
        features, targets = flat(features), np.eye(self.n_classes, dtype=features.dtype)[labels]
        targets -= targets.mean(axis=0)
        wide = features.shape[1] > len(features)
        gram = features @ features.T if wide else features.T @ features
        right = targets if wide else features.T @ targets
        unit = np.trace(gram) / features.shape[1] or 1.0  # penalties are relative to a feature's mean energy
        identity = np.eye(len(gram), dtype=gram.dtype)
        solutions = [cho_solve(cho_factor(gram + penalty * unit * identity), right) for penalty in self.penalties]
        return features.T @ np.array(solutions) if wide else np.array(solutions)


def flat(features: Array) -> Array:
    """(trials, ...) to (trials, features)."""
    return features.reshape(len(features), -1)


def logistic_regression(features: Array, labels: Array, c: float) -> tuple[Array, Array]:
    from sklearn.linear_model import LogisticRegression

    return as_softmax(LogisticRegression(C=c, max_iter=1000).fit(flat(features), labels))


def as_softmax(fitted: Any) -> tuple[Array, Array]:
    """A linear scikit-learn classifier's weights (features, classes) and biases (classes,)."""
    weights = fitted.coef_.T
    bias = fitted.intercept_
    if len(bias) > 1:
        return weights, bias
    return np.hstack([-weights, weights]) / 2, np.concatenate([-bias, bias]) / 2
