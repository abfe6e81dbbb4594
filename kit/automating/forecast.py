"""How long a member will take, from its cost in the portfolio and from what the earlier ones took."""

from dataclasses import dataclass

from kit.data.dataset import Dataset
from kit.ensemble.candidates import FAMILIES, channels_of_members
from kit.ensemble.portfolio import Row

_USUAL_CHANNELS, _USUAL_OUTPUTS = 24, 12  # up to here, the portfolio's costs hold
_BLEND_START, _BLEND_A_TRIAL, _BLEND_A_PERSON = 1.0, 2e-5, 4e-4  # seconds; the last two for each member


@dataclass
class Forecast:
    data: Dataset
    cost_so_far: float = 0.0
    seconds_so_far: float = 0.0

    def seconds(self, row: Row) -> float:
        """0 until a member has set the pace."""
        return self.cost(row) * self.seconds_so_far / (self.cost_so_far or 1)

    def correct(self, row: Row, seconds: float) -> None:
        if row.cost:
            self.cost_so_far += self.cost(row)
            self.seconds_so_far += seconds

    def blend_seconds(self, n_members: int) -> float:
        """The time to keep for the blend."""
        train = self.data.train
        a_trial = _BLEND_A_TRIAL * max(1, self.data.layout.n_outputs / _USUAL_OUTPUTS) ** 0.5
        return _BLEND_START + (n_members + 4) * (a_trial * sum(map(len, train)) + _BLEND_A_PERSON * len(train))

    def cost(self, row: Row) -> float:
        """Relative to an average member's; 0 if it is unknown. A covariance grows with the square of the channels."""
        extra_channels = max(channels_of_members(self.data.layout) / _USUAL_CHANNELS, 1)
        return row.cost and row.cost * (extra_channels**1.5 if FAMILIES[row.family].example().uses_covariances else 1)
