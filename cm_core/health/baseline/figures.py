"""What baselines can be compared by, between turbines and over time. All are shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cm_core.health.arrays import Array, zeroed
from cm_core.health.baseline.model import ChannelBaseline


@dataclass(frozen=True)
class Figures:
    smallest_rise: float
    """The rise of all levels together that reaches `warning`, at its typical conditions."""
    scatter: float
    """The healthy scatter of a typical level."""
    coverage: float
    """The share of the latest running snapshots whose conditions it knows."""
    drift: float
    """How far a typical level's expectation has moved since the first baseline."""

    @classmethod
    def of(cls, fit: ChannelBaseline, met: Array, warning_ratio: float) -> Self:
        """`met` has the rpm and the power of the latest running snapshots, a row each."""
        watched, model = fit.setup.watched, fit.conditions
        # A gear stage has no levels, and so all that shows its damage stands in for them.
        used = watched.shows_damage & np.isfinite(fit.spread)
        used = used & watched.is_level if (used & watched.is_level).any() else used
        if not used.any():
            return cls(math.nan, math.nan, math.nan, math.nan)
        expected, spread = fit.expect(model.rpms, model.powers_kw)
        # Novelty is in proportion to the logarithm of the rise.
        ratios = fit.against(expected, np.tile(1.0 * used, (len(spread), 1)), spread).ratio
        drift = 0.0 if fit.drift is None else np.median(zeroed(fit.drift)[used])
        coverage = model.knows(*met.T.copy()).mean() if met.size else math.nan
        rise, scatter = warning_ratio / np.median(ratios), np.median(spread[:, used])
        return cls(*np.round([np.expm1(rise), scatter, coverage, np.expm1(drift)], 4).tolist())

    @classmethod
    def sharpest(cls, channels: Sequence[Self]) -> Self | None:
        """A component warns as soon as one channel does, so that channel speaks for it."""
        known = (each for each in channels if math.isfinite(each.smallest_rise))
        return min(known, key=lambda each: each.smallest_rise, default=None)
