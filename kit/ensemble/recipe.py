"""How a blend turns its members' probabilities into its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from kit.data.layout import Layout
from kit.dsp.windows import smooth
from kit.errors import KitError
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
    """A weighted mean of probabilities, smoothed along time with `sigma` seconds, then pooled over time."""

    weights: tuple[float, ...]
    sigma: float = 0.0
    pool: Pool = "none"

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(**_fields(stored))

    def over_time(self, probabilities: Array, layout: Layout) -> Array:
        """Smooth and pool (trials, times or 1, classes)."""
        if probabilities.shape[1] == 1:
            return probabilities
        smoothed = smooth(probabilities, self.sigma * layout.sfreq)
        if self.pool == "none":
            return smoothed
        inside = np.ones(layout.n_times, bool) if self.pool == "trial" else _inside(self.pool, layout)
        return np.einsum("ntk,t->nk", smoothed, inside / inside.sum()).astype(np.float32)[:, None]

    def apply(self, members: Sequence[Array], layout: Layout) -> Array:
        """Each member is (trials, times or 1, classes), and so is the result."""
        weighted = [np.float32(weight) * member for weight, member in zip(self.weights, members) if weight]
        return np.clip(self.over_time(np.asarray(sum(weighted)), layout), 0, 1)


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
