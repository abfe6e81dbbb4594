"""Recentring a session on the class shares of training, without its labels.

Centring subtracts a session's mean. Where one class is commoner than in training, that mean lies nearer to this
class, and centring shifts every trial away from it. The shift follows from the session's class shares, and two things
tell those: the mean of the plain members' scores, and the shape of the scores, in which a rare class is a tail.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from kit.targets.calibration import softmax
from kit.types import Array, Json

SHIFT_PROBABILITY = 0.5
"""The prior probability that a session's class shares are not those of training."""
SHAPE_TRIALS = 50.0
"""The most trials that the shape of a session's scores counts for, since real scores are not quite Gaussian."""
MOST_CLASSES = 8
"""With more, the `_CANDIDATES` no longer cover the possible shares."""
_CANDIDATES = 200
_FOLD_OVERLAP = 2.0  # held-out sessions differ less than test sessions will, as their folds share training trials


@dataclass(frozen=True, eq=False)
class Recentring:
    """A Gaussian mixture of a blend's log-odds: a trial is its class's mean, plus its session's offset, plus noise."""

    training_shares: Array
    """(classes,)."""
    class_means: Array
    """(classes, classes): each class's mean log-odds, up to a constant."""
    centred_means: Array
    """(classes, classes): the part of `class_means` that the centred members contribute."""
    whitener: Array
    """(classes, classes - 1): it gives the noise unit variance."""
    offset: Array
    """(classes,): the mean of the sessions' offsets."""
    offset_precision: float
    """One over their variance, after whitening. At 0, a session's mean says nothing about its shares."""
    shift_probability: float
    shape_trials: float

    @classmethod
    def fit(
        cls, scores: Sequence[Array], centred_scores: Sequence[Array], labels: Sequence[Array], *, offsets_known: bool
    ) -> Self:
        """From each held-out session's log-odds (trials, classes), their centred members' part, and its labels.

        `offsets_known` is False if the test's sessions may differ by more than the held-out ones can show.
        """
        n_classes = scores[0].shape[1]
        one_hot = [np.eye(n_classes)[session] for session in labels]
        design, values, centred_values = map(_within_sessions, (one_hot, scores, centred_scores))
        class_means = np.linalg.lstsq(design, values, rcond=1e-8)[0]
        centred_means = np.linalg.lstsq(design, centred_values, rcond=1e-8)[0]

        noise = values - design @ class_means
        variances, axes = np.linalg.eigh(np.cov((noise - noise.mean(axis=1, keepdims=True)).T))
        whitener = axes[:, 1:] / np.sqrt(variances[1:] + 0.01 * variances.mean() + 1e-12)  # log-odds add up to 0

        plain_means = class_means - centred_means
        offsets = np.array([np.mean(values - truth @ plain_means, axis=0) for values, truth in zip(scores, one_hot)])
        precision = 0.0
        if offsets_known and len(offsets) > 1:
            precision = 1 / (_FOLD_OVERLAP * float((offsets @ whitener).var(axis=0, ddof=1).mean()) + 1e-12)
        counts = np.concatenate(one_hot).sum(axis=0) + 0.5
        arrays = counts / counts.sum(), class_means, centred_means, whitener, offsets.mean(axis=0)
        return cls(*arrays, precision, SHIFT_PROBABILITY, SHAPE_TRIALS)

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        fields: Json = {key: np.array(value) if isinstance(value, list) else value for key, value in stored.items()}
        return cls(**fields)

    def shift(self, scores: Array) -> Array:
        """(classes,): what to add to one session's log-odds (trials, classes)."""
        return (self.estimate_shares(scores) - self.training_shares) @ self.centred_means

    def estimate_shares(self, scores: Array) -> Array:
        """(classes,): the posterior mean of the class shares of one session, from its log-odds (trials, classes)."""
        n_trials, n_classes = scores.shape
        draws = np.random.RandomState(0).dirichlet(n_classes * self.training_shares, _CANDIDATES)  # a frozen stream
        candidates = np.vstack([self.training_shares, 0.98 * draws + 0.02 * self.training_shares])
        prior = np.r_[1 - self.shift_probability, np.full(_CANDIDATES, self.shift_probability / _CANDIDATES)]

        deviations = (scores - scores.mean(axis=0)) @ self.whitener
        centres = (self.class_means - (candidates @ self.class_means)[:, None]) @ self.whitener
        by_class = centres @ deviations.T + (np.log(candidates) - np.sum(centres**2, axis=-1) / 2)[..., None]
        shape_likelihood = np.logaddexp.reduce(by_class, axis=1).sum(axis=1)  # from (candidates, classes, trials)
        shape_likelihood *= self.shape_trials / (self.shape_trials + n_trials)

        offsets = scores.mean(axis=0) - self.offset - candidates @ (self.class_means - self.centred_means)
        precision = min(self.offset_precision, 2 * n_trials)  # the mean of few trials is itself uncertain
        mean_likelihood = -precision * np.sum((offsets @ self.whitener) ** 2, axis=1) / 2
        return softmax(np.log(prior + 1e-300) + shape_likelihood + mean_likelihood) @ candidates


def _within_sessions(sessions: Sequence[Array]) -> Array:
    """Each session's (trials, classes) less its mean, end to end."""
    return np.concatenate([values - values.mean(axis=0, dtype=float) for values in sessions])
