"""How far a channel has stood above its first baseline, week by week."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from cm_core.health.arrays import Array, column_median, rounded
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.evidence import constants
from cm_core.health.watchlist import Vector, WatchList

# A step fills at most two of the gaps between four spells.
SPELLS = 4


@dataclass
class Course:
    week_began: datetime
    this_week: list[Array] = field(default_factory=list)
    weeks: list[Array] = field(default_factory=list)
    """The medians of the last weeks that had snapshots."""
    rise: Array | None = None
    """The latest spell's rise in each level that has climbed through all the spells."""

    def add(self, time: datetime, rise: Vector, watched: WatchList) -> None:
        if time - self.week_began >= timedelta(weeks=1):
            self.weeks = [*self.weeks, rounded(column_median(self.this_week))]
            self.weeks = self.weeks[-SPELLS * constants.WEEKS_A_SPELL :]
            self.week_began, self.this_week = time, []
            if len(self.weeks) == SPELLS * constants.WEEKS_A_SPELL:
                self._review(watched)
        self.this_week.append(rounded(rise))

    def climb(self, latest: Comparison) -> Comparison | None:
        """The climb as a comparison. A median of weeks scatters less than one snapshot does."""
        if self.rise is None:
            return None
        spread = np.maximum(latest.spread / 2, latest.watched.floors)
        logs = latest.expected + latest.deviations
        return Comparison.of(
            latest.watched, logs, logs - self.rise, spread, latest.correlation, latest.threshold
        )

    def _review(self, watched: WatchList) -> None:
        spells = np.array(
            [column_median(spell) for spell in np.split(np.array(self.weeks), SPELLS)]
        )
        gaps = np.diff(spells, axis=0)
        least_gap = constants.EVEN_SHARE * np.maximum(gaps.mean(axis=0), watched.floors)
        climbs = watched.is_amplitude & (gaps.min(axis=0) > least_gap)
        if self.rise is not None:  # A creep goes on counting until its level stops rising.
            climbs |= np.isfinite(self.rise) & (spells[-1] > spells[-2])
        self.rise = np.where(climbs, spells[-1], np.nan) if climbs.any() else None
