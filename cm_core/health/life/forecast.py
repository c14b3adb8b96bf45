"""A probability distribution of the days that remain."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

Array = NDArray[np.float64]
Interval = tuple[float, float, float]

PERCENTILES = (0.1, 0.5, 0.9)
# Equally likely outcomes at which a forecast is worked out, and their normal scores.
LEVELS = (np.arange(75) + 0.5) / 75
SCORES: Array = ndtri(LEVELS)
P90_SCORE = float(ndtri(0.9))


@dataclass(frozen=True, eq=False)
class Forecast:
    """The probability `failed` of having failed within each of `days`. Both rise."""

    days: Array
    failed: Array

    def interval(self, resolution_days: float = 0.0) -> Interval:
        """p10, p50 and p90.

        A p10 under `resolution_days`, the time between snapshots, is given as 0: the component
        may fail before it is seen again, so there is no time to count on.
        """
        early, middle, late = np.interp(PERCENTILES, self.failed, self.days).tolist()
        return (early if early >= resolution_days else 0.0), middle, late

    def chances(self, horizons_days: Iterable[float]) -> dict[float, float]:
        return {days: float(np.interp(days, self.days, self.failed)) for days in horizons_days}


def in_days(days: float) -> str:
    return f"{days:.1f} days" if days < 10 else f"{days:.0f} days"


def quantiles_by_life(values: Sequence[ArrayLike], levels: ArrayLike) -> Array:
    """Quantiles of the values of several lives, in which a long life counts as a short one does."""
    lives = [np.asarray(life, dtype=np.float64) for life in values]
    weights = np.concatenate([np.full(life.size, 1 / life.size) for life in lives])
    at = np.asarray(levels, dtype=np.float64)
    return np.quantile(np.concatenate(lives), at, weights=weights, method="inverted_cdf")
