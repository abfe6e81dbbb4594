"""Whether the test sessions mix the classes otherwise than the validated ones did, judged without their labels.

A session whose scores all lie high may hold much of one class, or come from another head. Two things tell these
apart: how far sessions differed in validation, and the shape of the scores, in which a rare class is a tail.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtri, logsumexp

from kit.targets.calibration import softmax
from kit.types import Array

_MIXES = 300  # that a session's scores are compared with
_LEVEL = 0.9
_RIDGE = 0.01


@dataclass(frozen=True, eq=False)
class _Mixture:
    """After whitening, a trial's scores are its class's mean, plus its session's offset, plus unit noise."""

    whitener: Array
    """(classes, classes - 1)."""
    means: Array
    """(classes, classes - 1)."""
    offset_variance: float
    usual: Array
    """(classes,): their shares in validation."""

    @classmethod
    def fit(cls, scores: Sequence[Array], labels: Sequence[Array]) -> Self:
        """From each session's log-odds (trials, classes) and classes (trials,)."""
        n_classes = scores[0].shape[1]
        members = [np.eye(n_classes)[own] for own in labels]
        values, design = (np.concatenate([own - own.mean(axis=0) for own in each]) for each in (scores, members))
        means = np.linalg.lstsq(design, values, rcond=1e-8)[0]
        variances, axes = np.linalg.eigh(np.cov((values - design @ means).T))
        whitener = axes[:, 1:] / np.sqrt(variances[1:] + _RIDGE * variances.mean() + 1e-12)  # log-odds add up to 0
        offsets = np.array([np.mean(own - truth @ means, axis=0) for own, truth in zip(scores, members)]) @ whitener
        counts = np.concatenate(members).sum(axis=0) + 0.5
        variance = float(offsets.var(axis=0, ddof=1).mean())
        return cls(whitener, means @ whitener + offsets.mean(axis=0), variance, counts / counts.sum())

    def shares(self, scores: Array) -> Array:
        """The posterior mean (classes,) for one session's log-odds, where any mix is as likely beforehand."""
        values, n_trials = scores @ self.whitener, len(scores)
        mixes = np.random.default_rng(0).dirichlet(len(self.usual) * self.usual, _MIXES) + 1e-9
        offsets = values.mean(axis=0) - mixes @ self.means
        centres = self.means + offsets[:, None]
        closeness = centres @ values.T - np.sum(centres**2, axis=-1, keepdims=True) / 2  # (mixes, classes, trials)
        of_shape = logsumexp(closeness + np.log(mixes)[..., None], axis=1).sum(axis=1)
        of_offset = -np.sum(offsets**2, axis=1) / (2 * max(self.offset_variance, 1 / n_trials))
        return softmax(of_shape + of_offset) @ mixes

    def unevenness(self, sessions: Sequence[Array]) -> float:
        """The share of the labels' variance that seems to lie between these sessions' mixes and the usual one."""
        distances = [np.sum((self.shares(scores) - self.usual) ** 2) for scores in sessions]
        return float(np.mean(distances) / (1 - self.usual @ self.usual))


def shift_of_shares(held_out: Sequence[Array], labels: Sequence[Array], test: Sequence[Array]) -> float:
    """How much more of the labels' variance lies between the test's sessions than between the held-out ones, at least.

    `held_out` and `test` are each session's log-odds (trials, classes), from a model that judges each trial alone.
    Both are measured alike, so what a real model's scores lack of the assumed form counts on both sides.
    """
    if len(held_out) < 2 or not test:
        return 0.0
    mixture, rng = _Mixture.fit(held_out, labels), np.random.default_rng(0)
    size = int(np.median([len(own) for own in test]))
    as_large = [rng.permutation(own)[:size] for own in held_out]
    by_luck = fdtri(len(test), len(held_out) - 1, _LEVEL) * mixture.unevenness(as_large)
    return float(np.clip(mixture.unevenness(test) - by_luck, 0, 1))
