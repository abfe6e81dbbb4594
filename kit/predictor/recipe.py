"""How a blend combines its members' predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from kit.data.layout import Layout
from kit.data.subject import FEWEST_SESSION_TRIALS
from kit.dsp.windows import smooth
from kit.predictor.smoothing import Smoothing
from kit.scoring.shares import Recentring
from kit.targets import BY_NAME
from kit.types import Array, AsJson, Json, Span

Pool = Literal["none", "trial"] | Span

_HALF_WEIGHT_TRIALS = 5
"""With `by_subject`, a subject with this many trials is standardised half by its scores, and half by everyone's."""


@dataclass(frozen=True)
class Scale(AsJson):
    """The mean and deviation of one member's out-of-fold scores. Only stored blends set the last two fields.

    A model's confidence says little about its worth. So a learned blend adds up standardised log-odds.
    """

    centre: tuple[float, ...]
    spread: float
    by_subject: bool = False
    """Whether each test subject's scores refine the centre and the spread."""
    saturation: float | None = None
    """In deviations. Scores beyond it are compressed."""

    @classmethod
    def of(cls, scores: Array) -> Self:
        """From out-of-fold (trials, outputs)."""
        return cls(tuple(scores.mean(axis=0).tolist()), float(np.sqrt(scores.var(axis=0).sum())))

    def standardise(self, scores: Array) -> Array:
        """One subject's (trials, times or 1, outputs), such that their mean over time has unit variance."""
        centre, spread = np.array(self.centre, np.float32), self.spread
        if self.by_subject:
            stored_share = 0.5 ** (len(scores) / _HALF_WEIGHT_TRIALS)
            subject_spread = float(np.sqrt(scores.mean(axis=1).var(axis=0).sum()))
            centre = (1 - stored_share) * scores.mean(axis=0) + stored_share * centre
            spread = (1 - stored_share) * subject_spread + stored_share * spread
        if spread <= 1e-7 * np.abs(self.centre).max() or spread < 1e-30:
            return np.zeros_like(scores)
        if self.saturation is None:
            return (scores - centre) / spread
        return self.saturation * np.arcsinh((scores - centre) / (spread * self.saturation))


@dataclass(frozen=True)
class Recipe(AsJson):
    """A weighted mean of the members, smoothed along time with `sigma` seconds, then pooled over time.

    Given weights average the probabilities. Learned ones come with `scales`, and average standardised log-odds.
    """

    weights: tuple[float, ...]
    sigma: float = 0.0
    pool: Pool = "none"
    scales: tuple[Scale, ...] = ()
    slope: float = 1.0
    bias: tuple[float, ...] = ()
    """With `slope`, it turns the mean of the standardised log-odds into probabilities."""
    people: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The known people who have weights of their own, as in some blends of format 3."""
    recentring: Recentring | None = None
    smoothing: Smoothing | None = None
    """From trial to trial, where they tile their recordings."""

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return replace(
            super().from_json({key: stored[key] for key in ("weights", "sigma", "pool", "slope", "bias")}),
            scales=tuple(map(Scale.from_json, stored["scales"])),
            people={subject: tuple(weights) for subject, weights in stored["people"].items()},
            recentring=stored["recentring"] and Recentring.from_json(stored["recentring"]),
            smoothing=stored["smoothing"] and Smoothing.from_json(stored["smoothing"]),
        )

    def weights_of(self, subject: str | None) -> tuple[float, ...]:
        return self.weights if subject is None else self.people.get(subject, self.weights)

    @property
    def used(self) -> list[int]:
        """The members that have any weight, for anyone."""
        return [number for number, weights in enumerate(zip(self.weights, *self.people.values())) if any(weights)]

    def without_unused(self) -> Self:
        """The recipe for the `used` members alone."""
        weights = tuple(self.weights[number] for number in self.used)
        scales = tuple(self.scales[number] for number in self.used if self.scales)
        people = {subject: tuple(theirs[number] for number in self.used) for subject, theirs in self.people.items()}
        return replace(self, weights=weights, scales=scales, people=people)

    def over_time(self, values: Array, layout: Layout) -> Array:
        """Smooth and pool (trials, times or 1, classes)."""
        if values.shape[1] == 1:
            return values
        smoothed = smooth(values, self.sigma * layout.sfreq)
        if self.pool == "none":
            return smoothed
        return np.einsum("ntk,t->nk", smoothed, pooling_weights(self.pool, layout)).astype(np.float32)[:, None]

    def apply(
        self,
        members: Sequence[Array],
        layout: Layout,
        subject: str | None = None,
        sessions: Array | None = None,
        clock: Array | None = None,
    ) -> Array:
        """Each member is one subject's probabilities (trials, times or 1, classes), and so is the result."""
        if self.scales:
            target, scores = BY_NAME[layout.target], self.scores(members, layout, subject, sessions)
            if self.smoothing is not None and clock is not None:
                scores = self.smoothing(scores[:, 0], clock, layout.seconds, target)[:, None]
            return target.from_scores(scores).astype(np.float32)
        weighted = [np.float32(self.weights[number]) * members[number] for number in self.used]
        return np.clip(self.over_time(np.asarray(sum(weighted)), layout), *BY_NAME[layout.target].limits)

    def scores(self, members: Sequence[Array], layout: Layout, subject: str | None, sessions: Array | None) -> Array:
        """Those of a learned blend, before any `smoothing`."""
        target, weighted = BY_NAME[layout.target], []
        for weight, scale, member in zip(self.weights_of(subject), self.scales, members):
            if weight:
                weighted.append(weight * scale.standardise(self.over_time(target.to_scores(member), layout)))
        scores = self.slope * np.asarray(sum(weighted)) + self.bias
        if self.recentring is not None:
            for trials in sessions_to_recentre(sessions, len(scores)):
                scores[trials] += self.recentring.shift(scores[trials].mean(axis=1))
        return scores


def sessions_to_recentre(sessions: Array | None, n_trials: int) -> list[Array]:
    """The positions of the trials of each session that is large enough to have been centred by itself."""
    names = np.zeros(n_trials) if sessions is None else sessions
    groups = [np.flatnonzero(names == name) for name in np.unique(names)]
    return [trials for trials in groups if len(trials) >= FEWEST_SESSION_TRIALS]


def pooling_weights(pool: Pool, layout: Layout) -> Array:
    """(times,), adding up to 1: over a window, or else over the whole trial."""
    inside = np.ones(layout.n_times, bool) if isinstance(pool, str) else in_window(pool, layout)
    return inside / inside.sum()


def in_window(window: Span, layout: Layout) -> Array:
    """(times,): which timepoints lie in a window (start, end) in seconds."""
    return (layout.times > window[0] - 1e-6) & (layout.times < window[1] + 1e-6)
