"""A new gain moves every band by one factor and leaves the signal's character alone.

Damage does neither, which is how the two are told apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cm_core.health.arrays import Array, column_median
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.quality import constants
from cm_core.health.watchlist import Vector


@dataclass
class GainCheck:
    step: Array | None = None
    """While the gain is wrong, the deviations that this explains."""
    explained: int = 0
    unexplained: int = 0

    def see(self, comparison: Comparison, recent: Sequence[Vector] | None, has_speed: bool) -> None:
        """`recent` holds the deviations of the last few snapshots, or None if they were raised."""
        if self.step is not None:
            self._review(comparison, self.step)
        elif recent is not None:
            self.step = _gain_step(comparison, recent, has_speed)
            self.explained = self.unexplained = 0

    def _review(self, comparison: Comparison, step: Vector) -> None:
        level = comparison.watched.common_level
        has_returned = abs(level(comparison.deviations)) < abs(level(step)) / 2
        is_settled = self.explained >= constants.LATE_APPEAL
        rest = comparison.without(step)
        if rest.ratio >= 1 or (rest.furthest_level > constants.UNEVEN_SIGMAS and not is_settled):
            self.unexplained += 1
        else:
            self.explained, self.unexplained = self.explained + 1, 0
        appeal = constants.LATE_APPEAL if is_settled else constants.EARLY_APPEAL
        if has_returned or self.unexplained >= appeal:
            self.step = None


def _gain_step(comparison: Comparison, earlier: Sequence[Vector], has_speed: bool) -> Vector | None:
    """The deviations that a change of gain explains, if it explains them all.

    If the very last snapshot had already moved, it must have moved in the same way: a gain steps,
    and damage climbs.
    """
    watched, least_gain = comparison.watched, math.log(constants.LEAST_GAIN)
    level, even = watched.common_level, constants.EVEN_SIGMAS
    earlier = earlier or [np.zeros_like(comparison.deviations)]
    usual = np.nan_to_num(column_median(earlier))
    size = level(comparison.deviations - usual)
    # Where no speed is known, the wind alone moves all levels together, and the scatter shows it.
    least = max(least_gain, 0 if has_speed else even * level(comparison.spread))
    if min(abs(size), abs(level(comparison.deviations))) < least:
        return None
    explained = usual + size * watched.is_level
    if abs(level(earlier[-1] - usual)) > least_gain / 2:
        off = (earlier[-1] - explained) / comparison.spread
        furthest = np.abs(watched.levels(off)).max(initial=0)
        if abs(level(off)) > even or furthest > constants.UNEVEN_SIGMAS:
            return None
    rest = comparison.without(explained)
    is_even = (
        watched.levels(rest.sigmas).size >= constants.LEAST_LEVELS and rest.furthest_level < even
    )
    return explained if is_even and max(rest.novelty, rest.change) < rest.threshold else None
