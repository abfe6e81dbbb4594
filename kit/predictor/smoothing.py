"""Smoothing a blend along its recording, as learned from how the labels follow each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from kit.steps.context import RunningMeans, along_stretches
from kit.targets import Target, target_of
from kit.types import Array, AsJson

SPANS = (1, 4, 16)
"""In trials. The scores are averaged over each, before a trial and after it."""
MOST_OUTPUTS = 12
_RIDGE = 20.0  # in trials' worth of evidence for no smoothing
_MOST_TRIALS = 20_000


@dataclass(frozen=True)
class Smoothing(AsJson):
    """A trial's scores, plus a linear function of its neighbours'.

    The differences to the neighbours' mean scores have one weight for each of the `SPANS`. For classes, a matrix from
    the adjacent trials' probabilities adds which class tends to follow which.
    """

    looks_ahead: bool
    weights: tuple[float, ...]
    """For classes, of the trial's own scores; then of each difference."""
    transitions: tuple[float, ...]
    """(inputs, outputs), flattened. The inputs are 1 and the adjacent trials' probabilities."""

    def __call__(self, scores: Array, clock: Array, seconds: float, target: Target) -> Array:
        """One subject's (trials, outputs), for trials of so many `seconds`."""
        terms, inputs = _regressors(scores, clock, seconds, target, self.looks_ahead)
        return scores + np.array(self.weights) @ terms + inputs @ np.reshape(self.transitions, (-1, scores.shape[1]))

    @classmethod
    def fit(
        cls,
        scores: Sequence[Array],
        clocks: Sequence[Array],
        labels: Sequence[Array],
        seconds: float,
        looks_ahead: bool,
    ) -> Self:
        """From each subject's held-out scores (trials, outputs), under the target's own loss."""
        from scipy.optimize import minimize

        truth = np.concatenate(labels)
        target, some = target_of(truth), slice(None, None, 1 + len(truth) // _MOST_TRIALS)
        regressors = [_regressors(*unit, seconds, target, looks_ahead) for unit in zip(scores, clocks)]
        terms, inputs = (np.concatenate(column)[some].astype(float) for column in zip(*regressors))
        truth, unsmoothed = truth[some], np.concatenate(scores)[some].astype(float)
        n_terms, n_outputs = terms.shape[1:]
        wanted, unit = target.matrix(truth, n_outputs), 1.0 if target.has_classes else float(truth.std()) or 1.0

        def loss_and_gradient(point: Array) -> tuple[float, Array]:
            shift = point[:n_terms] @ terms + unit * inputs @ point[n_terms:].reshape(-1, n_outputs)
            predictions = target.from_scores(unsmoothed + shift)
            residuals = (predictions - wanted) / unit**2
            gradient = np.r_[np.einsum("ntk,nk->t", terms, residuals), unit * (inputs.T @ residuals).ravel()]
            loss = target.losses(predictions, truth).sum() + _RIDGE * point @ point / 2
            return loss / len(truth), (gradient + _RIDGE * point) / len(truth)

        start = np.zeros(n_terms + inputs.shape[1] * n_outputs)
        best = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options={"maxiter": 60}).x
        return cls(looks_ahead, tuple(best[:n_terms].tolist()), tuple((unit * best[n_terms:]).tolist()))


def _regressors(scores: Array, clock: Array, seconds: float, target: Target, looks_ahead: bool) -> tuple[Array, Array]:
    """The terms (trials, weights, outputs), and the inputs (trials, inputs) of the transitions."""
    windows = [(-span, -1) for span in SPANS] + [(1, span) for span in SPANS if looks_ahead]

    def neighbours(consecutive: Array) -> Array:
        means = RunningMeans(consecutive)
        return np.stack([means(*window) for window in windows], axis=1)

    around, constant = along_stretches(neighbours, scores, clock, seconds), np.ones((len(scores), 1))
    if not target.has_classes:  # a number's level is left to the calibration
        return around - scores[:, None], constant
    adjacent = target.from_scores(around[:, :: len(SPANS)]).reshape(len(scores), -1)
    return np.concatenate([scores[:, None], around - scores[:, None]], axis=1), np.hstack([constant, adjacent])
