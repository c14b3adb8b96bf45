"""How far a channel has stood above its first baseline, week by week."""

import math
from dataclasses import dataclass, field

import numpy as np

from cm_core.health.arrays import Array, column_median, median_across, rounded
from cm_core.health.block import DAY, Column, Steps
from cm_core.health.evidence import constants
from cm_core.health.watchlist import Matrix, Vector, WatchList

# A step fills at most two of the gaps between four spells.
SPELLS = 4


@dataclass
class Weeks:
    began: int
    """When the present week did."""
    first_spread: Array
    """The scatter at the start. Retraining widens it with the very creep that is looked for."""
    this_week: list[Array] = field(default_factory=list)
    medians: list[Array] = field(default_factory=list)
    """Of the last weeks that had snapshots."""
    climb: Array | None = None
    """The latest spell's rise in each indicator that has climbed through the spells."""

    def follow(self, times: Column, rises: Matrix, watched: WatchList) -> tuple[Steps, Steps]:
        """Take in some rows. Give the climb and the latest spell's rise, as of any time."""
        rises, start = rounded(rises), 0
        steps = [(-math.inf, *self._standing(watched))]
        while (end := int(times.searchsorted(self.began + 7 * DAY))) < len(times):
            median = rounded(column_median([*self.this_week, *rises[start:end]]))
            self.medians = [*self.medians, median][-SPELLS * constants.WEEKS_A_SPELL :]
            self.began, self.this_week, start = int(times[end]), [], end
            if len(self.medians) == SPELLS * constants.WEEKS_A_SPELL:
                self._review(watched)
            steps.append((self.began, *self._standing(watched)))
        self.this_week += list(rises[start:])
        since, climbs, recent = map(np.array, zip(*steps, strict=True))
        return Steps(since, climbs), Steps(since, recent)

    def _standing(self, watched: WatchList) -> tuple[Vector, Vector]:
        unknown = np.full(len(watched.names), np.nan)
        recent = column_median(self.medians[-constants.WEEKS_A_SPELL :] or [unknown])
        return unknown if self.climb is None else self.climb, recent

    def _review(self, watched: WatchList) -> None:
        spells = median_across(
            np.reshape(self.medians, (SPELLS, constants.WEEKS_A_SPELL, -1)).swapaxes(0, 1)
        )
        gaps = spells[1:] - spells[:-1]
        gain, even = spells[-1] - spells[0], constants.EVEN_SHARE
        least_gap = even * np.maximum(gain / len(gaps), watched.floors)
        climbs = watched.is_amplitude & (gaps.min(axis=0) > least_gap)
        # Where the RMS and impacts rise together, they may pause for a spell.
        rises = (gain > watched.floors) & (column_median(gaps) > even * gain / len(gaps))
        if rises[watched.position["rms"]] and rises @ watched.is_impulsive:
            climbs |= rises & watched.shows_damage
        if self.climb is not None:  # A creep goes on counting until its level stops rising.
            climbs |= np.isfinite(self.climb) & (gaps[-1] > 0)
        self.climb = np.where(climbs, spells[-1], np.nan) if climbs.any() else None
