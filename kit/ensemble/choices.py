"""What the user fixes of a blend's recipe."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from kit.data.layout import Layout
from kit.errors import KitError
from kit.predictor.recipe import Pool, in_window
from kit.types import AsJson, Span


@dataclass(frozen=True)
class FixedChoices(AsJson):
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

    def left_open(self) -> tuple[str, ...]:
        """What is to be learned. Smoothing makes no difference to what is pooled."""
        choices = [choice for choice, value in asdict(self).items() if value is None]
        return tuple(choice for choice in choices if choice != "sigma" or self.pool in (None, "none"))


def _checked_weights(weights: Sequence[float], count: int) -> tuple[float, ...]:
    if len(weights) != count:
        raise KitError(f"There are {len(weights)} weights for {count} runs. Give one a run.")
    if not all(0 <= weight < math.inf for weight in weights) or not sum(weights):
        raise KitError(f"Weights must be 0 or more, and not all 0; {list(weights)} are not.")
    return tuple(float(weight / sum(weights)) for weight in weights)


def _checked_window(pool: Any, layout: Layout) -> Span:
    if isinstance(pool, str) or np.shape(pool) != (2,) or not in_window(pool, layout).any():
        times = f"{layout.times[0]:g} to {layout.times[-1]:g} s"
        raise KitError(f"pool must be none, trial, or a window in seconds within {times}, not {pool!r}.")
    return float(pool[0]), float(pool[1])
