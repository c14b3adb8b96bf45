"""The distribution of the days that remain to a damaged component."""

import math
from statistics import NormalDist
from typing import NamedTuple

Interval = tuple[float, float, float]
"""The 10th, 50th and 90th percentile."""

_NORMAL = NormalDist()
P90_SCORE = _NORMAL.inv_cdf(0.9)


class Forecast(NamedTuple):
    """Log-normal on each side of the median, so three percentiles say all of it."""

    p10: float
    p50: float
    p90: float

    def chance(self, days: float) -> float:
        """The probability of failure within `days`."""
        if days <= 0:
            return 0.0
        side = self.p50 / self.p10 if days < self.p50 else self.p90 / self.p50
        return _NORMAL.cdf(P90_SCORE * math.log(days / self.p50) / math.log(side))

    def days(self, chance: float) -> float:
        """The inverse of `chance`."""
        side = self.p50 / self.p10 if chance < 0.5 else self.p90 / self.p50
        return self.p50 * side ** (_NORMAL.inv_cdf(chance) / P90_SCORE)

    def interval(self, resolution_days: float) -> Interval:
        """A p10 under `resolution_days`, the time between snapshots, is given as 0: the component
        may fail before it is seen again, so there is no time to count on."""
        return (self.p10 if self.p10 >= resolution_days else 0.0), self.p50, self.p90
