"""A new gain moves every band by one factor and leaves the signal's character alone.

Damage does neither, which is how the two are told apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cm_core.config.health import AlarmSettings
from cm_core.health.arrays import Array, column_median, sustained, zeroed
from cm_core.health.baseline.constants import PRESENT
from cm_core.health.baseline.learner import Learner
from cm_core.health.baseline.model import Rating
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.block import Block, Mask
from cm_core.health.quality import constants
from cm_core.health.watchlist import Vector, WatchList


@dataclass
class GainCheck:
    step: Array | None = None
    """While the gain is wrong, the deviations that this explains."""
    explained: int = 0
    unexplained: int = 0

    def factors(
        self, rows: Block, passed: Mask, rating: Rating, learner: Learner, settings: AlarmSettings
    ) -> Array:
        """For each row that has `passed` so far, the factor by which its gain is wrong, or NaN."""
        found, watched, setup = rating.trusted, rating.trusted.watched, rows["setup"][0]
        is_checked = rating.is_known & bool(setup.sample_rate_hz)
        is_far = (np.abs(found.deviations) >= math.log(constants.LEAST_GAIN)) @ watched.is_level
        may_step, persistence = is_checked & is_far, settings.persistence_snapshots
        ratios, recent = list(learner.ratios), list(learner.deviations)
        factors = np.full(len(rows), np.nan)
        for at in np.flatnonzero(passed).tolist():
            if is_checked[at] and self.step is not None:
                self._review(found.take([at]), self.step)
            elif may_step[at] and sustained(ratios, persistence) < settings.watch_ratio:
                self.step = _gain_step(found.take([at]), recent[-PRESENT:], setup.has_speed)
                self.explained = self.unexplained = 0
            if self.step is not None:
                factors[at] = math.exp(watched.common_level(self.step))
            elif rating.is_scored[at]:
                ratios.append(found.ratio[at])
                recent.append(found.deviations[at])
        return factors

    def _review(self, row: Comparison, step: Vector) -> None:
        level = row.watched.common_level
        has_returned = abs(level(row.deviations[0])) < abs(level(step)) / 2
        is_settled = self.explained >= constants.LATE_APPEAL
        rest = row.without(step)
        is_uneven = _furthest_level(row.watched, rest.sigmas[0]) > constants.UNEVEN_SIGMAS
        if rest.ratio[0] >= 1 or (is_uneven and not is_settled):
            self.unexplained += 1
        else:
            self.explained, self.unexplained = self.explained + 1, 0
        appeal = constants.LATE_APPEAL if is_settled else constants.EARLY_APPEAL
        if has_returned or self.unexplained >= appeal:
            self.step = None


def _gain_step(row: Comparison, earlier: Sequence[Vector], has_speed: bool) -> Vector | None:
    """The deviations of one row that a change of gain explains, if it explains them all.

    If the very last snapshot had already moved, it must have moved in the same way: a gain steps,
    and damage climbs.
    """
    watched, deviations, spread = row.watched, row.deviations[0], row.spread[0]
    level, even, least_gain = (
        watched.common_level,
        constants.EVEN_SIGMAS,
        math.log(constants.LEAST_GAIN),
    )
    earlier = earlier or [np.zeros_like(deviations)]
    usual = zeroed(column_median(earlier))
    size = level(deviations - usual)
    # Where no speed is known, the wind alone moves all levels together, and the scatter shows it.
    least = max(least_gain, 0 if has_speed else even * level(spread))
    if min(abs(size), abs(level(deviations))) < least:
        return None
    explained = usual + size * watched.is_level
    if abs(level(earlier[-1] - usual)) > least_gain / 2:
        off = (earlier[-1] - explained) / spread
        if abs(level(off)) > even or _furthest_level(watched, off) > constants.UNEVEN_SIGMAS:
            return None
    rest = row.without(explained)
    has_bands = watched.levels(rest.sigmas[0]).size >= constants.LEAST_LEVELS
    is_even = has_bands and _furthest_level(watched, rest.sigmas[0]) < even
    return (
        explained if is_even and max(rest.novelty[0], rest.change[0]) < rest.threshold[0] else None
    )


def _furthest_level(watched: WatchList, sigmas: Vector) -> float:
    return np.abs(watched.levels(sigmas)).max(initial=0)
