"""Linear classifiers that several models share."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from kit.models.base import EVERY_TARGET, Labelled, class_means, stack
from kit.models.parameters import Positive
from kit.models.solvers.ridge import ridge_solutions
from kit.models.solvers.scatter import has_spread, mean_trial
from kit.models.solvers.splits import inner_splits
from kit.models.stepwise import Headed
from kit.scoring.auc import auc_curve, has_auc
from kit.steps.chain import Step
from kit.steps.deciding import LinearMap, Softmax
from kit.targets import CLASSES, target_of
from kit.types import Array

_PENALTIES_FOR_NUMBERS = (100.0, 10.0, 1.0, 0.1, 0.01)


class Linear(Headed):
    """Flattened features times `weights_` (features, outputs), plus `bias_`; for classes, their softmax."""

    def head(self) -> list[Step]:
        linear = LinearMap(self.weights_, self.bias_)
        return [linear] if self.predicts_numbers else [linear, Softmax()]

    def choose(self, subjects: Sequence[Labelled], solve: Callable[[Sequence[Labelled]], Array]) -> None:
        """Average the best of the candidate weights (candidates, features, outputs) that `solve` returns.

        The choice and the calibration are made on training subjects that the candidates did not see. Every
        candidate within a standard error of the best takes part, so weak evidence does not pick an extreme.
        """
        scores, labels = [], []
        for fitting, checking in inner_splits(subjects):
            candidates = solve(fitting).astype(np.float32)
            offsets = mean_trial(fitting, self.n_classes) @ candidates
            for subject in checking:
                scores.append(np.tensordot(flat(subject.features), candidates, (1, 1)) - offsets)
                labels.append(subject.labels)
        all_scores = np.concatenate(scores)
        all_labels = np.concatenate(labels)

        spreads = all_scores.std(axis=0).mean(axis=-1)
        mix = _among_the_best(_merits(scores, labels)) / np.where(spreads > 0, spreads, 1)
        slope, bias = target_of(all_labels).calibrate(mix @ all_scores, all_labels)
        self.weights_ = slope * np.tensordot(mix, solve(subjects), 1)
        self.bias_ = bias - mean_trial(subjects, self.n_classes) @ self.weights_

    def regress(self, subjects: Sequence[Labelled]) -> None:
        """The head for numbers, whatever the model's own is for classes: ridge, with a penalty chosen in the fold."""
        self.choose(subjects, partial(ridge_solutions, n_outputs=1, penalties=_PENALTIES_FOR_NUMBERS))


class Logistic(Linear):
    """Logistic regression with a fixed penalty."""

    c: Positive = 0.01

    fit_only = ("c",)
    targets = EVERY_TARGET

    def learn(self, subjects: Sequence[Labelled]) -> None:
        if self.predicts_numbers:
            self.regress(subjects)
        else:
            self.weights_, self.bias_ = logistic_regression(*stack(subjects), self.c)


class TunedRidge(Linear):
    """Ridge regression on the labels, with its penalty chosen inside the fold."""

    penalties: tuple[Positive, ...] = (100.0, 20.0, 4.0, 1.0, 0.2)

    fit_only: ClassVar[tuple[str, ...]] = ("penalties",)
    targets = EVERY_TARGET

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self.choose(subjects, self._solve)

    def _solve(self, subjects: Sequence[Labelled]) -> Array:
        """(penalties, features, outputs). A number may be so well predicted that it needs lighter ones."""
        lighter = [
            penalty for penalty in _PENALTIES_FOR_NUMBERS if self.predicts_numbers and 2 * penalty < min(self.penalties)
        ]
        return ridge_solutions(subjects, self.n_classes, (*self.penalties, *lighter))


def flat(features: Array) -> Array:
    """(trials, ...) to (trials, features)."""
    return features.reshape(len(features), -1)


def logistic_regression(features: Array, labels: Array, c: float) -> tuple[Array, Array]:
    from sklearn.linear_model import LogisticRegression

    rows, classes, weights = one_row_a_vote(labels)
    return as_softmax(LogisticRegression(C=c, max_iter=1000).fit(flat(features)[rows], classes, weights))


def one_row_a_vote(labels: Array) -> tuple[Array | slice, Array, Array | None]:
    """Rows of the trials, their classes and their weights. A trial with votes stands once for each class that got any.

    A class that got none at all stands once, with next to no weight.
    """
    if labels.ndim == 1:
        return slice(None), labels, None
    shares = labels.copy()
    shares[0, ~shares.any(axis=0)] = 1e-6
    rows, classes = np.nonzero(shares)
    return rows, classes, shares[rows, classes]


def shrinkage_lda(features: Array, labels: Array) -> tuple[Array, Array]:
    """The weights and biases of LDA with Ledoit-Wolf shrinkage, for features (trials, features)."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    counts = np.bincount(labels)
    if not has_spread(counts):
        means, variances = class_means(features, labels, len(counts)), features.var(axis=0) + 1e-12
        return (means / variances).T, -np.sum(means**2 / variances, axis=1) / 2
    rows = np.r_[np.arange(len(labels)), np.flatnonzero(counts[labels] == 1)]  # a lone trial twice, or it warns
    return as_softmax(LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(features[rows], labels[rows]))


def as_softmax(fitted: Any) -> tuple[Array, Array]:
    """A linear scikit-learn classifier's weights (features, classes) and biases (classes,)."""
    weights = fitted.coef_.T
    bias = fitted.intercept_
    if len(bias) > 1:
        return weights, bias
    return np.hstack([-weights, weights]) / 2, np.concatenate([-bias, bias]) / 2


def _merits(scores: list[Array], labels: list[Array]) -> Array:
    """(subjects, candidates), from each subject's scores (trials, candidates, outputs). Greater is better.

    For classes it is the AUC. Otherwise it is the squared error that the candidate's best slope takes away.
    """
    all_scores, all_labels = np.concatenate(scores), np.concatenate(labels)
    if target_of(all_labels) is CLASSES:
        if not all(map(has_auc, labels)):
            scores, labels = [all_scores], [all_labels]
        if not has_auc(all_labels):
            return np.zeros((1, all_scores.shape[1]))
        return np.array([auc_curve(held_out, truth) for held_out, truth in zip(scores, labels)])
    truth = target_of(all_labels).matrix(all_labels, all_scores.shape[-1])
    truth, centred = (truth - truth.mean(axis=0))[:, None], all_scores - all_scores.mean(axis=0)
    slopes = np.maximum(np.sum(centred * truth, axis=(0, 2)), 0) / (np.sum(centred**2, axis=(0, 2)) + 1e-30)
    errors = np.sum((truth - slopes[:, None] * centred) ** 2, axis=2)
    return -np.array([of_part.mean(axis=0) for of_part in np.split(errors, np.cumsum(list(map(len, labels)))[:-1])])


def _among_the_best(merits: Array) -> Array:
    """Which candidates cannot be told from the best, by (subjects, candidates)."""
    shortfall = merits[:, [merits.mean(axis=0).argmax()]] - merits
    standard_error = shortfall.std(axis=0) / np.sqrt(max(len(merits) - 1, 1))
    return shortfall.mean(axis=0) <= standard_error
