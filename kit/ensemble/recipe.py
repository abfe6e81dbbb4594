"""How a blend turns its members' probabilities into its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from kit.data.layout import Layout
from kit.data.subject import FEWEST_SESSION_TRIALS
from kit.dsp.windows import smooth
from kit.ensemble.scaling import Scale
from kit.errors import KitError
from kit.scoring.shares import Recentring
from kit.targets import BY_NAME
from kit.types import Array, Json, Span

Pool = Literal["none", "trial"] | Span


@dataclass(frozen=True)
class FixedChoices:
    """What the user fixed. The rest is learned."""

    weights: tuple[float, ...] | None = None
    sigma: float | None = None
    pool: Pool | None = None

    @classmethod
    def checked(
        cls, weights: Sequence[float] | None, sigma: float | None, pool: Any, count: int, layout: Layout
    ) -> Self:
        """From the arguments of `kit.blend`, for `count` runs."""
        shares = None if weights is None else _checked_weights(weights, count)
        if sigma is not None and not 0 <= sigma < math.inf:
            raise KitError(f"sigma must be a time in seconds, 0 or more, not {sigma}.")
        if pool is None and sigma is not None:
            pool = "none"
        if pool not in (None, "none", "trial"):
            pool = _checked_window(pool, layout)
        return cls(shares, sigma, pool)

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(**_fields(stored))


@dataclass(frozen=True)
class Recipe:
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

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        scales = tuple(Scale.from_json(scale) for scale in stored.get("scales", ()))
        calibration = {"slope": stored.get("slope", 1.0), "bias": tuple(stored.get("bias", ()))}
        people = {person: tuple(weights) for person, weights in stored.get("people", {}).items()}
        recentring = Recentring.from_json(stored["recentring"]) if stored.get("recentring") else None
        return cls(**_fields(stored), scales=scales, people=people, recentring=recentring, **calibration)

    def weights_of(self, person: str | None) -> tuple[float, ...]:
        return self.weights if person is None else self.people.get(person, self.weights)

    @property
    def used(self) -> list[int]:
        """The members that have any weight, for anyone."""
        return [number for number, own in enumerate(zip(self.weights, *self.people.values())) if any(own)]

    def without_unused(self) -> Self:
        """The recipe for the `used` members alone."""
        weights = tuple(self.weights[number] for number in self.used)
        scales = tuple(self.scales[number] for number in self.used if self.scales)
        people = {person: tuple(own[number] for number in self.used) for person, own in self.people.items()}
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
        self, members: Sequence[Array], layout: Layout, person: str | None = None, sessions: Array | None = None
    ) -> Array:
        """Each member is one subject's probabilities (trials, times or 1, classes), and so is the result."""
        if self.scales:
            return self._mix_scores(members, layout, self.weights_of(person), sessions)
        weighted = [np.float32(self.weights[number]) * members[number] for number in self.used]
        return np.clip(self.over_time(np.asarray(sum(weighted)), layout), *BY_NAME[layout.target].limits)

    def _mix_scores(
        self, members: Sequence[Array], layout: Layout, weights: Sequence[float], sessions: Array | None
    ) -> Array:
        target, weighted = BY_NAME[layout.target], []
        for weight, scale, member in zip(weights, self.scales, members):
            if weight:
                weighted.append(weight * scale.standardise(self.over_time(target.to_scores(member), layout)))
        scores = self.slope * np.asarray(sum(weighted)) + self.bias
        if self.recentring is not None:
            for trials in sessions_to_recentre(sessions, len(scores)):
                scores[trials] += self.recentring.shift(scores[trials].mean(axis=1))
        return target.from_scores(scores).astype(np.float32)


def sessions_to_recentre(sessions: Array | None, n_trials: int) -> list[Array]:
    """The positions of the trials of each session that is large enough to have been centred by itself."""
    names = np.zeros(n_trials) if sessions is None else sessions
    groups = [np.flatnonzero(names == name) for name in np.unique(names)]
    return [trials for trials in groups if len(trials) >= FEWEST_SESSION_TRIALS]


def pooling_weights(pool: Pool, layout: Layout) -> Array:
    """(times,), adding up to 1: over a window, or else over the whole trial."""
    inside = np.ones(layout.n_times, bool) if isinstance(pool, str) else _inside(pool, layout)
    return inside / inside.sum()


def _checked_weights(weights: Sequence[float], count: int) -> tuple[float, ...]:
    if len(weights) != count:
        raise KitError(f"There are {len(weights)} weights for {count} runs. Give one a run.")
    if not all(0 <= weight < math.inf for weight in weights) or not sum(weights):
        raise KitError(f"Weights must be 0 or more, and not all 0; {list(weights)} are not.")
    return tuple(float(weight / sum(weights)) for weight in weights)


def _checked_window(pool: Any, layout: Layout) -> Span:
    if isinstance(pool, str) or np.shape(pool) != (2,) or not _inside(pool, layout).any():
        times = f"{layout.times[0]:g} to {layout.times[-1]:g} s"
        raise KitError(f"pool must be none, trial, or a window in seconds within {times}, not {pool!r}.")
    return float(pool[0]), float(pool[1])


def _fields(stored: Json) -> Json:
    values = {key: stored[key] for key in ("weights", "sigma", "pool")}
    return {key: tuple(value) if isinstance(value, list) else value for key, value in values.items()}


def _inside(span: Any, layout: Layout) -> Array:
    return (layout.times > span[0] - 1e-6) & (layout.times < span[1] + 1e-6)
